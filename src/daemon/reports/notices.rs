//! What every phone is told: notices, warnings and leaflets.

use crate::api::reply::{Notice, Notices};
use crate::daemon::router::Router;
use crate::mesh::Time;
use crate::services::apps::{Severity, Wording};
use crate::services::messages::{State, StoredMessage};
use crate::wire::EntryId;

/// More than a page of the portal has room for.
const MAX_NOTICES: usize = 40;
const MAX_FOREIGN_WORDINGS: usize = 2;

fn is_live_notice(router: &Router, message: &StoredMessage) -> bool {
    message.is_for_everyone() && message.life_s(router.node.messages().clock_s()) > 0
}

pub fn is_shown_to_phones(router: &Router, message: &StoredMessage) -> bool {
    is_live_notice(router, message)
        && !router.node.board().summary.is_hidden(EntryId(message.envelope.id.0))
}

/// The live messages to everyone: official ones, then pressing ones, then the newest.
pub fn notices(router: &Router, shows_hidden: bool) -> Notices {
    let node = &router.node;
    let now_s = node.messages().clock_s();
    let own_key = node.identity().key();
    let trusts_itself = router.config.mesh.trust.includes(own_key)
        || own_key.is_some_and(|key| node.board().summary.appointed.contains(&key));
    let live = || node.messages().all().filter(|message| is_live_notice(router, message));
    let urgent =
        Vec::from_iter(live().filter(|message| message.is_urgent()).rev().take(MAX_NOTICES));
    let mut listed: Vec<Notice> = Vec::new();
    for message in live().filter(|message| shows_hidden || is_shown_to_phones(router, message)) {
        let age_s = message.age_s(now_s);
        let comes_before = |other: &&StoredMessage| {
            other.envelope.from == message.envelope.from && other.age_s(now_s) >= age_s
        };
        let pressing = message.is_urgent() || urgent.iter().any(comes_before);
        let official = message.is_official() || (trusts_itself && message.state != State::Inbox);
        let place = listed.partition_point(|other| {
            (!other.official, !other.pressing, other.age_s) < (!official, !pressing, age_s)
        });
        if place < MAX_NOTICES {
            let notice = Notice {
                id: message.envelope.id.to_string(),
                name: message.sender_name.as_str().into(),
                text: message.text().into(),
                age_s,
                official,
                urgent: message.is_urgent(),
                pressing,
                hidden: !is_shown_to_phones(router, message),
            };
            listed.insert(place, notice);
            listed.truncate(MAX_NOTICES);
        }
    }
    Notices { notices: listed, ..Notices::default() }
}

/// Each keeps only its wording in the `language`, if it has one.
pub fn add_bulletins(
    router: &Router,
    now: Time,
    language: &str,
    wants_leaflets: bool,
    to: &mut Notices,
) {
    for mut bulletin in router.node.board().summary.timed.bulletins_at(now) {
        if !language.is_empty() {
            let place_of = |wanted: &str| {
                let is_in_it = |wording: &Wording| {
                    wording
                        .language
                        .split('-')
                        .next()
                        .is_some_and(|tag| tag.eq_ignore_ascii_case(wanted))
                };
                bulletin.wordings.iter().position(is_in_it)
            };
            // Someone who cannot be given their own language may know any of the others.
            if let Some(place) = place_of(language) {
                bulletin.wordings = vec![bulletin.wordings.swap_remove(place)];
            } else if let Some(place) = place_of("en") {
                bulletin.wordings.swap(0, place);
            }
            bulletin.wordings.truncate(MAX_FOREIGN_WORDINGS);
        }
        if bulletin.severity != Severity::Leaflet {
            to.warnings.push(bulletin);
            continue;
        }
        to.has_leaflets = true;
        if wants_leaflets {
            to.leaflets.push(bulletin);
        }
    }
}
