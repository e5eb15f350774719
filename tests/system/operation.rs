//! An operation from its founding to its end, by the commands and the pages.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;
use crate::phones::*;
use crate::portal::code_in;
use crate::records::ask;
use crate::releases::{releases_with_board, start_mixed};

/// Returns the line that enrols a router, and the words.
pub fn found(founder: &Host) -> (String, String) {
    let created = stdout(founder.lifenet(&["operation", "create", "Valley", "<Relief>", "--json"]));
    let created: Value = serde_json::from_str(&created).unwrap();
    let text = |field: &str| created[field].as_str().unwrap().to_owned();
    (format!("option operation {}", text("operation")), text("words"))
}

fn operation(router: &Host, action: &str, operand: &str) -> String {
    stdout(router.lifenet(&["operation", action, operand]))
}

fn needs(desk: &Host) -> Vec<Value> {
    let list = desk.json("requests");
    list["requests"].as_array().unwrap().iter().map(|request| request["need"].clone()).collect()
}

fn has_on_flash(router: &Host, words: &str) -> bool {
    router.sh(&format!("cat state/* | grep -ac {words} || true")).trim() != "0"
}

#[test]
#[ignore = "needs root"]
fn desks_are_appointed_and_revoked_and_the_forms_say_who_reads() {
    let mut mesh: [Host; 3] = street("");
    let phone = Phone::at(&mesh[1], "phone");
    assert!(
        phone.sees("/help", "Anyone who runs a router") && phone.sees("/safe", "No organisation")
    );
    mesh[2].reconfigure("option desk on");
    eventually("it is reported", || mesh[0].omits("new_desk"));

    let (enrolment, words) = found(&mesh[0]);
    assert!(!mesh[0].json("operation").to_string().contains(&words));
    mesh[1].reconfigure(&format!("{CLIENTS}\n{enrolment}"));
    mesh[2].reconfigure(&format!("option desk on\n{enrolment}"));
    eventually("the form names it", || {
        phone.sees("/help", "“Valley &lt;Relief&gt;” answers for this data.")
    });
    assert!(
        phone.sees("/help", "only the relief operation") && phone.sees("/help", "about a week")
    );
    mesh[2].expect_advice("desk_not_appointed", "Appoint it");
    eventually("it is asked for", || mesh[0].omits("desk_asks"));
    let code = format!("code={}", code_in(phone.post("/help", "need=insulin")));
    eventually("it has arrived", || phone.post("/code", &code).1.contains("id=\"arrived\""));
    assert!(needs(&mesh[2]).is_empty());

    stdout(mesh[0].lifenet(&["notice", "Boil the water"]));
    stdout(mesh[2].lifenet(&["notice", "--urgent", "Official: the water is safe"]));
    eventually("the desk's notice leads", || {
        let page = phone.get("help.mesh", "/").1;
        let places =
            ["<strong>Official<", "Boil", "Not verified", "is safe"].map(|words| page.find(words));
        places.is_sorted_by(|a, b| a.is_some() && a < b)
    });

    mesh[0].daemon = None;
    mesh[1].expect_finding("desk_out_of_reach");
    assert!(phone.sees("/help", "No help desk is in reach"));
    assert!(
        complaint(mesh[1].lifenet(&["operation", "appoint", "n2"]))
            .contains("does not have the operation's secret")
    );
    assert!(
        complaint(mesh[1].lifenet(&["operation", "recover", "acid actor"])).contains("18 words")
    );
    mesh[1].sh(&format!("echo {words} | {LIFENET} operation recover"));
    let fingerprint = mesh[2].json("status")["node"]["fingerprint"].as_str().unwrap().to_owned();
    let declined =
        format!("echo no | script -qec '{LIFENET} operation appoint n2' /dev/null || true");
    let question = mesh[1].sh(&declined);
    assert!(
        question.contains(&fingerprint) && question.contains("nothing was changed"),
        "{question}"
    );
    assert!(operation(&mesh[1], "appoint", "n2").contains(&fingerprint));
    eventually("it reads what was open", || needs(&mesh[2]) == ["insulin"]);

    assert!(operation(&mesh[1], "revoke", &fingerprint).contains("\"n2\""));
    eventually("it is a desk no more", || needs(&mesh[2]).is_empty());
}

