//! What people post, on a real file system: with little room, over power cuts, and from an earlier release.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use serde_json::{Value, json};

use crate::harness::*;
use crate::phones::*;
use crate::portal::code_in;
use crate::releases::{releases_with_board, start_mixed};

const NONCE: &str = "nonce=00112233445566778899aabb";

pub fn ask(router: &Host, call: Value) -> Value {
    let mut stream = UnixStream::connect(router.dir.path("socket")).unwrap();
    writeln!(stream, "{call}").unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    serde_json::from_str(&answer).unwrap()
}

fn post(router: &Host, number: usize) -> Value {
    let code = format!("{number:012}");
    ask(
        router,
        json!({"command": "safe", "code": code, "name": format!("Person{number}"), "note": "at the school"}),
    )
}

/// A file system for a router's state, which outlives its daemons.
struct Flash(Process);

impl Flash {
    fn path(&self) -> String {
        format!("/proc/{}/cwd/state", self.0.0.id())
    }

    /// Cuts the router's power, if it had any, and starts it.
    fn boot(&self, router: &mut Host) {
        let mut command = router.command("nsenter");
        command.args(["--target", &self.0.0.id().to_string(), "--mount", "--wd", LIFENET]);
        router.start_with(command);
    }
}

fn with_flash(kilobytes: u32) -> (Host, Flash) {
    let [mut router] = hosts(&[]);
    add_bridge(&router);
    router.configure(CLIENTS);
    router.interfaces.push("lo".into());
    let script = format!(
        "mkdir state; mount -t tmpfs -o size={kilobytes}k none state; touch state/up; exec sleep 600"
    );
    let flash = Flash(Process(
        router.command("unshare").args(["-m", "sh", "-c", &script]).spawn().unwrap(),
    ));
    eventually("it is mounted", || {
        std::fs::exists(format!("{}/up", flash.path())).unwrap_or(false)
    });
    flash.boot(&mut router);
    (router, flash)
}

#[test]
#[ignore = "needs root"]
fn with_little_flash_only_what_is_kept_is_called_saved_and_help_has_room() {
    let (mut router, flash) = with_flash(300);
    let saved = (0..800).filter(|&number| post(&router, number)["saved"].is_null()).count();
    assert!((300..800).contains(&saved), "{saved}");
    router.expect_finding("posts_unsaved");
    let phone = Phone::at(&router, "phone");
    let page = phone.post("/safe", "name=Ana").1;
    assert!(page.contains("could not save it") && !page.contains("It is saved"));
    let confirmation = phone.post("/help", "need=rescue&urgent=on");
    assert!(!confirmation.1.contains("could not save it"));
    let code = code_in(confirmation);

    flash.boot(&mut router);
    assert!((0..saved).all(|number| {
        ask(&router, json!({"command": "open", "code": format!("{number:012}")}))["entry"]
            .is_object()
    }));
    assert_eq!(ask(&router, json!({"command": "open", "code": code}))["progress"], "waiting");
}

#[test]
#[ignore = "needs root"]
fn a_torn_write_and_half_a_rewrite_leave_room_to_go_on_and_a_deletion_erases() {
    let (mut router, flash) = with_flash(800);
    let state = flash.path();
    assert!((0..1200).all(|number| post(&router, number)["saved"].is_null()));
    router.daemon = None;
    let segment = std::fs::read(format!("{state}/records-own-0")).unwrap();
    std::fs::write(format!("{state}/records-own-0"), &segment[..segment.len() - 20]).unwrap();
    std::fs::write(format!("{state}/records-own-1.new"), vec![0; 300 << 10]).unwrap();
    flash.boot(&mut router);
    assert!((1200..1300).all(|number| post(&router, number)["saved"].is_null()));

    assert_eq!(ask(&router, json!({"command": "withdraw", "code": "000000000777"})), json!({}));
    assert_eq!(router.sh(&format!("cat {state}/* | grep -ac Person777 || true")).trim(), "0");
    flash.boot(&mut router);
    assert_eq!(router.json("status")["board"]["entries"], 1299);
    assert_eq!(router.dir.read("log").matches("is damaged").count(), 1);
}

