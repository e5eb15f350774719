//! The portal, as phones and strangers speak to it.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::harness::*;
use crate::homes::*;
use crate::phones::*;
use crate::releases::{first_release, start_mixed};

impl Phone {
    fn connect(&self) -> TcpStream {
        let mut stream = None;
        eventually("the portal listens", || {
            stream = self.0.thread(|| TcpStream::connect("10.76.0.1:80")).join().unwrap().ok();
            stream.is_some()
        });
        stream
            .inspect(|stream| stream.set_read_timeout(Some(Duration::from_secs(20))).unwrap())
            .unwrap()
    }

    pub fn say(&self, request: &[u8]) -> (u16, String) {
        let (mut stream, mut response) = (self.connect(), String::new());
        stream.write_all(request).unwrap();
        stream.read_to_string(&mut response).unwrap();
        assert!(response.len() < 30_000);
        (response[9..12].parse().unwrap(), response)
    }

    pub fn get(&self, host: &str, path: &str) -> (u16, String) {
        self.say(format!("GET {path} HTTP/1.1\r\nHost: {host}\r\n\r\n").as_bytes())
    }

    pub fn post(&self, path: &str, form: &str) -> (u16, String) {
        self.say(
            format!("POST {path} HTTP/1.1\r\nContent-Length: {}\r\n\r\n{form}", form.len())
                .as_bytes(),
        )
    }

    pub fn sees(&self, path: &str, words: &str) -> bool {
        self.get("help.mesh", path).1.contains(words)
    }
}

pub fn code_in((status, page): (u16, String)) -> String {
    assert_eq!(status, 200, "{page}");
    page.split("id=\"code\">").nth(1).unwrap().split('<').next().unwrap().into()
}

fn portal_process(router: &Host) -> String {
    let pid = router.daemon().0.id();
    std::fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap().trim().into()
}

#[test]
#[ignore = "needs root"]
fn checks_lead_to_the_portal_until_it_has_been_seen_wherever_the_phone_goes() {
    let checks = [
        // With no internet, Android's never passes.
        ("connectivitycheck.gstatic.com", "/generate_204", "302 Found"),
        ("captive.apple.com", "/hotspot-detect.html", "<BODY>Success</BODY>"),
        ("www.msftconnecttest.com", "/connecttest.txt", "\r\nMicrosoft Connect Test"),
        ("detectportal.firefox.com", "/success.txt?ipv4", "\r\nsuccess\n"),
    ];
    let mesh: [Host; 2] = street("");
    // A router's own web server keeps its port.
    serve(&mesh[0], 10);
    let (phone, other) = (Phone::at(&mesh[0], "phone"), Phone::at(&mesh[0], "other"));
    for (host, path, _) in checks {
        assert_eq!(look_up(&phone.0, "10.76.0.1", host).as_deref(), Some("192.88.99.76"));
        assert!(phone.get(host, path).1.contains("302 Found\r\nLocation: http://10.76.0.1/\r\n"));
    }
    assert!(phone.0.pings(&mesh[1].address("ipv4")));
    assert_eq!(look_up(&phone.0, "10.76.0.1", "help.mesh").as_deref(), Some("10.76.0.1"));
    assert!(phone.sees("/", "has no internet now") && phone.sees("/", "mobile data"));
    phone.walk(&mesh[0], &mesh[1]);
    assert!(checks.iter().all(|(host, path, success)| phone.get(host, path).1.contains(success)));
    assert_eq!(other.get(checks[1].0, checks[1].1).0, 302);

    mesh[0].reconfigure(&format!("{CLIENTS}\noption portal off"));
    eventually("it has gone", || portal_process(&mesh[0]).is_empty());
    assert!(other.0.thread(|| TcpStream::connect("10.76.0.1:80")).join().unwrap().is_err());
}

#[test]
#[ignore = "needs root"]
fn the_portal_tells_the_truth_about_the_internet() {
    let mut street = Street::<2>::plan("");
    add_bridge(&street.mesh[0]);
    street.mesh[0].configure(&format!("{PROBE}\n{CLIENTS}"));
    start_all(&mut street.mesh);
    let phone = Phone::at(&street.mesh[0], "phone");
    eventually("there is", || phone.sees("/", "has internet now"));
    cut_uplink(street.gateway(), &street.internet);
    eventually("there is none", || phone.sees("/", "has no internet now"));
}

