//! What a browser may send that its owner did not mean: another site's form, and the last user's.

use crate::phones::*;
use crate::portal::code_in;

pub fn field_in(page: &str, name: &str) -> String {
    let value = page.split(&format!("name=\"{name}\" value=\"")).nth(1).unwrap();
    format!("{name}={}", value.split('"').next().unwrap())
}

#[test]
#[ignore = "needs root"]
fn another_web_page_cannot_post() {
    let [router] = street("");
    let phone = Phone::at(&router, "phone");
    let post = |host: &str, header: &str| {
        let head = format!("POST /safe HTTP/1.1\r\nHost: {host}\r\n{header}\r\nContent-Length: 8");
        phone.say(format!("{head}\r\n\r\nname=Ana").as_bytes())
    };
    for (host, header) in [
        ("help.mesh", "Origin: https://example.org"),
        ("help.mesh", "Origin: null"),
        ("help.mesh", "Origin: http://help.mesh.example.org"),
        ("10.76.0.1", "Referer: http://example.org/help.mesh"),
        ("example.org", "Origin: http://example.org"),
    ] {
        let (status, page) = post(host, header);
        assert!(status == 403 && page.contains("value=\"Ana\""), "{header}");
    }
    assert_eq!(router.json("status")["board"]["entries"], 0);
    code_in(post("10.76.0.1", "Origin: http://10.76.0.1"));
    code_in(post("help.mesh", "Referer: http://help.mesh/safe?lang=en"));
}

#[test]
#[ignore = "needs root"]
fn once_someone_has_finished_going_back_shows_nothing_of_theirs() {
    let [router] = street("");
    let phone = Phone::at(&router, "phone");
    let first = field_in(&phone.get("help.mesh", "/safe").1, "nonce") + "&name=Ana&note=gym";
    let (_, page) = phone.post("/safe", &first);
    let code = code_in((200, page.clone()));
    let button =
        |page: &str| format!("code={code}&{}&{}", field_in(page, "nonce"), field_in(page, "visit"));
    let news = button(&page);
    let (_, page) = phone.post("/code", &news);
    let change = button(&page) + "&name=Ana&note=clinic";
    code_in(phone.post("/update", &change));
    assert!(phone.post("/safe", &first).1.contains(">clinic<"), "a reload undoes no later edit");

    let help = field_in(&phone.get("help.mesh", "/help").1, "nonce") + "&need=insulin";
    let (_, page) = phone.post("/help", &help);
    assert_eq!(phone.post("/finish", &field_in(&page, "visit")).0, 200);
    for (path, form) in
        [("/update", &change), ("/code", &news), ("/safe", &first), ("/delete", &button(&page))]
    {
        let (status, page) = phone.post(path, form);
        assert!(status >= 400 && !page.contains(&code) && !page.contains("Ana"), "{path}");
    }
    let typed = format!("code={code}&{}", field_in(&phone.get("help.mesh", "/code").1, "nonce"));
    assert!(phone.post("/code", &typed).1.contains(">clinic<"));
}
