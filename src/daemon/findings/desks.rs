//! Findings about who gets the requests for help.

use super::list::{Findings, sentence};
use crate::daemon::router::Router;

pub fn check(router: &Router, findings: &mut Findings) {
    let (node, board) = (&router.node, &router.node.board().summary);
    if board.is_wiped {
        findings.add(
            "wiped",
            "This router has been wiped, so it takes no names and no requests for help.".into(),
            "To use it here again, restart LifeNet. It then fetches the names from the routers in reach.",
        );
    } else if board.is_retired {
        findings.add(
            "operation_closed",
            "The operation is closed, so this router takes no names and no requests for help."
                .into(),
            "To use it again, found another operation or enrol it in one. To found one, first remove the option operation if it is set.",
        );
    }
    if board.is_retired {
        return;
    }
    if !board.is_desk
        && !board.desks.is_empty()
        && !board.desks.iter().any(|&desk| router.outside.reaches(node, desk))
    {
        findings.add(
            "desk_out_of_reach",
            "No help desk is in reach, so requests for help wait.".into(),
            "Bring a desk back in reach, or set up another. In an operation, `lifenet operation recover` lets another router appoint one.",
        );
    }
    if board.operation.is_some() && router.config.mesh.is_desk && !board.is_desk {
        findings.add(
            "desk_not_appointed",
            "This router is set to be a help desk, but it is not appointed by the operation, so it gets no requests.".into(),
            "Appoint it on the router that has the operation's secret, or set desk to off.",
        );
    }
    if let Some(problem) = &router.desk_page.problem {
        findings.add(
            "desk_page_down",
            sentence("Helpers cannot open the desk's page: %s.", &[problem]),
            "LifeNet keeps trying. If another program has that port, set another desk_port.",
        );
    }
    if board.lacks_reading_key {
        findings.add(
            "desk_lacks_key",
            "This desk has not been given the key to new requests, so it cannot read them.".into(),
            "Bring it in reach of another desk, or give it the operation's words with `lifenet operation recover`.",
        );
    }
}

pub fn add_omissions(router: &Router, findings: &mut Findings) {
    let board = &router.node.board().summary;
    if board.desks.is_empty() && !board.is_retired {
        if board.operation.is_some() {
            findings.add(
                "no_desk",
                "This router knows of no desk of its operation, so requests for help wait.".into(),
                "Bring it in reach of the others, or appoint a desk on the router that has the operation's secret.",
            );
        } else if !router.config.mesh.is_desk {
            findings.add(
                "no_desk",
                "No router is a help desk, so requests for help reach nobody.".into(),
                "Set desk to on where someone will answer them.",
            );
        }
    }
    for (name, key) in &board.applicants {
        findings.add(
            "desk_asks",
            sentence("The router \"%s\", with the fingerprint %s, asks to be a help desk.", &[name, &key.fingerprint()]),
            "If it is one of yours, appoint it on the Operation page, or with `lifenet operation appoint`.",
        );
    }
    for (name, key) in &board.outside_desks {
        findings.add(
            "desk_asks",
            sentence(
                "The router \"%s\", with the fingerprint %s, acts as a help desk outside the operation. It reads what routers take that are not enrolled.",
                &[name, &key.fingerprint()],
            ),
            "If it is one of yours, enrol and appoint it. If not, enrol every router of yours.",
        );
    }
    for (name, key) in &board.new_desks {
        findings.add(
            "new_desk",
            sentence(
                "The router \"%s\", with the fingerprint %s, has lately declared itself a help desk, and can read every open request.",
                &[name, &key.fingerprint()],
            ),
            "If it is not one of yours, enrol this router in the operation, or found one if there is none, or list your own desks in trust.",
        );
    }
}