#[test]
#[ignore = "needs tests/run's tools"]
fn people_requests_and_notices_cross_an_old_router_and_are_exported() {
    for release in first_release() {
        let mut mesh: [Host; 3] = hosts(&[[0, 1], [1, 2]]);
        for (router, options) in [(&mesh[0], ""), (&mesh[2], "option desk on")] {
            add_bridge(router);
            router.configure(&format!("{CLIENTS}\n{options}"));
        }
        start_mixed(&mut mesh, &release, &[1]);
        let (here, there, desk) =
            (Phone::at(&mesh[0], "here"), Phone::at(&mesh[2], "there"), &mesh[2]);
        code_in(here.post("/safe", "name=Jos%C3%A9+Garc%C3%ADa&note=%3Cscript%3E%26"));
        eventually("he is found", || there.sees("/people?q=garcia+jose", "&lt;script&gt;&amp;"));
        assert!(!there.sees("/people?q=", "García") && !there.sees("/people?q=g", "García"));
        assert!(
            stdout(desk.lifenet(&["people", "--pfif"]))
                .contains("<pfif:full_name>José García</pfif:full_name>")
        );

        assert!(there.sees("/", "This router is a help desk."));
        eventually("the desk is known", || here.sees("/", "A help desk is in reach."));
        let confirmation = here.post("/help", "need=%3Dcmd%7C&people=3&where=mill&contact=Ana");
        assert!(confirmation.1.contains("Press “Look for news” in a moment."));
        let code = format!("code={}", code_in(confirmation));
        eventually("it has arrived", || here.post("/code", &code).1.contains("id=\"arrived\""));
        assert!(stdout(desk.lifenet(&["status"])).contains("1 unread"));
        assert!(
            stdout(desk.lifenet(&["requests", "--csv"]))
                .contains(r#",no,"arrived","'=cmd|","3","mill","Ana","n0","""#)
        );
        let id = desk.json("requests")["requests"][0]["id"].as_str().unwrap().to_owned();
        stdout(desk.lifenet(&["answer", &id, "A boat is coming"]));
        eventually("it is answered", || here.post("/code", &code).1.contains("A boat is coming"));

        let fingerprint = desk.json("status")["node"]["fingerprint"].as_str().unwrap().to_owned();
        mesh[0].reconfigure(&format!("{CLIENTS}\nlist trust {fingerprint}"));
        stdout(desk.lifenet(&["notice", "Boil the water"]));
        stdout(mesh[1].lifenet(&["send", "everyone", "--urgent", "A rumour"]));
        eventually("both show, the official one first", || {
            let page = here.get("help.mesh", "/").1;
            ["<strong>Official", "Boil the water", "Not verified", "A rumour"]
                .map(|words| page.find(words))
                .is_sorted_by(|a, b| a.is_some() && a < b)
        });
        stdout(desk.lifenet(&["hide", desk.json("people")["people"][0]["id"].as_str().unwrap()]));
        eventually("it is hidden", || !here.sees("/people?q=garcia+jose", "&lt;script"));
    }
}

#[test]
#[ignore = "needs root"]
fn strangers_get_clear_refusals_and_hold_nobody_up() {
    let [router] = street("");
    let (stranger, phone) = (Phone::at(&router, "stranger"), Phone::at(&router, "phone"));
    let idlers: Vec<_> = (0..40).map(|_| stranger.connect()).collect();
    idlers.iter().for_each(|mut idler| _ = idler.write_all(b"POST /safe HTTP/1.1\r\nContent-Le"));
    assert!(phone.sees("/", "I am safe"));

    let long = format!("name=Ana&note={}", "x".repeat(301));
    assert!(
        matches!(stranger.post("/safe", &long), (413, page) if page.contains("too long") && page.contains("value=\"Ana\""))
    );
    let statuses = [
        stranger.post("/safe", "note=no+name"),
        stranger.post("/safe", &"x".repeat(100_000)),
        stranger.get("help.mesh", &"/a".repeat(5000)),
        stranger.get("help.mesh", "/../../etc/passwd"),
        stranger.say(&noise(300)),
    ];
    assert_eq!(statuses.map(|(status, _)| status), [400, 413, 431, 404, 400]);
    let count = |status, path: &str, form: &str| {
        (0..30).filter(|_| stranger.post(path, form).0 == status).count()
    };
    assert_eq!(
        [
            count(200, "/safe", &format!("name=Spam&note={}", "%22".repeat(300))),
            count(404, "/code", "code=000000000000")
        ],
        [20, 10]
    );
    assert!(phone.sees("/people?q=spam", "There are more"));

    let twice = [(); 2].map(|()| code_in(phone.post("/safe", "nonce=1&name=Ana")));
    assert!(twice[0] == twice[1] && router.json("status")["board"]["entries"] == 21);
}

#[test]
#[ignore = "needs root"]
fn the_portal_has_no_privileges_is_started_again_and_ends_with_the_daemon() {
    let [mut router] = street("");
    let phone = Phone::at(&router, "phone");
    code_in(phone.post("/safe", "name=Ana+Silva"));
    let first = portal_process(&router);
    let status = router.sh(&format!(
        "grep -E '^(Uid|Gid|CapPrm|NoNewPrivs)' /proc/{first}/status | cut -f 2 | xargs"
    ));
    assert_eq!(status, "65534 65534 0000000000000000 1\n");
    router.sh(&format!("kill -9 {first}"));
    eventually("there is another", || {
        ![first.as_str(), ""].contains(&portal_process(&router).as_str())
    });
    assert!(phone.sees("/people?q=silva", "Ana Silva"));

    let second = portal_process(&router);
    router.daemon = None;
    eventually("it has ended", || std::fs::read_link(format!("/proc/{second}/exe")).is_err());
    router.start();
    assert!(phone.sees("/people?q=silva", "Ana Silva"));
}
