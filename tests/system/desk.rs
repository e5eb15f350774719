//! Who reaches the desk's page, and what survivors and teams do at the portal.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::Value;

use crate::harness::*;
use crate::phones::*;
use crate::portal::code_in;

pub fn desk_and_other() -> [Host; 2] {
    let [desk, other] = street("");
    desk.reconfigure(&format!("{CLIENTS}\noption desk on"));
    eventually("the desk's page is up", || desk.json("status")["board"]["desk_port"] == 7681);
    eventually("the desk is known", || other.json("status")["board"]["desks"] == 1);
    [desk, other]
}

fn code_for(desk: &Host, command: &str, name: &str) -> String {
    let said: Value =
        serde_json::from_str(&stdout(desk.lifenet(&[command, "add", name, "--json"]))).unwrap();
    said["code"].as_str().unwrap().into()
}

/// The status, or `None` if nothing answers.
fn call(from: &Host, address: &str, code: &str, method: &str) -> Option<u16> {
    let address = format!("{address}:7681").parse().unwrap();
    let request = format!("POST /call/{method} HTTP/1.1\r\nAuthorization: Bearer {code}\r\n\r\n");
    let exchange = move || {
        let (mut stream, mut response) =
            (TcpStream::connect_timeout(&address, Duration::from_secs(2)).ok()?, String::new());
        stream.write_all(request.as_bytes()).ok()?;
        stream.read_to_string(&mut response).ok()?;
        response.get(9..12)?.parse().ok()
    };
    from.thread(exchange).join().unwrap()
}

#[test]
#[ignore = "needs root"]
fn a_code_opens_the_desk_on_its_lan_alone_and_nothing_else_until_it_is_revoked() {
    let [desk, other] = desk_and_other();
    let (laptop, phone) = (Host::new("laptop"), Phone::at(&desk, "phone"));
    desk.wire_as(&laptop, ["lan0", "eth0"]);
    desk.sh("ip addr add 192.168.1.1/24 dev lan0");
    laptop.sh("ip addr add 192.168.1.2/24 dev eth0");
    let code = code_for(&desk, "helper", "Ana");
    eventually("it opens on the LAN", || {
        call(&laptop, "192.168.1.1", &code, "requests") == Some(200)
    });
    assert_eq!(call(&laptop, "192.168.1.1", "AAAA-AAAA-AAAA-AAAA", "requests"), Some(401));
    for method in ["status", "helper", "wipe", "send", "setup", "operation_close"] {
        assert_eq!(call(&laptop, "192.168.1.1", &code, method), Some(403), "{method}");
    }
    assert_eq!(call(&other, &desk.address("ipv4"), &code, "requests"), Some(403));
    for address in ["10.76.0.1", "192.168.1.1", &desk.address("ipv4")] {
        assert!(
            matches!(call(&phone.0, address, &code, "requests"), None | Some(403)),
            "{address}"
        );
    }
    assert_eq!(phone.post("/call/requests", "").0, 404);
    assert_eq!(phone.post("/code", &format!("code={code}")).0, 404);
    stdout(desk.lifenet(&["helper", "revoke", "Ana"]));
    assert_eq!(call(&laptop, "192.168.1.1", &code, "requests"), Some(401));
}

#[test]
#[ignore = "needs root"]
fn a_survivor_is_asked_where_replies_and_calls_off_and_a_team_sees_each_step() {
    let [desk, other] = desk_and_other();
    let phone = Phone::at(&other, "phone");
    let sent = phone.post("/help", "rescue=on&people=1%2F2&contact=01712345678");
    assert!(sent.1.contains("ask-where") && sent.1.contains("01712345678"));
    let code = code_in(sent);
    let request = || desk.json("requests")["requests"][0].clone();
    eventually("it arrives", || request()["kinds"][0] == "rescue");
    let id = request()["id"].as_str().unwrap().to_owned();
    let team = code_for(&desk, "team", "Boat 1");
    stdout(desk.lifenet(&["handle", &id, "assign", "Boat 1", "--by", "Ana"]));

    assert!(
        !phone
            .post("/reply", &format!("code={code}&text=Mill+Lane&is_place=on"))
            .1
            .contains("ask-where")
    );
    assert!(
        phone.post("/reply", &format!("code={code}&text=Third+floor")).1.contains("Third floor")
    );
    let (status, refused) =
        phone.post("/reply", &format!("code={code}&text={}", "long".repeat(130)));
    assert!(status == 413 && refused.contains("longlong"));
    eventually("the team has it", || {
        phone.post("/code", &format!("code={team}")).1.contains("Third floor")
    });
    assert!(
        phone
            .post("/job", &format!("code={team}&id={id}"))
            .1
            .contains("You have said that you are on the way")
    );
    eventually("the desk hears", || {
        stdout(desk.lifenet(&["requests"])).contains("set_out by Boat 1")
    });

    assert!(phone.post("/cancel", &format!("code={code}")).1.contains("id=\"cancelled\""));
    eventually("it is called off", || request()["progress"] == "cancelled");
    assert!(!phone.post("/code", &format!("code={team}")).1.contains("Mill Lane"));
    let csv = stdout(desk.lifenet(&["requests", "--csv"]));
    assert!(
        csv.contains("router,answer,") && csv.contains(",\"'1/2\",\"Mill Lane\",\"'01712345678\","),
        "{csv}"
    );
    assert!(csv.contains("assign by Ana at n0: Boat 1"), "{csv}");
}

#[test]
#[ignore = "needs root"]
fn a_desk_whose_port_is_taken_says_so_and_serves_at_another() {
    let [desk, _other] = desk_and_other();
    let _taken = desk.thread(|| std::net::TcpListener::bind("0.0.0.0:8000")).join().unwrap();
    desk.reconfigure(&format!("{CLIENTS}\noption desk on\noption desk_port 8000"));
    desk.expect_advice("desk_page_down", "another desk_port");
    desk.reconfigure(&format!("{CLIENTS}\noption desk on\noption desk_port 8001"));
    eventually("it is up", || desk.json("status")["board"]["desk_port"] == 8001);
}
