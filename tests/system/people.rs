//! Finding people, by the pages and the commands.

use serde_json::json;

use crate::browsers::field_in;
use crate::harness::*;
use crate::phones::*;
use crate::portal::code_in;
use crate::records::ask;

fn import(desk: &Host, file: &str) -> String {
    stdout(desk.lifenet(&["people", "--import", file]))
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_list_is_taken_once_its_exports_change_nothing_and_the_pfif_is_valid() {
    let [desk, other] = street("");
    desk.reconfigure(&format!("{CLIENTS}\noption desk on"));
    let phone = Phone::at(&desk, "phone");
    code_in(phone.post(
        "/safe",
        "name=Ana+Ruiz&family=Pedro%2C+7%0ALuc%C3%ADa&age=about+40&note=%3D1%26%3C",
    ));
    code_in(phone.post("/looking", "name=Eva+Mora"));
    let deleted = code_in(phone.post("/safe", "name=Zed+Gone&family=Kid+Gone"));
    phone.post("/delete", &format!("code={deleted}"));
    let rows: String =
        (0..400).map(|number| format!("Person{number};Test;{};;+gym\r\n", number % 90)).collect();
    let odd_rows = "Bob;Stone;50;injured;ward 7\r\nLi;Wei;;;\r\nLi;Wei;;;\r\n;;9;;\r\nIvo;Horvat;;sleeping;\r\n";
    let list = format!(
        "School shelter\r\n\r\nFirst name;Surname;Age;Status;Notes;Passport\r\n{rows}{odd_rows}"
    );
    [&desk, &other].into_iter().for_each(|router| router.dir.write("list.csv", &list));
    assert!(
        complaint(other.lifenet(&["people", "--import", "list.csv"])).contains("only a help desk")
    );

    let said = import(&desk, "list.csv");
    for words in [
        "Status (status)",
        "left out: Passport",
        "row 407, \"\": the name is empty",
        "row 408, \"Ivo Horvat\": the status",
        "403 added",
    ] {
        assert!(said.contains(words), "{words} is not in {said}");
    }
    assert!(phone.sees("/people?q=person7+test", "Listed as safe by: n0"));
    let page = phone.get("help.mesh", "/people?q=bob+stone").1;
    assert!(
        page.contains("ask at the desk")
            && !page.contains("ward 7")
            && !page.contains("Nobody has")
    );

    let entries = desk.json("status")["board"]["entries"].clone();
    for (file, flag) in [("people.csv", "--csv"), ("people.xml", "--pfif")] {
        desk.dir.write(file, &stdout(desk.lifenet(&["people", flag])));
    }
    for file in ["list.csv", "people.csv", "people.xml"] {
        let said = import(&desk, file);
        assert!(
            said.contains("0 added, 0 changed")
                && (file == "list.csv" || said.contains(" 0 not taken")),
            "{said}"
        );
    }
    assert_eq!(desk.json("status")["board"]["entries"], entries);

    let (csv, pfif) = (desk.dir.read("people.csv"), desk.dir.read("people.xml"));
    assert!(csv.contains("\"injured\",\"Bob Stone\"") && csv.contains("\"Pedro\",\"7\""));
    assert!(!pfif.contains("Stone") && !pfif.contains("Gone") && pfif.contains("Lucía"));
    assert_eq!(pfif.matches("<pfif:full_name></pfif:full_name>").count(), 3);
    desk.sh(&format!(
        "xmllint --noout --relaxng {}/tests/formats/pfif-1.4.rng people.xml",
        env!("CARGO_MANIFEST_DIR")
    ));
}

#[test]
#[ignore = "needs root"]
fn a_page_waits_for_news_with_no_code_in_its_address() {
    let [router] = street("");
    let (survivor, seeker) = (Phone::at(&router, "survivor"), Phone::at(&router, "seeker"));
    let (_, page) = survivor.post("/safe", "name=Ana+Ruiz");
    let fields =
        ["code", "under", "nonce", "visit", "news"].map(|name| field_in(&page, name)).join("&");
    let (_, waiting) = survivor.post("/wait", &fields);
    let address =
        waiting.split(";url=").nth(1).unwrap().split('"').next().unwrap().replace("&amp;", "&");
    assert!(!address.contains(&code_in((200, page))) && survivor.sees(&address, "Nothing new yet"));
    assert!(seeker.sees(&address, "has expired"));

    let id = router.json("people")["people"][0]["id"].as_str().unwrap().to_owned();
    code_in(seeker.post("/message", &format!("id={id}&name=Bob&text=Where+are+you")));
    assert!(
        survivor.sees(&address, "content=\"0;url=") && survivor.sees(&address, "Where are you")
    );
}

#[test]
#[ignore = "needs root"]
fn typed_text_keeps_its_order_and_moves_nothing_else() {
    let [router] = street("");
    let note = "اتصل على \u{202a}+963 11 234 5678\u{202c} الآن";
    ask(
        &router,
        json!({"command": "safe", "code": "000000000001", "name": "Ana\u{200f}\u{202e} Ruiz", "note": note}),
    );
    assert!(
        Phone::at(&router, "phone")
            .sees("/people?q=ana+ruiz", "على <bdi dir=\"ltr\">+963 11 234 5678</bdi> الآن")
    );
    assert!(stdout(router.lifenet(&["people"])).contains("Ana Ruiz"));
}
