//! Messages, as the control socket and the disk see them.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::rc::Rc;

use log::warn;
use serde_json::Value;

use super::Daemon;
use super::hostnames::Hostnames;
use super::report::{object, with_list};
use super::state::StateDir;
use crate::mesh::{Draft, Message, Post, Shelf, State, Time};
use crate::wire::{NodeId, printable};

const JOURNAL: &str = "messages";
/// Twice what the fullest store can come to.
const MAX_JOURNAL: u64 = 4 << 20;
const EVERYONE: &str = "everyone";

struct DiskShelf(Rc<StateDir>);

impl Shelf for DiskShelf {
    fn append(&mut self, bytes: &[u8]) -> Result<(), String> {
        let path = self.0.path().join(JOURNAL);
        let write = || {
            let mut file = File::options().create(true).append(true).mode(0o600).open(&path)?;
            let len = file.metadata()?.len();
            if len == 0 {
                return self.0.replace(JOURNAL, bytes);
            }
            file.write_all(bytes)
                .and_then(|()| file.sync_data())
                .inspect_err(|_| _ = file.set_len(len))
        };
        write().map_err(|error| format!("cannot write {}: {error}", path.display()))
    }

    fn replace(&mut self, bytes: &[u8]) -> Result<(), String> {
        self.0.replace(JOURNAL, bytes).map_err(|error| error.to_string())
    }
}

pub fn open_post(post: &mut Post, dir: &Rc<StateDir>) {
    let (path, mut file) = (dir.path().join(JOURNAL), Vec::new());
    match File::open(&path).and_then(|journal| journal.take(MAX_JOURNAL).read_to_end(&mut file)) {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            warn!("messages are off: cannot read {}: {error}", path.display())
        }
        _ if post.open(Box::new(DiskShelf(dir.clone())), &file) => {}
        _ => {
            // A copy, so that the journal itself is never missing.
            _ = dir.replace(&format!("{JOURNAL}.damaged"), &file);
            warn!(
                "{} is damaged; the messages that were whole are kept, and so is a copy of it",
                path.display()
            );
            post.tidy();
        }
    }
}

fn id_of(message: &Message) -> String {
    format!("{:016x}", message.envelope.id)
}

impl Daemon {
    pub(super) fn send_message(&mut self, now: Time, draft: Draft<'_>) -> Result<Value, String> {
        let to = draft.to;
        let id = self.node.post_mut(now).send(&self.config.mesh.name, draft)?;
        let is_in_reach =
            self.node.peers().iter().any(|peer| peer.id == to || to == NodeId::EVERYONE);
        Ok(object([
            ("id", format!("{id:016x}").into()),
            ("to", self.recipient(to).into()),
            ("in_reach", is_in_reach.into()),
        ]))
    }

    pub(super) fn resolve(&self, name: &str) -> Result<NodeId, String> {
        if name.eq_ignore_ascii_case(EVERYONE) {
            return Ok(NodeId::EVERYONE);
        }
        let roster = || self.node.post().roster();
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
            self.node.post().roster().chain([(self.node.identity().id, &self.config.mesh.name)]),
        )
    }

    fn recipient(&self, to: NodeId) -> String {
        let mut known =
            self.node.post().roster().chain([(self.node.identity().id, &self.config.mesh.name)]);
        match known.find(|&(id, _)| id == to) {
            Some((_, name)) => name.as_str().into(),
            None if to == NodeId::EVERYONE => EVERYONE.into(),
            None => to.to_string(),
        }
    }

    pub(super) fn list_messages(&self, wants_inbox: bool) -> Vec<u8> {
        let post = self.node.post();
        let mut rows = post.messages().filter_map(|message| {
            let state = match (message.state, wants_inbox) {
                (State::Inbox, true) => "received",
                (State::Waiting, false) => "waiting",
                (State::Carried, false) => "carried",
                (State::Delivered, false) => "delivered",
                (State::Expired, false) => "expired",
                _ => return None,
            };
            Some(object([
                ("id", id_of(message).into()),
                ("from", message.sender_name.as_str().into()),
                ("from_id", message.envelope.from.to_string().into()),
                ("to", self.recipient(message.envelope.to).into()),
                ("text", (*message.text).into()),
                ("urgent", message.is_urgent().into()),
                ("age_s", message.age_s(post.clock_s()).into()),
                ("state", state.into()),
            ]))
        });
        with_list(b"{}".into(), "messages", &mut rows)
    }

    pub(super) fn list_contacts(&self) -> Vec<u8> {
        let (hostnames, peers) = (self.roster_hostnames(), self.node.peers());
        let mut roster: Vec<_> = self.node.post().roster().collect();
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
        let is_chosen = |message: &Message| {
            id_of(message) == id || (id == "inbox" && message.state == State::Inbox)
        };
        match self.node.post_mut(now).delete(&is_chosen)? {
            0 if id != "inbox" => Err("no message in the inbox or the outbox has that id".into()),
            count => Ok(object([("deleted", count.into())])),
        }
    }
}
