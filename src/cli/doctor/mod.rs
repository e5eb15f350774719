//! `lifenet doctor`: the daemon's own findings, and those that need no daemon.

mod password;
mod peering;
mod radio;

use std::io::ErrorKind;
use std::time::Duration;

use serde::Serialize;

use super::client;
use super::table::{text, text_or_dash};
use crate::api::methods::{CHECKUP, STATUS};
use crate::api::reply::{ClientPortState, Finding, Status, UplinkState};
use crate::config::{Config, Source, system_path, uci};
use crate::daemon::findings::{Findings, check_devices, sentence};
use crate::daemon::host::kernel::{Kernel, Survey};
use crate::daemon::sys::wifi::Nl80211;
use crate::daemon::{devices_of, explain_tun_error};
use peering::Air;
pub use radio::Radio;

/// An uplink that is tested only now gets a second and a half to answer.
const UPLINK_POLLS: u32 = 6;
const POLL_PAUSE: Duration = Duration::from_millis(250);

#[derive(Serialize)]
pub struct Report {
    pub healthy: bool,
    peers: usize,
    /// Those that are up. `None` if none is set up.
    tunnels: Option<usize>,
    findings: Vec<Finding>,
    omissions: Vec<Finding>,
    missing: usize,
    /// Only what has been seen to work.
    working: Vec<&'static str>,
    radio: Radio,
}

pub fn examine(source: &Source, socket: &str) -> Report {
    let survey = Kernel::open().and_then(|mut kernel| kernel.survey()).unwrap_or_default();
    let mut own = Findings::default();
    let config = check_config(source, &mut own);
    let (status, devices) = match check_up(socket) {
        Ok(status) => {
            let devices = status.interfaces.iter().map(|port| port.device.clone()).collect();
            (status, devices)
        }
        Err(problem) => {
            check_without_daemon(&problem, config.as_ref(), &survey, &mut own);
            (Status::default(), config.as_ref().map(configured_devices).unwrap_or_default())
        }
    };
    check_forwarding(&devices, &survey, &mut own);
    if let Some(port) = config.as_ref().and_then(|config| config.listen).filter(|_| is_openwrt()) {
        check_firewall(port, &mut own);
    }
    let radio = Radio::read();
    let unusable_radios = check_peering(&status, &survey, radio.mesh_id.as_deref());
    // A mesh of another name may be a stranger's, and ours still too far away.
    let is_someone_heard = unusable_radios.iter().any(|finding| finding.code != "other_mesh_name");
    let mut findings = [own.into_vec(), unusable_radios, status.findings.clone()].concat();
    if is_someone_heard {
        findings.retain(|finding| finding.code != "nobody_heard");
    }

    let mut own_omissions = Findings::default();
    if is_openwrt() {
        password::check(&mut own_omissions);
    }
    Report {
        healthy: findings.is_empty(),
        peers: status.peers.len(),
        tunnels: status
            .node
            .tunnels_to
            .as_ref()
            .map(|_| status.tunnels.iter().filter(|tunnel| tunnel.up).count()),
        findings,
        missing: status.missing_count,
        working: working(&status),
        omissions: [own_omissions.into_vec(), status.omissions].concat(),
        radio,
    }
}

fn is_openwrt() -> bool {
    std::fs::exists(system_path("/etc/openwrt_release")).unwrap_or(false)
}

fn configured_devices(config: &Config) -> Vec<String> {
    devices_of(config).into_iter().map(|(_, device)| device).collect()
}

fn check_config(source: &Source, findings: &mut Findings) -> Option<Config> {
    let config = match source.load_options() {
        Ok(config) => config,
        Err(problem) => {
            findings.add(
                "bad_config",
                sentence("%s.", &[&problem]),
                "Correct it. Until then, no change takes effect.",
            );
            return None;
        }
    };
    if let Err(problem) = config.check_management() {
        findings.add("bad_config", sentence("%s.", &[&problem]), "Correct or remove that line.");
    }
    for warning in &config.warnings {
        findings.add("config_warning", sentence("%s", &[warning]), "Correct or remove that line.");
    }
    Some(config)
}

fn check_without_daemon(
    problem: &str,
    config: Option<&Config>,
    survey: &Survey,
    findings: &mut Findings,
) {
    findings.add(
        "not_running",
        sentence("LifeNet does not answer: %s.", &[&problem]),
        "If it does not stay up, `logread -e lifenet` says why.",
    );
    match std::fs::File::open("/dev/net/tun") {
        Err(error) if error.kind() != ErrorKind::PermissionDenied => findings.add(
            "no_tun",
            sentence("%s.", &[&explain_tun_error(error)]),
            "LifeNet cannot start without it.",
        ),
        _ => {}
    }
    let Some(devices) = config.filter(|config| !config.is_server()).map(configured_devices) else {
        return;
    };
    // On OpenWrt a name may be a network's, which only the service can look up.
    let is_checkable = |name: &&str| !is_openwrt() || survey.named(name).is_some();
    let checkable: Vec<_> = devices.iter().map(String::as_str).filter(is_checkable).collect();
    if devices.is_empty() || !checkable.is_empty() {
        check_devices(&checkable, survey, findings);
    }
}

