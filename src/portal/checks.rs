//! The connectivity checks of phones and laptops: which requests are checks, and when they may pass.

use super::http::{Request, Response};
use crate::services::phones::dns::PORTAL_NAME;
use crate::wire::PHONE_GATEWAY;

const APPLE: &str = "<HTML><HEAD><TITLE>Success</TITLE></HEAD><BODY>Success</BODY></HTML>";
const FIREFOX: &str =
    r#"<meta http-equiv="refresh" content="0;url=https://support.mozilla.org/kb/captive-portal"/>"#;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Check {
    /// It expects status 204, and checks by HTTPS too.
    Android,
    /// It expects this body.
    Other(&'static str),
}

impl Check {
    /// A check is known by its path, so that a maker's new host needs no list.
    pub fn of(request: &Request) -> Option<Self> {
        let (host, path) = (request.host.as_str(), request.path.as_str());
        if ["/generate_204", "/gen_204", "/generate204"].iter().any(|own| path.starts_with(own)) {
            return Some(Self::Android);
        }
        let is_apples = request.agent.starts_with("CaptiveNetworkSupport");
        Some(Self::Other(match path {
            "/hotspot-detect.html" | "/library/test/success.html" => APPLE,
            "/connecttest.txt" => "Microsoft Connect Test",
            "/ncsi.txt" => "Microsoft NCSI",
            "/success.txt" => "success\n",
            "/canonical.html" => FIREFOX,
            "/check_network_status.txt" | "/nm" => "NetworkManager is online\n",
            "/" if host == "connectivity-check.ubuntu.com" => "",
            _ if host == "captive.apple.com" || host == "www.appleiphonecell.com" => APPLE,
            _ if is_apples && is_for_another_host(request) => APPLE,
            _ => return None,
        }))
    }

    /// A check passes once the phone's owner has seen the portal, so that the phone stays on the Wi-Fi.
    ///
    /// Android's must not without internet. Its HTTPS would still fail, which it calls "partial": the
    /// window then neither closes nor ever opens again, and the phone does not rejoin by itself.
    pub fn answer(self, has_seen_portal: bool, has_internet: bool) -> Response {
        match self {
            Self::Android if has_seen_portal && has_internet => success(""),
            Self::Other(body) if has_seen_portal => success(body),
            _ => redirect(),
        }
    }
}

fn success(body: &str) -> Response {
    let kind = if body.starts_with('<') { "html" } else { "plain" };
    Response {
        status: if body.is_empty() { 204 } else { 200 },
        headers: format!("Content-Type: text/{kind}\r\n"),
        body: body.into(),
        stays_in_history: false,
    }
}

/// By address, since a phone may ask a resolver of its own for names.
pub fn redirect() -> Response {
    Response {
        status: 302,
        headers: format!("Location: http://{PHONE_GATEWAY}/\r\n"),
        body: String::new(),
        stays_in_history: false,
    }
}

/// Whether the request was meant for some site on the internet. A tunnel to the portal, such as the
/// demo's, names the visitor's own machine.
pub fn is_for_another_host(request: &Request) -> bool {
    if let Ok(address) = request.host.parse::<std::net::Ipv4Addr>() {
        return address != PHONE_GATEWAY && !address.is_loopback();
    }
    request.host.contains('.') && request.host != PORTAL_NAME
}

/// Whether some other web page has made the browser send it. A program names no page, and may post.
pub fn is_from_another_site(request: &Request) -> bool {
    let Some(origin) = &request.origin else { return false };
    if request.is_from_outside {
        return *origin != request.host;
    }
    let is_same = !origin.is_empty() && *origin == request.host && !is_for_another_host(request);
    !is_same && origin != PORTAL_NAME && origin.parse() != Ok(PHONE_GATEWAY)
}

/// Who is asking for a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visitor {
    /// Android's browser or its sign-in window, which cannot be told apart. Tablets call themselves
    /// Linux desktops. The window closes as soon as a check passes.
    AndroidBrowser,
    OtherBrowser,
    /// Such as an app that checks for itself, and follows the redirect.
    Program,
}

impl Visitor {
    pub fn of(request: &Request) -> Self {
        let Request { agent, accept, .. } = request;
        let wants_page = accept.is_empty() || accept.contains("text/html");
        if !agent.starts_with("Mozilla/") || !wants_page {
            Self::Program
        } else if agent.contains("Android") || agent.contains("X11; Linux") {
            Self::AndroidBrowser
        } else {
            Self::OtherBrowser
        }
    }
}

/// Whether the request shows that a person has seen the portal, and that their checks may now pass.
pub fn is_from_person(request: &Request) -> bool {
    if request.is_head {
        return false;
    }
    // No redirect leads to either: the button was pressed, or the name was typed.
    if request.path == "/stay" || request.host == PORTAL_NAME {
        return true;
    }
    match Visitor::of(request) {
        Visitor::AndroidBrowser => false,
        Visitor::OtherBrowser => true,
        Visitor::Program => request.path != "/" && !request.agent.contains("Android"),
    }
}
