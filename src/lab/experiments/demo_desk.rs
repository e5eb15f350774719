//! The demo's help desk, and the invented cases in it.

use std::net::{Ipv4Addr, SocketAddrV4};

use serde_json::{Value, json};

use crate::api::methods::parse_call;
use crate::cli::client;
use crate::lab::Result;
use crate::lab::testbed::Testbed;
use crate::lab::testbed::port_forward::PortForward;

const DESK_PORT: u16 = 7681;

fn ask(testbed: &Testbed, node: usize, question: Value) -> Result<Value> {
    let call = parse_call(question.to_string().as_bytes()).map_err(|error| error.to_string())?;
    client::ask_json(&testbed.home(node).join("socket").to_string_lossy(), &call)
}

/// The first of the `nodes` is the desk, and the second takes the requests. Returns a URL that signs a helper in.
pub fn open(testbed: &Testbed, nodes: [usize; 2], forward: PortForward) -> Result<String> {
    let [desk, taker] = nodes;
    let cases = [
        json!({"need": "Example: two people are trapped upstairs", "where": "Mill Lane 4", "rescue": true, "urgent": true}),
        json!({"need": "Example: we hear knocking next door", "where": "4 Mill Lane", "rescue": true}),
        json!({"need": "Example: insulin runs out tonight", "where": "School gym", "medical": true, "people": "1"}),
        json!({"need": "Example: no drinking water", "where": "Bridge Street", "water": true, "people": "6"}),
        json!({"need": "Example: our roof is gone", "shelter": true, "food": true, "people": "4"}),
    ];
    for (number, mut case) in cases.into_iter().enumerate() {
        case["command"] = "help".into();
        case["code"] = format!("{number:012}").into();
        ask(testbed, taker, case)?;
    }
    ask(testbed, desk, json!({"command": "team", "action": "add", "name": "Example team"}))?;
    let helper =
        ask(testbed, desk, json!({"command": "helper", "action": "add", "name": "Visitor"}))?;
    let url = forward
        .lead_to(testbed.namespace(desk)?, SocketAddrV4::new(Ipv4Addr::LOCALHOST, DESK_PORT))?;
    Ok(format!("{url}#code/{}", helper["code"].as_str().unwrap_or_default()))
}
