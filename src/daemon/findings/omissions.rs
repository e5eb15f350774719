//! What is not switched on.

use super::desks;
use super::list::{Findings, sentence};
use crate::api::reply::Finding;
use crate::config::GatewayMode;
use crate::daemon::host::uplink::Health;
use crate::daemon::router::Router;

/// What works as it was told to, and is less than most people want.
pub fn omissions(router: &Router) -> Vec<Finding> {
    let mut findings = Findings::default();
    let config = &router.config;
    if config.clients.is_empty() && !config.is_server() {
        findings.add(
            "no_phones",
            "This router offers no Wi-Fi for phones.".into(),
            "On OpenWrt, run `lifenet-setup --phones on`. Elsewhere, set clients.",
        );
    }
    let has_uplink = router.host.uplinks().iter().any(|uplink| uplink.health == Health::Working);
    if has_uplink && config.gateway == GatewayMode::Off && !config.is_server() {
        findings.add(
            "uplink_not_shared",
            "This router has internet, and does not share it.".into(),
            "Run `lifenet-setup --share on`, or set gateway to auto.",
        );
    }
    desks::add_omissions(router, &mut findings);
    let name = config.mesh.name.as_str();
    if ["", "OpenWrt", "LEDE", "localhost"].contains(&name) {
        findings.add(
            "default_name",
            sentence("This router is called \"%s\", as every new one is.", &[&name]),
            "Name it after where it stands, with `lifenet-setup --name NAME` or in Settings.",
        );
    }
    findings.into_vec()
}
