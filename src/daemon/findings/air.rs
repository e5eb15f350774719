//! Findings about the neighbours, and about frames that no neighbour should have sent.

use super::list::{Findings, sentence};
use crate::daemon::router::Router;
use crate::mesh::{LinkState, NeighbourView, Span, Time};
use crate::wire::Mac;

/// How long a node or a link may take to get going before it is worth a remark.
const GRACE: Span = Span::secs(5);
/// A neighbour or an odd frame is spoken of for this long after it was last heard.
const MEMORY: Span = Span::secs(10);
/// Qualities, of 255. One falls to a quarter after eight missed hellos, and to zero only much later.
const UNHEARD: u8 = 64;
const HEARD_WELL: u8 = 160;

pub fn check(router: &Router, now: Time, findings: &mut Findings) {
    let mut neighbours = router.node.neighbours();
    neighbours.retain(|neighbour| neighbour.silence < MEMORY);
    let recent = |oddity: Option<(Mac, Time)>| {
        oddity.filter(|&(_, at)| now - at < MEMORY).map(|(mac, _)| mac)
    };
    let oddities = router.node.oddities();
    // One whose key has just changed has stopped hearing this router, and not for its antenna.
    for neighbour in
        neighbours.iter().filter(|neighbour| Some(neighbour.at.mac) != recent(oddities.other_key))
    {
        check_neighbour(router, neighbour, findings);
    }
    if let Some(mac) = recent(oddities.other_version) {
        findings.add(
            "other_version",
            sentence("The router %s speaks another version of LifeNet.", &[&mac]),
            "Install the same version on both.",
        );
    }
    if let Some(mac) = recent(oddities.other_key) {
        let template = if router.node.privacy().is_some() {
            "The router %s has another key, or none."
        } else {
            "The router %s is on a private mesh, and this one has no key."
        };
        let problem = sentence(template, &[&mac]);
        if router.node.fleet().orders().is_some_and(|orders| orders.key_order().is_some()) {
            findings.add(
                "other_key",
                problem,
                "If it is admitted and has missed the operation's new key, it gets that within minutes. Give none to a router that was stolen or expelled.",
            );
        } else {
            findings.add("other_key", problem, "If it is one of yours, set the same key on both.");
        }
    }
    // Two radios of one router may well hear each other.
    if recent(oddities.own_frame).is_some() && router.ports.iter().count() == 1 {
        findings.add(
            "own_frames",
            "This router hears its own frames come back.".into(),
            "Look for a bridge, a repeater or a cable that makes a loop.",
        );
    }
    let expects_some = !router.config.is_server();
    if expects_some && neighbours.is_empty() && findings.is_empty() && now - Time::ZERO > GRACE {
        findings.add(
            "nobody_heard",
            "No other LifeNet router is heard.".into(),
            "Bring one closer, and check that both use the same channel, mode and mesh name.",
        );
    }
}

fn check_neighbour(router: &Router, neighbour: &NeighbourView, findings: &mut Findings) {
    let who = format!("\"{}\" ({})", neighbour.name.as_str(), neighbour.at.mac);
    let device = router.host.survey.named(router.ports.device(neighbour.at.interface));
    if neighbour.profile != router.config.mesh.profile {
        findings.add(
            "other_profile",
            sentence(
                "The router %s uses the %s profile, and this one does not.",
                &[&who, &neighbour.profile.name()],
            ),
            "Set the same profile on both.",
        );
    } else if device.is_some_and(|device| device.mac == Some(neighbour.at.mac)) {
        findings.add(
            "same_mac",
            sentence("The router %s has the same MAC address as this one.", &[&who]),
            "Give one of the two radios another MAC address.",
        );
    } else if is_one_way(neighbour) && !neighbour.profile.is_regional() {
        findings.add(
            "one_way",
            sentence("This router hears %s, but is not heard by it.", &[&who]),
            "Check this router's antenna and transmit power, or move the two closer.",
        );
    } else if neighbour.state == LinkState::BroadcastOnly {
        findings.add(
            "broadcast_only",
            sentence("Only broadcasts reach %s, which is slow.", &[&who]),
            "Move the two closer, or check that their Wi-Fi settings match.",
        );
    } else if let Some(len) = neighbour.link.and_then(|link| link.longest_frame) {
        findings.add(
            "frames_too_long",
            sentence("Something on the way to %s drops frames of more than %s bytes, so longer ones are cut in two, which is slower.", &[&who, &len]),
            "Raise the MTU of the switch or tunnel between the two, or set this interface's MTU to that number.",
        );
    }
}

fn is_one_way(neighbour: &NeighbourView) -> bool {
    let is_unheard = neighbour.outbound <= UNHEARD && neighbour.state != LinkState::Up;
    is_unheard && neighbour.inbound >= HEARD_WELL && neighbour.age > GRACE
}
