//! What a node says about itself, and what it does when another says the same.

use std::net::Ipv4Addr;

use super::addresses::AddressBook;
use super::commons::Commons;
use super::identity::{Identity, ipv6_of, random_ipv4};
use super::{Settings, Span, Time};
use crate::wire::{Announcement, Record};

/// Long enough for news of a move to arrive, so that only one node moves.
const MOVE_PAUSE: Span = Span::secs(1);
/// Bounds what a forger can make a node do.
const NEW_ID_PAUSE: Span = Span::secs(10);

pub struct Presence {
    pub identity: Identity,
    /// The boot number in the last announcement that another made in our name.
    impostor: Option<u32>,
    pub has_twin: bool,
    may_change_at: Time,
}

impl Presence {
    pub fn new(identity: Identity) -> Self {
        Self { identity, impostor: None, has_twin: false, may_change_at: Time::ZERO }
    }

    pub fn announcement(&self, commons: &Commons, settings: &Settings) -> Announcement {
        Announcement {
            boot: commons.boot,
            ipv4: self.ipv4(settings),
            ipv4_is_fixed: settings.ipv4.is_some(),
            ipv6: ipv6_of(self.identity.id),
            name: settings.name.clone(),
            networks: settings.networks.clone(),
            gateway: settings.gateway,
            position: settings.position,
        }
    }

    pub fn ipv4(&self, settings: &Settings) -> Ipv4Addr {
        settings.ipv4.unwrap_or(self.identity.ipv4)
    }

    pub fn publish(&self, commons: &mut Commons, settings: &Settings) {
        let body = self.announcement(commons, settings).to_bytes();
        commons.directory.publish(commons.now, Record::ANNOUNCEMENT, &body);
    }

    /// A record from before our reboot is outbid once. One that bids again has a living author.
    pub fn note_outbid(&mut self, commons: &Commons, record: Record<'_>) {
        if let (Record::ANNOUNCEMENT, Ok(theirs)) = (record.kind, Announcement::parse(record.body))
        {
            if self.impostor.replace(theirs.boot) == Some(theirs.boot) {
                self.note_twin(commons, theirs.boot);
            }
        }
    }

    /// Of two nodes restored from one backup, the one with the lower boot number gives way.
    pub fn note_twin(&mut self, commons: &Commons, their_boot: u32) {
        self.has_twin |= commons.boot < their_boot && commons.now >= self.may_change_at;
    }

    pub fn take_new_identity(&mut self, commons: &mut Commons) {
        *self = Self::new(Identity::random(&mut commons.rng));
        self.may_change_at = commons.now + NEW_ID_PAUSE;
    }

    /// Moves to a free address if ours is also that of a node with a better right to it.
    pub fn settle_clash(&mut self, commons: &mut Commons, settings: &Settings, book: &AddressBook) {
        let must_yield = book.clashes.iter().any(|clash| clash.is_fixed || clash.with < commons.id);
        if must_yield && settings.ipv4.is_none() && commons.now >= self.may_change_at {
            let old = self.identity.ipv4;
            while self.identity.ipv4 == old || book.is_taken(self.identity.ipv4) {
                self.identity.ipv4 = random_ipv4(&mut commons.rng);
            }
            self.may_change_at = commons.now + MOVE_PAUSE;
            self.publish(commons, settings);
        }
    }
}