#[test]
#[ignore = "needs root"]
fn a_form_that_is_sent_again_is_one_record_at_the_next_router_and_after_a_restart() {
    let mut mesh: [Host; 2] = street("option desk on");
    let phone = Phone::at(&mesh[0], "phone");
    let forms = [
        ("/safe", format!("{NONCE}&name=Ana")),
        ("/help", format!("{NONCE}&need=water&where=mill")),
    ];
    let send = |phone: &Phone| forms.each_ref().map(|(path, form)| code_in(phone.post(path, form)));
    let codes = send(&phone);
    mesh[0].start();
    assert_eq!(send(&phone), codes);
    phone.walk(&mesh[0], &mesh[1]);
    assert_eq!(send(&phone), codes);

    // Nothing that the phone has sent before stands in the way of this.
    assert!((0..30).any(|_| phone.post("/safe", "name=Spam").0 == 429));
    assert_eq!(
        code_in(phone.post("/help", &format!("{NONCE}&need=water&where=roof&urgent=on"))),
        codes[1]
    );
    for desk in &mesh {
        eventually("the desk has one request, as amended", || {
            let list = desk.json("requests");
            list["count"] == 1
                && list["requests"][0]["where"] == "roof"
                && list["requests"][0]["urgent"] == true
        });
        assert_eq!(ask(desk, json!({"command": "search", "q": "Ana"}))["count"], 1);
    }
}

#[test]
#[ignore = "needs tests/run's tools"]
fn names_amendments_and_answers_cross_to_an_earlier_release_and_its_board_opens_whole() {
    for release in releases_with_board() {
        let mut mesh: [Host; 2] = hosts(&[[0, 1]]);
        mesh.iter().for_each(|router| router.configure("option desk on"));
        start_mixed(&mut mesh, &release, &[0]);
        let help = |router: &Host, number: usize, place: &str| {
            ask(
                router,
                json!({"command": "help", "code": format!("{number:012}"), "need": "water", "where": place}),
            )
        };
        let open = |router: &Host, number: usize| {
            ask(router, json!({"command": "open", "code": format!("{number:012}")}))
        };
        let answer = |desk: &Host, place: &str| {
            let mut id = None;
            eventually("the request has come", || {
                let list = desk.json("requests")["requests"].as_array().unwrap().clone();
                id = list
                    .iter()
                    .find(|request| request["where"] == place)
                    .map(|request| request["id"].clone());
                id.is_some()
            });
            stdout(desk.lifenet(&[
                "answer",
                id.unwrap().as_str().unwrap(),
                &format!("to the {place}"),
            ]));
        };
        let [old, new] = &mesh;
        post(old, 0);
        post(new, 1);
        help(old, 10, "mill");
        help(new, 11, "school");
        help(new, 11, "roof");
        answer(new, "mill");
        answer(old, "roof");
        eventually("all has crossed", || {
            open(old, 1)["entry"]["name"] == "Person1"
                && open(new, 0)["entry"]["name"] == "Person0"
                && open(old, 10)["replies"][0]["text"] == "to the mill"
                && open(new, 11)["replies"][0]["text"] == "to the roof"
        });

        mesh[1].daemon = None;
        // The others' entries are written after some seconds.
        eventually("it is on flash", || {
            mesh[0].sh("grep -ac Person1 state/board || true").trim() == "1"
        });
        std::thread::sleep(std::time::Duration::from_secs(5));
        let entries = mesh[0].json("status")["board"]["entries"].clone();
        mesh[0].start();
        assert!(mesh[0].json("status")["board"]["entries"].as_u64() >= entries.as_u64());
        assert_eq!(open(&mesh[0], 0)["entry"]["name"], "Person0");
        assert_eq!(open(&mesh[0], 10)["replies"][0]["text"], "to the mill");
        assert_eq!(mesh[0].json("requests")["count"], 2);
    }
}

