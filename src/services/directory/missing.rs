//! The routers that were in reach and no longer are, until someone dismisses them.
//!
//! Two small text files keep this over a restart. Each is replaced whole.

use super::whereabouts::{self, Whereabouts};
use super::{Directory, MAX_CONTACTS, Pin};
use crate::mesh::{Span, Time, TokenBucket};
use crate::wire::NodeId;

const DISMISSED_FILE: &str = "dismissed";
const DISMISSED_HEADER: &str = "lifenet-dismissed 1\n";
/// After a start, the routers that are there have been found within this.
const DISCOVERY: Span = Span::secs(15);
/// Bounds the wear on flash where routers come and go: six saves at once, then one in ten minutes.
const SAVE_REFILL: Span = Span::secs(600);
const SAVE_BURST: Span = Span::secs(3600);

pub struct MissingRouter<'a> {
    pub id: NodeId,
    /// `None` if it left before this run.
    pub away_s: Option<u32>,
    pub whereabouts: Option<&'a Whereabouts>,
}

pub(super) struct Missing {
    whereabouts: Vec<Whereabouts>,
    has_unsaved_whereabouts: bool,
    whereabouts_saves: TokenBucket,
    dismissed: Vec<NodeId>,
    has_unsaved_dismissals: bool,
}

impl Missing {
    pub fn new() -> Self {
        Self {
            whereabouts: Vec::new(),
            has_unsaved_whereabouts: false,
            whereabouts_saves: TokenBucket::new(SAVE_BURST),
            dismissed: Vec::new(),
            has_unsaved_dismissals: false,
        }
    }

    fn whereabouts_of(&self, id: NodeId) -> Option<&Whereabouts> {
        self.whereabouts.iter().find(|known| known.id == id)
    }
}

impl Directory {
    /// Goes on from an earlier run. `read` gives the text of a file in the state directory.
    pub fn open_missing(&mut self, read: &dyn Fn(&'static str) -> String) {
        let file = read(DISMISSED_FILE);
        let lines = file.strip_prefix(DISMISSED_HEADER).unwrap_or_default().lines();
        self.missing.dismissed =
            lines.filter_map(whereabouts::parse_id).take(MAX_CONTACTS).collect();
        self.missing.whereabouts = whereabouts::parse_file(&read(whereabouts::FILE));
    }

    /// Passes the name and the text of each file that is due to `save`. Before a stop, all are due.
    pub fn save_missing(
        &mut self,
        now: Time,
        is_stopping: bool,
        save: &mut dyn FnMut(&'static str, String),
    ) {
        let missing = &mut self.missing;
        if missing.has_unsaved_dismissals {
            missing.has_unsaved_dismissals = false;
            let lines: String = missing.dismissed.iter().map(|id| format!("{id}\n")).collect();
            save(DISMISSED_FILE, format!("{DISMISSED_HEADER}{lines}"));
        }
        if missing.has_unsaved_whereabouts
            && (is_stopping || missing.whereabouts_saves.take(now, SAVE_REFILL))
        {
            missing.has_unsaved_whereabouts = false;
            save(whereabouts::FILE, whereabouts::to_file(&missing.whereabouts));
        }
    }

    /// The latest to go come first.
    pub fn missing(&self) -> Vec<MissingRouter<'_>> {
        let mut all = Vec::new();
        for (id, contact) in self.contacts() {
            if contact.presence.is_present || self.missing.dismissed.contains(&id) {
                continue;
            }
            let whereabouts = self.missing.whereabouts_of(id);
            if contact.presence.has_met {
                let away_s = Some(self.now_s - contact.presence.changed_s);
                all.push(MissingRouter { id, away_s, whereabouts });
            } else if self.has_left(id) || whereabouts.is_some() {
                all.push(MissingRouter { id, away_s: None, whereabouts });
            }
        }
        all.sort_by_key(|router| (router.away_s.unwrap_or(u32::MAX), router.id));
        all
    }

    /// Stops listing a router as missing, until it has been back.
    pub fn dismiss(&mut self, id: NodeId) {
        self.missing.dismissed.push(id);
        self.missing.has_unsaved_dismissals = true;
    }

    /// Whether a router is known and not in reach. Just after a start, that is so of all.
    fn is_out_of_reach(&self, id: NodeId) -> bool {
        self.get(id).is_some_and(|contact| !contact.presence.is_present)
    }

    /// Whether it has been in reach and is not now. A key that its announcement has pinned shows that it was, in an earlier run.
    fn has_left(&self, id: NodeId) -> bool {
        let Some(contact) = self.get(id) else { return false };
        let was_here = contact.presence.has_met
            || (contact.pin == Pin::Announcement && self.uptime >= DISCOVERY);
        was_here && !contact.presence.is_present
    }

    pub(in crate::services) fn lacks_whereabouts(&self, id: NodeId) -> bool {
        self.has_left(id)
            && !self.missing.dismissed.contains(&id)
            && self.missing.whereabouts_of(id).is_none()
    }

    /// Clears what is kept of routers that are back or forgotten, and notes where the `departed` were.
    pub(in crate::services) fn review_missing(&mut self, departed: Vec<Whereabouts>) {
        let mut dismissed = std::mem::take(&mut self.missing.dismissed);
        let dismissed_before = dismissed.len();
        dismissed.retain(|&id| self.is_out_of_reach(id));
        self.missing.has_unsaved_dismissals |= dismissed.len() != dismissed_before;

        let mut kept = std::mem::take(&mut self.missing.whereabouts);
        let kept_before = kept.len();
        kept.retain(|known| self.is_out_of_reach(known.id) && !dismissed.contains(&known.id));
        self.missing.has_unsaved_whereabouts |= kept.len() != kept_before;
        for mut last in departed.into_iter().take(whereabouts::MAX_KEPT - kept.len()) {
            last.near.truncate(whereabouts::MAX_NEAR);
            kept.push(last);
            self.missing.has_unsaved_whereabouts = true;
        }
        self.missing.dismissed = dismissed;
        self.missing.whereabouts = kept;
    }
}