/// Settings can set `listen`, and only the set-up opens its port.
fn check_firewall(port: u16, findings: &mut Findings) {
    let file = std::fs::read_to_string(system_path("/etc/config/firewall")).unwrap_or_default();
    let sections = uci::parse(&file).unwrap_or_default();
    let entries = sections.iter().flat_map(|section| &section.entries);
    let mut ports =
        entries.filter(|entry| entry.name == "dest_port").flat_map(|entry| &entry.values);
    if !ports.any(|(_, open)| *open == port.to_string()) {
        findings.add(
            "listen_blocked",
            sentence("The firewall has no rule for UDP port %s, so no router can dial this one from outside.", &[&port]),
            "Run `lifenet-setup`, which adds it.",
        );
    }
}

fn check_forwarding(devices: &[String], survey: &Survey, findings: &mut Findings) {
    let Some(mut wifi) = Nl80211::open() else { return };
    for device in devices.iter().filter_map(|name| survey.named(name)) {
        if wifi.is_forwarding(device.index) {
            findings.add(
                "mesh_forwarding",
                sentence(
                    "802.11s forwards frames on %s by itself, which hides the real links from LifeNet.",
                    &[&device.name],
                ),
                "Set mesh_fwding to 0 on that Wi-Fi interface, or run lifenet-setup.",
            );
        }
    }
}

fn check_peering(status: &Status, survey: &Survey, mesh_name: Option<&str>) -> Vec<Finding> {
    let Some(mut wifi) = Nl80211::open() else { return Vec::new() };
    let mut findings = Findings::default();
    for device in status.interfaces.iter().filter_map(|port| survey.named(&port.device)) {
        if let Some(air) = Air::listen(&mut wifi, device.index, status) {
            air.check(status, mesh_name, &mut findings);
        }
    }
    findings.into_vec()
}

/// A status, once an uplink that is not otherwise tested has had time to answer.
fn check_up(socket: &str) -> Result<Status, String> {
    // A daemon of version 0.1 knows no checkup.
    let mut status: Status =
        client::ask(socket, &CHECKUP.call()).or_else(|_| client::ask(socket, &STATUS.call()))?;
    for _ in 0..UPLINK_POLLS {
        if status.internet.uplink != UplinkState::Untested {
            break;
        }
        std::thread::sleep(POLL_PAUSE);
        status = client::ask(socket, &STATUS.call())?;
    }
    Ok(status)
}

fn working(status: &Status) -> Vec<&'static str> {
    let mut working = Vec::new();
    if !status.peers.is_empty() {
        working.push("the mesh");
    }
    if status.clients.iter().any(|port| port.state == ClientPortState::Serving) {
        working.push("addresses for phones");
    }
    if status.board.portal {
        working.push("the portal");
    }
    if status.tunnels.iter().any(|tunnel| tunnel.up) {
        working.push("a tunnel");
    }
    if status.internet.names == Some(true) {
        working.push("internet from another router");
    }
    if status.node.gateway && status.internet.uplink == UplinkState::Working {
        working.push("sharing this router's internet");
    }
    working
}

pub fn render(report: &Report) -> String {
    let mut paragraphs = Vec::new();
    if report.healthy {
        let is_all_well = report.omissions.is_empty() && report.missing == 0;
        let scope = if is_all_well { "" } else { " with what is switched on here" };
        let peers = report.peers;
        let tunnels =
            report.tunnels.map_or(String::new(), |up| format!(" Tunnels that are up: {up}."));
        paragraphs
            .push(format!("Nothing is wrong{scope}. Other routers in reach: {peers}.{tunnels}\n"));
    }
    if !report.working.is_empty() {
        paragraphs.push(format!("Working: {}.\n", report.working.join(", ")));
    }
    for finding in &report.findings {
        paragraphs.push(paragraph("Problem", finding, &report.radio));
    }
    for omission in &report.omissions {
        paragraphs.push(paragraph("Not switched on", omission, &report.radio));
    }
    if report.missing > 0 {
        paragraphs.push(format!(
            "Missing: {} of the routers that were in reach. `lifenet status` says where they were.\n",
            report.missing
        ));
    }
    paragraphs.join("\n")
}

fn paragraph(heading: &str, finding: &Finding, radio: &Radio) -> String {
    let mut paragraph =
        format!("{heading}: {}\n  To do: {}\n", text(&finding.problem), text(&finding.advice));
    if let Some(mode) = radio.mode.as_ref().filter(|_| finding.code == "nobody_heard") {
        paragraph += &format!(
            "  This one has channel {}, mode {} and mesh name {}.\n",
            text_or_dash(radio.channel.as_deref()),
            text(mode),
            text_or_dash(radio.mesh_id.as_deref()),
        );
    }
    paragraph
}
