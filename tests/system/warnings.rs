//! Warnings, the standing page and notices, by the commands and on a phone.

use serde_json::Value;

use crate::desk::desk_and_other;
use crate::harness::*;
use crate::phones::*;

fn alert(identifier: u8, kind: &str, references: &str, advice: [&str; 2]) -> String {
    let info = |language: &str, text: &str| {
        format!(
            "<info><language>{language}</language><category>Met</category><event>Flood</event><urgency>Immediate</urgency><severity>Extreme</severity><certainty>Observed</certainty><instruction>{text}</instruction></info>"
        )
    };
    let infos = if kind == "Cancel" {
        String::new()
    } else {
        info("en-GB", advice[0]) + &info("es", advice[1])
    };
    format!(
        "<?xml version='1.0'?>\n<alert xmlns='urn:oasis:names:tc:emergency:cap:1.2'><identifier>{identifier}</identifier><sender>met@example.org</sender>\
         <sent>2020-01-0{identifier}T00:00:00+01:00</sent><status>Actual</status><msgType>{kind}</msgType><scope>Public</scope><references>{references}</references>{infos}</alert>"
    )
}

fn run(router: &Host, arguments: &[&str]) -> Value {
    serde_json::from_str(&stdout(router.lifenet(&[arguments, &["--json"]].concat()))).unwrap()
}

/// What stands above the buttons.
fn top_of(phone: &Phone, language: &str) -> String {
    let page = phone.get("help.mesh", &format!("/?lang={language}")).1;
    page.split("<main>").nth(1).unwrap().split("button big").next().unwrap().into()
}

#[test]
#[ignore = "needs tests/run's tools"]
fn an_alert_its_update_and_its_cancellation_reach_a_phone_and_export_as_valid_cap() {
    let [desk, other] = desk_and_other();
    let phone = Phone::at(&other, "phone");
    let import = |file: &str| {
        desk.dir.write("alert.xml", file);
        let id =
            run(&desk, &["warning", "--import", "alert.xml"])["id"].as_str().unwrap().to_owned();
        desk.dir.write("export.xml", &stdout(desk.lifenet(&["warning", "--cap", &id])));
        desk.sh(&format!(
            "xmllint --noout --relaxng {}/tests/formats/cap-1.2.rng export.xml",
            env!("CARGO_MANIFEST_DIR")
        ));
    };
    let first = "met@example.org,1,2020-01-01T00:00:00+01:00";
    import(&alert(1, "Alert", "", ["Go north &lt;b&gt;", "Vaya al norte"]));
    eventually("it is shown", || {
        top_of(&phone, "en").contains("Go north &lt;b&gt;")
            && top_of(&phone, "es").contains("Vaya al norte")
    });
    assert!(
        top_of(&phone, "en").contains("Not verified") && !top_of(&phone, "es").contains("Go north")
    );
    assert!(top_of(&phone, "hi").contains("Go north"));
    assert_eq!(run(&desk, &["warning", "--import", "export.xml"])["is_new"], false);

    import(&alert(2, "Update", first, ["Go south", "Vaya al sur"]));
    eventually("it is corrected", || top_of(&phone, "en").contains("Go south"));
    assert!(!phone.sees("/", "Go north") && !phone.sees("/notices", "Go north"));
    import(&alert(3, "Cancel", first, ["", ""]));
    eventually("it is lifted", || top_of(&phone, "en").contains("has been lifted"));
    assert!(!phone.sees("/", "Go south"));
    other.dir.write("alert.xml", &alert(4, "Alert", "", ["Run", "Corra"]));
    assert!(
        complaint(other.lifenet(&["warning", "--import", "alert.xml"]))
            .contains("only a help desk")
    );

    let id = run(&desk, &["leaflet", "Water\nAt the school"])["id"].as_str().unwrap().to_owned();
    run(&desk, &["leaflet", "--translates", &id, "--language", "fr", "Eau"]);
    eventually("the standing page has it", || {
        phone.sees("/", "/info") && phone.sees("/info?lang=fr", "Eau")
    });
    run(&desk, &["leaflet", "--replaces", &id, "Water\nAt the mill"]);
    eventually("it is changed", || {
        phone.sees("/info", "At the mill") && !phone.sees("/info", "school")
    });
}

#[test]
#[ignore = "needs root"]
fn a_notices_correction_stands_on_top_and_what_cannot_be_done_everywhere_is_refused() {
    let [desk, other] = desk_and_other();
    let phone = Phone::at(&other, "phone");
    let fingerprint = desk.json("status")["node"]["fingerprint"].as_str().unwrap().to_owned();
    let wrong = run(&desk, &["notice", "--urgent", "Go north"])["id"].as_str().unwrap().to_owned();
    eventually("it is shown", || phone.sees("/", "Go north"));
    assert!(complaint(other.lifenet(&["hide", &wrong])).contains("only a help desk"));
    assert!(complaint(desk.lifenet(&["hide", "0123456789abcdef"])).contains("nothing here has"));
    for router in [&desk, &other] {
        assert!(complaint(router.lifenet(&["delete", &wrong])).contains("that is a notice"));
    }
    assert!(stdout(other.lifenet(&["delete", "inbox"])).contains("1 notices stay"));
    assert!(phone.sees("/", "Go north"));

    other.reconfigure(&format!("{CLIENTS}\nlist trust {fingerprint}"));
    stdout(desk.lifenet(&["notice", "Sorry, go south"]));
    eventually("the correction is on top", || top_of(&phone, "en").contains("go south"));
    assert!(!top_of(&phone, "en").contains("Go north"));
    stdout(desk.lifenet(&["notice", "--replaces", &wrong, "--urgent", "Go south"]));
    eventually("the wrong one is gone", || !phone.sees("/notices", "Go north"));
}
