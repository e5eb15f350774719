//! Findings about the mesh's interfaces. They need no running daemon.

use super::list::{Findings, sentence};
use crate::daemon::host::kernel::Survey;

pub fn check_devices(names: &[&str], survey: &Survey, findings: &mut Findings) {
    if names.is_empty() {
        findings.add(
            "no_interface",
            "No mesh interface is set.".into(),
            "On OpenWrt, run lifenet-setup. Elsewhere, start lifenet with --interface.",
        );
    }
    for name in names {
        let Some(device) = survey.named(name) else {
            findings.add(
                "interface_missing",
                sentence("The interface %s does not exist.", &[&name]),
                "LifeNet waits for it. Check its name, and that its radio is switched on.",
            );
            continue;
        };
        if device.mac.is_none() {
            findings.add(
                    "interface_no_mac",
                    sentence("LifeNet cannot mesh on %s, which has no MAC address and carries no Ethernet frames.", &[&name]),
                    "Name a radio or a cable. Through WireGuard or another IP link, set peer at one end and listen at the other.",
                );
            continue;
        }
        if !device.is_up || !device.has_carrier {
            findings.add(
                "interface_down",
                sentence("The interface %s is down.", &[&name]),
                "Switch its radio on, or plug its cable in.",
            );
        }
        if let Some(bridge) = device.master.and_then(|index| survey.numbered(index)) {
            findings.add(
                "interface_bridged",
                sentence(
                    "The interface %s is part of the bridge %s, which takes its frames.",
                    &[&name, &bridge.name],
                ),
                "Take it out of the bridge, or name the bridge as the mesh interface.",
            );
        }
    }
}
