//! This node's own messages: from the user's draft to storage, and sealed anew when keys change.

use super::carriers::BLIND_COPIES;
use super::entry::Entry;
use super::pipeline::{Sequel, Step};
use super::protection::Task;
use super::quota::make_room;
use super::{Messages, State, StoredMessage};
use crate::mesh::{MeshView, Span};
use crate::services::Ticket;
use crate::wire::{Envelope, Message, MessageId, NodeId, Signer};

/// Of results that nobody has fetched.
const MAX_REPORTS: usize = 64;
/// After a key that nothing can be sealed to.
const PROTECT_RETRY: Span = Span::secs(60);

/// A message that this node's user wants sent.
#[derive(Clone, Copy)]
pub struct Draft<'a> {
    pub to: NodeId,
    pub text: &'a str,
    pub is_urgent: bool,
    pub lifetime_s: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub enum SendError {
    /// The text has this many bytes.
    TooLong(usize),
    OutboxFull,
    Busy,
    UnusableKey,
    NoSuchPlace,
    Storage(String),
}

impl std::fmt::Display for SendError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::TooLong(len) => {
                write!(f, "the text is {len} bytes long, and a message holds {}", Message::MAX_TEXT)
            }
            Self::OutboxFull => f.write_str(
                "the outbox is full of messages that are not delivered yet; \
                 wait, or delete some with `lifenet delete`",
            ),
            Self::Busy => f.write_str("earlier messages are still being saved; try again"),
            Self::UnusableKey => f.write_str(
                "nothing can be sealed to the key that is known for that router; \
                 drop it with `lifenet forget`",
            ),
            Self::NoSuchPlace => f.write_str("no router of that place is known here"),
            Self::Storage(cause) => write!(f, "the message was not accepted: {cause}"),
        }
    }
}

impl Messages {
    /// Once [`Self::poll_report`] tells of its success, the message outlives a power cut.
    pub fn send(&mut self, mesh: &MeshView<'_>, draft: Draft<'_>) -> Result<Ticket, SendError> {
        let salt = self.rng.u64(..);
        self.send_copy(mesh, &draft, salt, 0)
    }

    pub(super) fn send_copy(
        &mut self,
        mesh: &MeshView<'_>,
        draft: &Draft<'_>,
        salt: u64,
        flags: u8,
    ) -> Result<Ticket, SendError> {
        let Draft { to, text, is_urgent, lifetime_s } = *draft;
        if text.len() > Message::MAX_TEXT {
            return Err(SendError::TooLong(text.len()));
        }
        self.follow(mesh);
        let id =
            mesh.identity.key().map_or(MessageId(salt), |key| Signer::certified_id(&key, salt));
        let flags = flags | if is_urgent { Envelope::URGENT } else { 0 };
        let envelope = Envelope {
            id,
            from: self.id,
            to,
            age_s: 0,
            lifetime_s,
            flags,
            hops: 0,
            copies: BLIND_COPIES,
        };
        let sender_name = mesh.settings.name.as_str().as_bytes();
        let (state, recipient) = match to == self.id {
            true => (State::Inbox, mesh.identity.key()),
            false => (State::Waiting, self.contacts.key_of(to)),
        };
        let message = StoredMessage {
            is_verified: state == State::Inbox,
            ..StoredMessage::new(
                self.now_s,
                state,
                Message { envelope, sender_name, text, signer: None },
            )
        };
        let task = Task::Protect { message, salt, recipient, is_new: true };
        self.enqueue_step(Step::Task(task.into())).then_some(Ticket(id.0)).ok_or(SendError::Busy)
    }

    /// Deletes the messages in the inbox and the outbox that `is_chosen`. `None` if there are none.
    pub fn delete(
        &mut self,
        is_chosen: &dyn Fn(&StoredMessage) -> bool,
    ) -> Result<Option<Ticket>, SendError> {
        let chosen =
            self.all().filter(|message| message.state != State::InTransit && is_chosen(message));
        let ids: Vec<_> = chosen.map(|message| message.envelope.id).collect();
        if ids.is_empty() {
            return Ok(None);
        }
        let ticket = Ticket(self.rng.u64(..));
        self.enqueue_step(Step::Delete(ticket, ids)).then_some(Some(ticket)).ok_or(SendError::Busy)
    }

