//! Findings about the router's own configuration, room and storage.

use super::list::{Findings, sentence};
use crate::daemon::router::Router;
use crate::mesh::Privacy;

pub fn check_config(router: &Router, findings: &mut Findings) {
    if let Some(problem) = &router.config.fallen_back_for {
        let template = match router.node.privacy() {
            Some(_) => "The configuration is wrong, so the last good one is in use: %s.",
            None => {
                "The configuration is wrong, so the last good one is in use, and the mesh is OPEN: %s."
            }
        };
        findings.add(
            "last_good_config",
            sentence(template, &[problem]),
            "Correct it. Until then, no change takes effect.",
        );
    }
}

pub fn check_privacy(router: &Router, findings: &mut Findings) {
    if router.keys.lacks_entropy || router.keys.tunnels_lack_entropy {
        findings.add(
            "no_entropy",
            "The system has too little randomness to use the key safely, so nothing is sent."
                .into(),
            "Wait a minute. If this happens at each boot, install urngd.",
        );
    }
    if router.node.privacy() == Some(Privacy::ReadsOpen) {
        findings.add(
            "accepts_open",
            "This router has a key, but still lets anyone join.".into(),
            "Once every router has the key, remove accept_open from each.",
        );
    }
}

pub fn check_room(router: &Router, findings: &mut Findings) {
    let node = &router.node;
    if node.is_overfull() {
        findings.add(
            "mesh_too_large",
            "The mesh has more routers than this one can keep track of.".into(),
            "Routers already known keep working. Split the mesh, or set a key to keep strangers out.",
        );
    }
    if node.messages().is_inbox_full() {
        findings.add(
            "inbox_full",
            "The inbox is full, or a sender has used up its share, so new messages wait.".into(),
            "Delete some, on the Messages page or with `lifenet delete`.",
        );
    }
    if node.board().status.problem.is_some() && node.board().status.unsaved > 0 {
        findings.add(
            "posts_unsaved",
            sentence("Entries of the board that this router should keep, and cannot save: %s.", &[&node.board().status.unsaved]),
            "Keep its power on, and keep it in reach of another router. They are saved as soon as there is room.",
        );
    }
}

pub fn check_storage(router: &Router, findings: &mut Findings) {
    let node = &router.node;
    let lack_of_room = router.storage.lack_of_room();
    let problems = [
        router.storage.problem.as_deref(),
        node.board().status.problem.as_deref(),
        lack_of_room.as_deref(),
    ];
    if let Some(problem) = problems.into_iter().flatten().next() {
        findings.add(
            "storage",
            sentence("Nothing can be saved: %s.", &[&problem]),
            "The mesh works, but this router takes no messages and may change address when it restarts. Free some space, or set another state_dir.",
        );
    } else if let Some(problem) = node.messages().problem() {
        findings.add(
            "storage",
            sentence("The last message could not be saved: %s.", &[&problem]),
            "Free some space, or set another state_dir. This goes once a message has been saved.",
        );
    }
}
