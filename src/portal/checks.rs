//! The connectivity checks of phones and laptops.

use super::http::{Request, Response};
use crate::daemon::clients::names::CHECK_HOSTS;
use crate::wire::PHONE_GATEWAY;

const APPLE: &str = "<HTML><HEAD><TITLE>Success</TITLE></HEAD><BODY>Success</BODY></HTML>";
const FIREFOX: &str =
    r#"<meta http-equiv="refresh" content="0;url=https://support.mozilla.org/kb/captive-portal"/>"#;

/// The body that the check expects of a network with no portal, if the request is a check.
pub fn expected_body(request: &Request) -> Option<&'static str> {
    Some(match request.path.as_str() {
        "/generate_204" | "/gen_204" | "/generate204" => "",
        "/hotspot-detect.html" | "/library/test/success.html" => APPLE,
        "/connecttest.txt" => "Microsoft Connect Test",
        "/ncsi.txt" => "Microsoft NCSI",
        "/success.txt" => "success\n",
        "/canonical.html" => FIREFOX,
        "/check_network_status.txt" | "/nm" => "NetworkManager is online\n",
        _ if request.host.contains("apple") && is_for_another_host(request) => APPLE,
        "/" if request.host == "connectivity-check.ubuntu.com" => "",
        _ => return None,
    })
}

/// Such as the page that Windows opens for signing in.
pub fn is_for_another_host(request: &Request) -> bool {
    CHECK_HOSTS.contains(&request.host.as_str())
}

pub fn success(body: &str) -> Response {
    let kind = if body.starts_with('<') { "html" } else { "plain" };
    Response {
        status: if body.is_empty() { 204 } else { 200 },
        headers: format!("Content-Type: text/{kind}\r\n"),
        body: body.into(),
    }
}

/// By address, since a phone may ask a resolver of its own for names.
pub fn redirect() -> Response {
    Response {
        status: 302,
        headers: format!("Location: http://{PHONE_GATEWAY}/\r\n"),
        body: String::new(),
    }
}

/// Android closes its sign-in window as soon as a check succeeds, and Apple's checker is no person.
pub fn shows_portal_for_good(request: &Request) -> bool {
    let is_window =
        request.agent.contains("; wv)") || request.agent.contains("CaptiveNetworkSupport");
    request.path == "/stay" || (!is_window && !request.is_head)
}