    /// How a sending or a deletion has ended.
    pub fn poll_report(&mut self) -> Option<(Ticket, Result<(), SendError>)> {
        self.reports.pop_front()
    }

    pub(super) fn report(&mut self, ticket: Ticket, result: Result<(), SendError>) {
        self.reports.drain(..self.reports.len().saturating_sub(MAX_REPORTS - 1));
        self.reports.push_back((ticket, result));
    }

    pub(super) fn accept(
        &mut self,
        mesh: &MeshView<'_>,
        message: StoredMessage,
        is_protected: bool,
    ) {
        let ticket = Ticket(message.envelope.id.0);
        match make_room(self.now_s, &self.store.messages, &message) {
            _ if !is_protected => self.report(ticket, Err(SendError::UnusableKey)),
            None => {
                self.may_have_newcomers = false;
                self.report(ticket, Err(SendError::OutboxFull))
            }
            Some(evicted) => {
                let entries: Vec<_> = evicted
                    .into_iter()
                    .map(Entry::Remove)
                    .chain([message.to_entry(self.now_s)])
                    .collect();
                self.commit(mesh, &entries, Sequel::Report(ticket));
            }
        }
    }

    /// Holds back the messages, or `only` one, that are not signed and sealed as they now could be.
    pub(super) fn review_outbox(&mut self, mesh: &MeshView<'_>, only: Option<MessageId>) {
        let is_concerned = |message: &&mut StoredMessage| {
            message.state.is_outgoing()
                && message.is_travelling(self.now_s)
                && only.is_none_or(|id| id == message.envelope.id)
        };
        for message in self.store.messages.iter_mut().filter(is_concerned) {
            let Envelope { from, to, .. } = message.envelope;
            let is_sealed_right = || {
                self.contacts
                    .key_of(to)
                    .is_none_or(|key| message.sealed_for() == Some(key.fingerprint()))
            };
            let is_ours =
                from == self.id && message.signer.map(|signer| signer.key) == mesh.identity.key();
            // What is sealed to a key that has been dropped waits for the next. It is never laid open.
            let is_stuck = message.is_sealed() && self.contacts.key_of(to).is_none();
            message.needs_protection = self.contacts.successor_of(to).is_some()
                || (mesh.identity.keys.is_some() && !is_stuck && !(is_ours && is_sealed_right()));
            self.may_need_protection |= message.needs_protection;
        }
    }

    pub(super) fn next_to_protect(&mut self, mesh: &MeshView<'_>) -> Option<Step> {
        let is_due = |message: &&mut StoredMessage| {
            message.needs_protection && message.protect_at <= mesh.now
        };
        let next =
            self.may_need_protection.then(|| self.store.messages.iter_mut().find(is_due)).flatten();
        self.may_need_protection = next.is_some();
        let held = next?;
        held.protect_at = mesh.now + PROTECT_RETRY;
        let mut message = held.clone();
        message.was_exposed |=
            !held.is_sealed() && (held.state != State::Waiting || held.tries > 0);
        let to = self.contacts.successor_of(held.envelope.to).unwrap_or(held.envelope.to);
        (message.envelope.from, message.envelope.to) = (self.id, to);
        let salt = held.signer.map_or(0, |signer| signer.salt);
        Some(Step::Task(
            Task::Protect { message, salt, recipient: self.contacts.key_of(to), is_new: false }
                .into(),
        ))
    }

    /// Starts a message of ours afresh, in its new form.
    pub(super) fn replace_own(&mut self, mut message: StoredMessage, is_protected: bool) {
        let now_s = self.now_s;
        if is_protected
            && self.store.get(message.envelope.id).is_some_and(|old| old.is_travelling(now_s))
        {
            if !message.is_for_everyone() {
                (message.state, message.envelope.copies) = (State::Waiting, BLIND_COPIES);
            }
            self.record(&[message.to_entry(now_s)]);
            self.contacts.has_new_keys = true;
            self.announce_news();
        }
    }
}
