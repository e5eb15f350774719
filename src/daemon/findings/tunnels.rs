//! Findings about the tunnels, and the page for relatives.

use super::list::{Findings, sentence};
use crate::daemon::router::Router;
use crate::daemon::tunnels::Obstacle;
use crate::mesh::{Span, Time};
use crate::services::tunnels::{Allowance, Tunnel};

/// Longer than a caller waits between two calls.
const MEMORY: Span = Span::secs(30);

pub fn check(router: &Router, now: Time, findings: &mut Findings) {
    let tunnels = router.node.tunnels();
    if let Some(problem) = &router.tunnels.problem {
        findings.add(
            "cannot_listen",
            sentence(
                "Tunnels cannot use UDP port %s: %s.",
                &[&router.config.listen.unwrap_or(0), problem],
            ),
            "Stop the program that has the port, or set listen to another.",
        );
    }
    if let Some(problem) = &router.relatives_page.problem {
        findings.add(
            "relatives_page",
            sentence("The page for relatives is down: %s.", &[problem]),
            "Stop the program that has the port, or set relatives to another. If that option is new, restart LifeNet.",
        );
    }
    if tunnels.refused_at.is_some_and(|at| now - at < MEMORY) {
        findings.add(
            "too_many_tunnels",
            sentence(
                "A router was turned away, since this one takes only %s tunnels.",
                &[&tunnels.settings().max_callers],
            ),
            "Have some of them dial another router or server, or raise peer_callers.",
        );
    }
    if let Some((_, address)) = tunnels.stranger.filter(|&(at, _)| now - at < MEMORY) {
        findings.add(
            "other_peer_key",
            sentence(
                "Someone at %s seems to dial with another peer_key, and gets no answer.",
                &[&address],
            ),
            "If it is one of yours, give it this one's key.",
        );
    }
    match tunnels.allowance() {
        Allowance::Everything => {}
        Allowance::OnlyHelp => findings.add(
            "tunnel_limit",
            "The tunnels have nearly used today's limit, so they carry only requests for help and the routers' own messages.".into(),
            "Names, changes and people's messages go on tomorrow. To send them now, raise peer_limit.",
        ),
        Allowance::Nothing => {
            return findings.add(
                "tunnel_limit",
                "The tunnels have used today's limit, so they carry nothing, not even requests for help.".into(),
                "They open again tomorrow. To open them now, raise peer_limit.",
            );
        }
    }
    for tunnel in tunnels.all() {
        if tunnel.is_up() {
            check_terms(router, tunnel, findings);
        } else {
            check_dialling(router, tunnel, findings);
        }
    }
}

fn check_terms(router: &Router, tunnel: &Tunnel, findings: &mut Findings) {
    let Some(theirs) = &tunnel.far_terms else { return };
    let name = tunnel.far_name.as_str();
    if theirs.takes_only_help {
        findings.add(
            "tunnel_limit",
            sentence(
                "\"%s\" has nearly used its limit for today, so no names cross that tunnel.",
                &[&name],
            ),
            "They go on tomorrow. To send them now, have peer_limit raised there.",
        );
    } else if router.config.peers_carry_packets && !theirs.allows_packets {
        findings.add(
            "tunnel_traffic",
            sentence(
                "\"%s\" allows no IP traffic, so that tunnel carries only records and messages.",
                &[&name],
            ),
            "To join the two meshes, set peer_traffic at both ends.",
        );
    }
}

/// A caller that has gone is not this router's fault. The status shows it.
fn check_dialling(router: &Router, tunnel: &Tunnel, findings: &mut Findings) {
    let Some(dialling) = &tunnel.dialling else { return };
    let peer = &dialling.peer;
    match router.tunnels.obstacle_to(peer) {
        Some(Obstacle::OnlyThroughMesh) => findings.add(
            "tunnel_through_mesh",
            sentence("The only way to %s is through the mesh, which a tunnel never takes.", &[peer]),
            "Set that peer on the router that has the uplink. If that is this one, it waits for the uplink to work.",
        ),
        _ if dialling.is_itself => findings.add(
            "tunnel_down",
            sentence("The peer %s is this router itself.", &[peer]),
            "Remove that peer here.",
        ),
        Some(Obstacle::UnknownName) => findings.add(
            "tunnel_down",
            sentence("The tunnel to %s is down, since that name cannot be looked up.", &[peer]),
            "Check the uplink, and the spelling. What is written meanwhile waits.",
        ),
        Some(Obstacle::NoRoute) => findings.add(
            "tunnel_down",
            sentence("The tunnel to %s is down, since this router has no way there.", &[peer]),
            "Connect the uplink. What is written meanwhile waits.",
        ),
        None if dialling.is_unanswered() => findings.add(
            "tunnel_down",
            sentence("The tunnel to %s is down, since nothing answers there.", &[peer]),
            "Check the uplink. Then check that the other end runs, has the same peer_key, has not used up its limit, and that its firewall lets that UDP port in.",
        ),
        None => {}
    }
}
