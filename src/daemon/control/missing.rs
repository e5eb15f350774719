//! The routers that were in reach and no longer are, until someone dismisses them.

use serde_json::Value;

use super::report::position_json;
use crate::daemon::Daemon;
use crate::json::object;
use crate::mesh::sort_by_key;
use crate::services::Node;
use crate::wire::{NodeId, Position};

pub const FILE: &str = "dismissed";
const HEADER: &str = "lifenet-dismissed 1\n";
/// Of the whereabouts kept, and of the routers listed. The count is of all.
const MAX_LISTED: usize = 256;
const MAX_NEAR: usize = 4;

/// Where a router was when it went: its position, and the routers that it had the best links to.
struct Whereabouts {
    id: NodeId,
    position: Option<Position>,
    near: Vec<NodeId>,
}

#[derive(Default)]
pub struct Missing {
    whereabouts: Vec<Whereabouts>,
    dismissed: Vec<NodeId>,
    pub is_unsaved: bool,
}

impl Missing {
    pub fn open(file: &str) -> Self {
        let lines = file.strip_prefix(HEADER).unwrap_or_default().lines();
        let dismissed = lines.filter_map(|line| u32::from_str_radix(line, 16).ok()).map(NodeId);
        Self { dismissed: dismissed.collect(), ..Self::default() }
    }

    pub fn to_file(&self) -> String {
        self.dismissed.iter().fold(HEADER.into(), |file, id| format!("{file}{id}\n"))
    }

    /// It must be called before the mesh forgets a router that has gone, which takes 20 s.
    pub fn review(&mut self, node: &Node) {
        let is_away = |id| node.messages().absence(id).is_some();
        let dismissed = self.dismissed.len();
        self.dismissed.retain(|&id| is_away(id));
        self.is_unsaved |= self.dismissed.len() != dismissed;
        self.whereabouts.retain(|known| is_away(known.id));
        for id in node.departed().filter(|&id| is_away(id)) {
            if self.whereabouts.len() < MAX_LISTED
                && self.whereabouts.iter().all(|known| known.id != id)
            {
                let (position, mut near) = node.last_whereabouts(id);
                near.truncate(MAX_NEAR);
                self.whereabouts.push(Whereabouts { id, position, near });
            }
        }
    }
}

impl Daemon {
    /// Each with for how many seconds it has been away, if that is known. The latest come first.
    fn missing_routers(&self) -> Vec<(Option<u32>, NodeId)> {
        let messages = self.node.messages();
        let undismissed =
            messages.roster().map(|(id, _)| id).filter(|id| !self.missing.dismissed.contains(id));
        let mut all: Vec<_> =
            undismissed.filter_map(|id| Some((messages.absence(id)?, id))).collect();
        sort_by_key(&mut all, |&(seconds, id)| (seconds.unwrap_or(u32::MAX), id));
        all
    }

    pub(super) fn describe_missing(&self, report: &mut Value) {
        let all = self.missing_routers();
        let rows = all.iter().take(MAX_LISTED).map(|&(seconds, id)| {
            let known = self.missing.whereabouts.iter().find(|known| known.id == id);
            let near = known.iter().flat_map(|known| &known.near);
            let place = self.node.messages().places().find(|&(member, _)| member == id);
            object([
                ("id", id.to_string().into()),
                ("name", self.recipient(id).into()),
                ("last_seen_s", seconds.into()),
                ("position", position_json(known.and_then(|known| known.position))),
                ("place", place.map(|(_, place)| place.as_str()).into()),
                ("near", near.clone().map(ToString::to_string).collect()),
                ("near_names", near.map(|&id| self.recipient(id)).collect()),
            ])
        });
        (report["missing"], report["missing_count"]) = (rows.collect(), all.len().into());
    }

    pub(super) fn dismiss(&mut self, name: &str) -> Result<Value, String> {
        let mut all: Vec<_> = self.missing_routers().into_iter().map(|(_, id)| id).collect();
        if name != "all" {
            let id = self.find_contact(name, &|id| all.contains(&id))?;
            all.contains(&id).then_some(()).ok_or("that router is not among the missing")?;
            all = vec![id];
        }
        self.missing.dismissed.extend(&all);
        self.missing.is_unsaved = true;
        Ok(object([("dismissed", all.len().into())]))
    }
}
