//! `lifenet doctor`: the daemon's own findings, and those that need no daemon.

use std::io::ErrorKind;

use serde_json::Value;

use super::client;
use super::table::{items, text};
use crate::config::Source;
use crate::daemon::control::findings::{Finding, Findings};
use crate::daemon::host::kernel::Kernel;
use crate::daemon::sys::wifi::Nl80211;
use crate::daemon::{devices_of, explain_tun_error};
use crate::json::object;

pub fn examine(source: &Source, socket: &str) -> Value {
    let mut findings = Findings::default();
    let survey = Kernel::open().and_then(|mut kernel| kernel.survey()).unwrap_or_default();
    let config = source.load().inspect_err(|problem| {
        findings.add(
            "bad_config",
            format!("{problem}."),
            "Correct it. Until then, no change takes effect.",
        );
    });
    for warning in config.iter().flat_map(|config| &config.warnings) {
        findings.add("config_warning", warning.clone(), "Correct or remove that line.");
    }

    let status = client::ask(socket, &object([("command", "status".into())]));
    let mut devices: Vec<String> =
        config.iter().flat_map(devices_of).map(|(_, device)| device).collect();
    match &status {
        Ok(status) => {
            devices =
                items(&status["interfaces"]).iter().map(|port| text(&port["device"])).collect()
        }
        Err(problem) => {
            findings.add(
                "not_running",
                format!("LifeNet does not answer: {problem}."),
                "If it does not stay up, `logread -e lifenet` says why.",
            );
            let tun = std::fs::File::open("/dev/net/tun");
            if let Some(error) =
                tun.err().filter(|error| error.kind() != ErrorKind::PermissionDenied)
            {
                findings.add(
                    "no_tun",
                    format!("{}.", explain_tun_error(error)),
                    "LifeNet cannot start without it.",
                );
            }
            if config.is_ok() {
                // On OpenWrt a name may be a network's, which only the service can look up.
                let is_openwrt = std::fs::exists("/etc/openwrt_release").unwrap_or(false);
                let checkable: Vec<_> = devices
                    .iter()
                    .filter(|name| !is_openwrt || survey.named(name).is_some())
                    .collect();
                if devices.is_empty() || !checkable.is_empty() {
                    findings.check_devices(checkable.into_iter().map(String::as_str), &survey);
                }
            }
        }
    }
    for device in devices.iter().filter_map(|name| survey.named(name)) {
        if Nl80211::open().is_some_and(|mut wifi| wifi.is_forwarding(device.index)) {
            findings.add("mesh_forwarding", format!("802.11s forwards frames on {} by itself, which hides the real links from LifeNet.", device.name), "Set mesh_fwding to 0 on that Wi-Fi interface, or run lifenet-setup.");
        }
    }

    let mut all: Vec<_> = findings.0.iter().map(Finding::to_json).collect();
    let status = status.unwrap_or_default();
    all.extend_from_slice(items(&status["findings"]));
    object([
        ("healthy", all.is_empty().into()),
        ("peers", items(&status["peers"]).len().into()),
        ("findings", all.into()),
    ])
}

pub fn render(report: &Value) -> String {
    let findings = items(&report["findings"]).iter();
    let paragraphs: Vec<_> = findings
        .map(|f| format!("Problem: {}\n  To do: {}\n", text(&f["problem"]), text(&f["advice"])))
        .collect();
    if paragraphs.is_empty() {
        return format!("Nothing is wrong. Other routers in reach: {}.\n", report["peers"]);
    }
    paragraphs.join("\n")
}
