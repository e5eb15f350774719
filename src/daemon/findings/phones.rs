//! Findings about the phones' interfaces, their addresses and the portal.

use super::list::{Findings, sentence};
use crate::daemon::clients::ClientPort;
use crate::daemon::host::fitness::Unfit;
use crate::daemon::router::Router;
use crate::mesh::{Span, Time};
use crate::services::phones::Segment;
use crate::services::records::FILLING_PERCENT;
use crate::wire::PHONE_NETWORK;
use crate::wire::Slices;

/// A fault that has passed is spoken of for this long.
const MEMORY: Span = Span::secs(120);

pub fn check(router: &Router, now: Time, findings: &mut Findings) {
    for (number, port) in router.clients.ports.iter().enumerate() {
        if let Some(unfit) = router.host.unfit_for_phones(&port.device) {
            explain_refusal(&port.device, unfit, findings);
            continue;
        }
        let segment = router.node.phones().segment(number);
        check_device(router, port, segment.is_some(), findings);
        if let Some(segment) = segment {
            check_rivals(now, &port.device, segment, findings);
        }
    }
    check_addresses(router, now, findings);
    check_portal(router, findings);
    check_board(router, findings);
}

fn explain_refusal(name: &str, unfit: Unfit, findings: &mut Findings) {
    match unfit {
                Unfit::NoMac => findings.add(
                    "clients_no_mac",
                    sentence("No phone is served on %s, which has no MAC address and carries no Ethernet frames.", &[&name]),
                    "In clients, name the bridge or the access point that phones join.",
                ),
                Unfit::Management => findings.add(
                    "clients_management",
                    sentence("No phone is served on %s, since this router is managed there and you would be locked out.", &[&name]),
                    "Take it out of clients. Give phones a network of their own, as `lifenet-setup --phones on` does.",
                ),
            }
}

fn check_device(router: &Router, port: &ClientPort, is_served: bool, findings: &mut Findings) {
    let (survey, name) = (&router.host.survey, &port.device);
    let device = survey.named(name);
    if let Some(bridge) = device.and_then(|device| survey.numbered(device.master?)) {
        findings.add(
            "clients_bridged",
            sentence("The phones' interface %s is part of the bridge %s.", &[&name, &bridge.name]),
            "Name the bridge in clients, or take the interface out of it.",
        );
    }
    if !is_served {
        let guess = if device.is_some() { "it is down" } else { "it does not exist" };
        let cause = port.problem.as_deref().unwrap_or(guess);
        findings.add(
            "clients_down",
            sentence("No phone is served on %s: %s.", &[&name, &cause]),
            "Check the name in clients, and that the phones' Wi-Fi is switched on.",
        );
    }
}

fn check_rivals(now: Time, name: &str, segment: &Segment, findings: &mut Findings) {
    if let Some(rival) = segment.stranger(now) {
        findings.add(
            "clients_shared",
            sentence(
                "The router %s also serves phones on %s, and is not in this mesh.",
                &[&rival, &name],
            ),
            "Mesh the two, so that one stands by, or part their phones' networks.",
        );
    }
    if let Some((server, _)) = segment.other_dhcp.filter(|&(_, at)| now - at < MEMORY) {
        findings.add(
            "other_dhcp",
            sentence(
                "Phones on %s take addresses from another DHCP server, %s.",
                &[&name, &server],
            ),
            "Switch that server off for this network. The phones' network must not be the LAN.",
        );
    }
}

fn check_addresses(router: &Router, now: Time, findings: &mut Findings) {
    let (phones, survey) = (router.node.phones(), &router.host.survey);
    let is_recent = |at: Option<Time>| at.is_some_and(|at| now - at < MEMORY);
    let elsewhere = survey
        .addresses
        .iter()
        .filter(|own| own.device != router.host.tun && router.node.has_phones());
    for own in elsewhere.filter(|own| PHONE_NETWORK.covers(own.network)) {
        let device = survey.numbered(own.device).map_or("", |device| &device.name);
        findings.add(
            "phones_overlap",
            sentence(
                "The interface %s has the address %s, which lies in the phones' %s.",
                &[&device, &own.address, &PHONE_NETWORK],
            ),
            "Remove or change it. The phones' interface needs no address of its own.",
        );
    }
    if is_recent(phones.exhausted_at) {
        findings.add(
                "no_address_left",
                "A phone got no address: this router is full, or no region near it had any left, or none answered.".into(),
                "Phones that have an address keep it. If the crowd is real, add a router; if few phones are about, check the links to other routers.",
            );
    }
    if is_recent(phones.flooded_at()) {
        findings.add(
            "phone_flood",
            "More new phones arrive than this router takes. Someone may be inventing them.".into(),
            "Phones that were here before keep working. If the crowd is real, add a router.",
        );
    }
}

fn check_portal(router: &Router, findings: &mut Findings) {
    if let Some(problem) = router.portal.problem.as_ref().filter(|_| router.config.has_portal) {
        findings.add(
            "portal_down",
            sentence("The portal is not running: %s.", &[&problem]),
            "LifeNet keeps trying. `logread -e lifenet` may say more.",
        );
    }
    if router.portal.is_root || router.desk_page.is_root {
        findings.add(
                "portal_as_root",
                "The portal or the desk was switched on after LifeNet had started, so it runs as root, though with no capabilities.".into(),
                "Restart LifeNet.",
            );
    }
}

fn check_board(router: &Router, findings: &mut Findings) {
    let board = &router.node.board().status;
    if router.node.board().summary.is_retired {
        return;
    }
    if board.lacks_help {
        findings.add(
            "requests_dropped",
            "This router has no room for all requests for help. It turns away the newest from the router that has taken the most.".into(),
            "Mark finished requests as done. If one router is being flooded, switch its portal off. A desk needs a router with more memory.",
        );
    }
    let is_partial = board.share.slices != Slices::ALL || board.lacks_names;
    if is_partial {
        let percent = format!("{}%", board.share.slices.count() * 100 / 16);
        let problem = if board.lacks_names {
            "This router has had no room for some of the names, and asks other routers for those."
                .into()
        } else {
            sentence(
                "This router holds %s of the names, and asks other routers for the rest.",
                &[&percent],
            )
        };
        findings.add(
            "board_partial",
            problem,
            "Keep a router with more memory in reach, and export the people from that one. If this router has memory to spare, raise board_memory.",
        );
    }
    if board.is_full {
        findings.add(
            "board_full",
            "The board is full of what this router has taken. Requests for help are still taken. New names and messages are refused.".into(),
            "Send people to another router. If this one is being flooded, switch its portal off.",
        );
    } else if board.percent_used >= FILLING_PERCENT && !is_partial {
        findings.add(
            "board_filling",
            sentence("The board takes %s of the memory that it may.", &[&format!("{}%", board.percent_used)]),
            "Mark finished requests as done, and export the people with `lifenet people --pfif`. If this router has memory to spare, raise board_memory.",
        );
    }
}
