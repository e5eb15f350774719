//! Messages, as the control socket sees them.

use serde_json::Value;

use super::report::{object, with_list};
use crate::daemon::Daemon;
use crate::daemon::host::hostnames::Hostnames;
use crate::mesh::Time;
use crate::services::messages::{Draft, State, StoredMessage};
use crate::wire::{NodeId, printable};

const EVERYONE: &str = "everyone";

impl Daemon {
    pub(super) fn send_message(&mut self, now: Time, draft: Draft<'_>) -> Result<Value, String> {
        let to = draft.to;
        let id = self
            .node
            .messages_mut(now)
            .send(&self.config.mesh.name, draft)
            .map_err(|error| error.to_string())?;
        let is_in_reach =
            self.node.peers().iter().any(|peer| peer.id == to || to == NodeId::EVERYONE);
        Ok(object([
            ("id", id.to_string().into()),
            ("to", self.recipient(to).into()),
            ("in_reach", is_in_reach.into()),
        ]))
    }

    pub(super) fn resolve(&self, name: &str) -> Result<NodeId, String> {
        if name.eq_ignore_ascii_case(EVERYONE) {
            return Ok(NodeId::EVERYONE);
        }
        let roster = || self.node.messages().roster();
        let (hostnames, label) = (self.roster_hostnames(), name.to_ascii_lowercase());
        let label = label.strip_suffix(".mesh").unwrap_or(&label);
        let mut matches: Vec<_> = roster()
            .filter(|&(id, known)| hostnames.of(id, known).any(|own| own == label))
            .collect();
        if matches.is_empty() {
            let address = name.parse().ok();
            let by_address =
                self.node.hosts().find(|&(known, _)| Some(known) == address).map(|(_, id)| id);
            matches.extend(roster().filter(|&(id, known)| {
                known.as_str().eq_ignore_ascii_case(name) || Some(id) == by_address
            }));
        }
        let name: String = name.chars().take(80).map(printable).collect();
        match matches[..] {
            [(id, _)] => Ok(id),
            [] if name == self.config.mesh.name.as_str() => {
                Err(format!("'{name}' is this router itself"))
            }
            [] => Err(format!(
                "no router called '{name}' has ever been known here; `lifenet contacts` lists those that have"
            )),
            _ => {
                let labels: Vec<_> = matches
                    .iter()
                    .filter_map(|&(id, known)| hostnames.of(id, known).next())
                    .take(10)
                    .collect();
                Err(format!(
                    "several routers are called '{name}' (`lifenet contacts` shows which are in reach); write one of {}",
                    labels.join(", ")
                ))
            }
        }
    }

    fn roster_hostnames(&self) -> Hostnames {
        Hostnames::new(
            self.node
                .messages()
                .roster()
                .chain([(self.node.identity().id, &self.config.mesh.name)]),
        )
    }

    fn recipient(&self, to: NodeId) -> String {
        let mut known = self
            .node
            .messages()
            .roster()
            .chain([(self.node.identity().id, &self.config.mesh.name)]);
        match known.find(|&(id, _)| id == to) {
            Some((_, name)) => name.as_str().into(),
            None if to == NodeId::EVERYONE => EVERYONE.into(),
            None => to.to_string(),
        }
    }

    pub(super) fn list_messages(&self, wants_inbox: bool) -> Vec<u8> {
        let service = self.node.messages();
        let mut rows = service.all().filter_map(|message| {
            let state = match (message.state, wants_inbox) {
                (State::Inbox, true) => "received",
                (State::Waiting, false) => "waiting",
                (State::Carried, false) => "carried",
                (State::Delivered, false) => "delivered",
                (State::Expired, false) => "expired",
                _ => return None,
            };
            Some(object([
                ("id", message.envelope.id.to_string().into()),
                ("from", message.sender_name.as_str().into()),
                ("from_id", message.envelope.from.to_string().into()),
                ("to", self.recipient(message.envelope.to).into()),
                ("text", (*message.text).into()),
                ("urgent", message.is_urgent().into()),
                ("age_s", message.age_s(service.clock_s()).into()),
                ("state", state.into()),
            ]))
        });
        with_list(b"{}".into(), "messages", &mut rows)
    }

    pub(super) fn list_contacts(&self) -> Vec<u8> {
        let (hostnames, peers) = (self.roster_hostnames(), self.node.peers());
        let mut roster: Vec<_> = self.node.messages().roster().collect();
        crate::mesh::sort_by_key(&mut roster, |&(id, name)| (name.as_str(), id));
        let mut rows = roster.into_iter().map(|(id, name)| {
            object([
                ("id", id.to_string().into()),
                ("name", name.as_str().into()),
                ("label", hostnames.of(id, name).next().into()),
                ("in_reach", peers.iter().any(|peer| peer.id == id).into()),
            ])
        });
        with_list(b"{}".into(), "contacts", &mut rows)
    }

    pub(super) fn delete_messages(&mut self, now: Time, id: &str) -> Result<Value, String> {
        let is_chosen = |message: &StoredMessage| {
            message.envelope.id.to_string() == id
                || (id == "inbox" && message.state == State::Inbox)
        };
        match self.node.messages_mut(now).delete(&is_chosen)? {
            0 if id != "inbox" => Err("no message in the inbox or the outbox has that id".into()),
            count => Ok(object([("deleted", count.into())])),
        }
    }
}