#[test]
#[ignore = "needs root"]
fn a_form_that_is_used_again_for_another_person_or_after_a_deletion_makes_a_new_entry() {
    let [router] = street("option desk on");
    let phone = Phone::at(&router, "phone");
    let ask_for = |need: &str, contact: &str| {
        phone.post("/help", &format!("{NONCE}&need={need}&contact={contact}"))
    };
    assert_ne!(code_in(ask_for("insulin", "Ana")), code_in(ask_for("water", "Bob")));
    let amended = phone.post("/help", &format!("{NONCE}&need=water&contact=Bob&where=roof")).1;
    assert!(amended.contains("This changes the request"));
    eventually("both are listed", || {
        let list = stdout(router.lifenet(&["requests"]));
        list.contains("contact: Ana") && list.contains("before it was changed: water; Bob")
    });
    assert!(stdout(router.lifenet(&["requests", "--csv"])).contains(",\"water; Bob\","));

    let form = format!("{NONCE}&name=Ana");
    let code = format!("code={}", code_in(phone.post("/safe", &form)));
    phone.post("/delete", &code);
    assert!(phone.post("/code", &code).1.contains("has been deleted"));
    let (status, page) = phone.post("/safe", &form);
    assert_eq!(status, 409);
    let nonce = &page.split("name=\"nonce\" value=\"").nth(1).unwrap()[..24];
    code_in(phone.post("/safe", &format!("nonce={nonce}&name=Ana")));
}

#[test]
#[ignore = "needs root"]
fn a_small_router_asks_a_larger_one_and_says_when_none_answers() {
    let mut mesh: [Host; 6] = hosts(&[[0, 1], [1, 2], [1, 3], [1, 4], [1, 5]]);
    add_bridge(&mesh[0]);
    mesh[0].configure(&format!("{CLIENTS}\noption board_memory 1"));
    start_all(&mut mesh);
    eventually("all are in reach", || mesh[0].peers() == 5);
    for number in 0..900 {
        let (code, name) = (format!("{number:012}"), format!("Person{number}x{number}"));
        let note = "𓀀".repeat(250);
        ask(
            &mesh[1 + number % 5],
            json!({"command": "safe", "code": code, "name": name, "note": note}),
        );
    }
    mesh[0].expect_advice("board_partial", "more memory");
    let phone = Phone::at(&mesh[0], "phone");
    let finds = |number: &usize| {
        phone
            .get("help.mesh", &format!("/people?q=Person{number}x{number}"))
            .1
            .contains("they are safe")
    };
    eventually("it finds them all", || Vec::from_iter(0..30).iter().all(finds));
    mesh[1].daemon = None;
    let page = phone.get("help.mesh", "/people?q=Nobody+Atall").1;
    assert!(page.contains("only some of the names") && !page.contains("Nobody has written"));
}

#[test]
#[ignore = "needs root"]
fn a_router_that_has_no_room_for_all_requests_says_so() {
    let mut mesh: [Host; 2] = hosts(&[[0, 1]]);
    mesh[0].configure("option board_memory 1");
    start_all(&mut mesh);
    for number in 0..500 {
        ask(
            &mesh[1],
            json!({"command": "help", "code": format!("{number:012}"), "need": "𓀀".repeat(500)}),
        );
    }
    mesh[0].expect_advice("requests_dropped", "Mark finished requests");
}

#[test]
#[ignore = "needs root"]
fn the_doctor_follows_a_disk_that_fills_and_is_freed_with_no_write_between() {
    let (router, flash) = with_flash(256);
    let filler = format!("{}/filler", flash.path());
    assert!(std::fs::write(&filler, vec![0; 256 << 10]).is_err());
    router.expect_finding("storage");
    std::fs::remove_file(filler).unwrap();
    eventually("it has gone", || !router.has_finding("storage"));
}