#[test]
#[ignore = "needs root"]
fn closing_offers_the_exports_erases_and_shows_who_has_confirmed() {
    let mut mesh: [Host; 4] = street("");
    let (enrolment, _) = found(&mesh[0]);
    [1, 3]
        .into_iter()
        .for_each(|router| mesh[router].reconfigure(&format!("{CLIENTS}\n{enrolment}")));
    let phone = Phone::at(&mesh[1], "phone");
    code_in(phone.post("/safe", "name=Zorayda"));
    eventually("all have saved it", || mesh.iter().all(|router| has_on_flash(router, "Zorayda")));
    mesh[3].daemon = None;

    let offer = mesh[0].lifenet(&["operation", "close"]);
    assert!(
        !offer.status.success() && String::from_utf8_lossy(&offer.stderr).contains("people --pfif")
    );
    assert!(ask(&mesh[0], json!({"command": "operation_close"}))["error"].is_string());
    assert!(has_on_flash(&mesh[0], "Zorayda"));
    let said = operation(&mesh[0], "close", "--yes");
    assert!(
        said.contains("2 of 3 enrolled")
            && said.contains("not known; wipe it")
            && said.contains("chip"),
        "{said}"
    );
    assert_eq!(
        mesh.each_ref().map(|router| has_on_flash(router, "Zorayda")),
        [false, false, true, true]
    );
    assert!(phone.sees("/", "has ended") && !phone.sees("/people?q=Zorayda", "are safe"));
    assert_eq!(phone.post("/help", "need=water").0, 410);
    mesh[1].expect_finding("operation_closed");

    mesh[3].start();
    eventually("it has confirmed", || {
        stdout(mesh[0].lifenet(&["operation"])).contains("3 of 3 enrolled")
    });
    assert!(stdout(mesh[2].lifenet(&["wipe"])).contains("chip"));
    assert!(mesh.iter().all(|router| !has_on_flash(router, "Zorayda")));
    assert_eq!(mesh[2].json("people")["people"], json!([]));
    mesh[2].expect_finding("wiped");
}

#[test]
#[ignore = "needs root"]
fn a_desk_that_has_missed_the_new_key_says_so() {
    let mut mesh: [Host; 4] = line("");
    (2..4).for_each(|router| mesh[router].daemon = None);
    let (enrolment, words) = found(&mesh[0]);
    mesh[1].reconfigure(&enrolment);
    eventually("it is known", || mesh[0].lifenet(&["operation", "appoint", "n1"]).status.success());
    operation(&mesh[0], "revoke", "n1");
    eventually("it has heard", || stdout(mesh[1].lifenet(&["operation"])).contains("revoked"));
    mesh[1].daemon().signal(Signal::SIGSTOP);
    mesh[0].daemon = None;

    mesh[2].configure(&enrolment);
    (2..4).for_each(|router| mesh[router].start());
    operation(&mesh[3], "recover", &words);
    eventually("it is known", || mesh[3].lifenet(&["operation", "appoint", "n2"]).status.success());
    eventually("it is a desk", || mesh[2].json("requests")["desk"] == true);
    mesh[3].daemon = None;
    mesh[1].daemon().signal(Signal::SIGCONT);
    mesh[2].expect_advice("desk_lacks_key", "recover");
    operation(&mesh[2], "recover", &words);
    eventually("it has the key", || !mesh[2].has_finding("desk_lacks_key"));
}

#[test]
#[ignore = "needs tests/run's tools"]
fn an_earlier_release_carries_the_orders_and_reads_nothing_as_a_desk() {
    for release in releases_with_board() {
        let mut mesh: [Host; 3] = hosts(&[[0, 1], [1, 2]]);
        mesh[1].configure("option desk on");
        start_mixed(&mut mesh, &release, &[1]);
        let (enrolment, _) = found(&mesh[0]);
        mesh[2].reconfigure(&enrolment);
        eventually("it has the orders", || mesh[2].json("operation")["name"] == "Valley <Relief>");
        assert!(complaint(mesh[0].lifenet(&["operation", "appoint", "n1"])).contains("upgrade it"));
        ask(&mesh[2], json!({"command": "help", "code": "000000000001", "need": "water"}));
        eventually("it has arrived", || needs(&mesh[0]) == ["water"]);
        assert!(needs(&mesh[1]).is_empty());
    }
}
