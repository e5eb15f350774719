//! What a node says about itself, and what it does when another says the same.

use std::net::Ipv4Addr;

use super::addresses::AddressBook;
use super::lsdb::Lsdb;
use crate::mesh::context::Context;
use crate::mesh::crypto::identity::{Identity, ipv6_of, random_ipv4};
use crate::mesh::{Settings, Span, Time};
use crate::wire::{Announcement, Boot, Lsa, ProbeTarget};

/// Long enough for news of a move to arrive, so that only one node moves.
const MOVE_PAUSE: Span = Span::secs(1);
/// Bounds what a forger can make a node do.
const NEW_ID_PAUSE: Span = Span::secs(10);

pub struct Announcer {
    pub identity: Identity,
    /// The boot number in the last announcement that another made in our name.
    impostor: Option<Boot>,
    pub has_duplicate_id: bool,
    /// What has answered through the uplinks that it offers.
    pub targets: [Option<ProbeTarget>; 2],
    may_change_at: Time,
}

impl Announcer {
    pub fn new(identity: Identity) -> Self {
        Self {
            identity,
            impostor: None,
            has_duplicate_id: false,
            targets: [None; 2],
            may_change_at: Time::ZERO,
        }
    }

    pub fn announcement(&self, cx: &Context, settings: &Settings) -> Announcement {
        Announcement {
            boot: cx.boot(),
            ipv4: self.ipv4(settings),
            ipv4_is_fixed: settings.ipv4.is_some(),
            ipv6: ipv6_of(self.identity.id),
            name: settings.name.clone(),
            networks: settings.networks.clone(),
            gateway: settings.gateway,
            position: settings.position,
            limit_kbits: settings.uplink.limit_kbits.filter(|_| settings.gateway.contains(&true)),
            targets: self.targets,
        }
    }

    pub fn ipv4(&self, settings: &Settings) -> Ipv4Addr {
        settings.ipv4.unwrap_or(self.identity.ipv4)
    }

    pub fn publish(&self, cx: &Context, lsdb: &mut Lsdb, settings: &Settings) {
        let body = self.announcement(cx, settings).to_bytes();
        lsdb.publish(cx.now(), Lsa::ANNOUNCEMENT, &body);
    }

    /// An LSA from before our reboot needs one sequence bump. One that comes again has a living author.
    pub fn note_sequence_bump(&mut self, cx: &Context, lsa: Lsa<'_>) {
        if let (Lsa::ANNOUNCEMENT, Ok(theirs)) = (lsa.kind, Announcement::parse(lsa.body)) {
            if self.impostor.replace(theirs.boot) == Some(theirs.boot) {
                self.note_duplicate_id(cx, theirs.boot);
            }
        }
    }

    /// Of two nodes restored from one backup, the one with the lower boot number gives way.
    pub fn note_duplicate_id(&mut self, cx: &Context, their_boot: Boot) {
        self.has_duplicate_id |= cx.boot() < their_boot && cx.now() >= self.may_change_at;
    }

    pub fn take_new_identity(&mut self, cx: &mut Context) {
        *self = Self::new(Identity::random(cx.rng()));
        self.may_change_at = cx.now() + NEW_ID_PAUSE;
    }

    /// Moves to a free address if ours is also that of a node with a better right to it.
    pub fn settle_clash(
        &mut self,
        cx: &mut Context,
        lsdb: &mut Lsdb,
        settings: &Settings,
        book: &AddressBook,
    ) {
        let must_yield = book.clashes.iter().any(|clash| clash.is_fixed || clash.with < cx.id());
        if must_yield && settings.ipv4.is_none() && cx.now() >= self.may_change_at {
            let old = self.identity.ipv4;
            while self.identity.ipv4 == old || book.is_taken(self.identity.ipv4) {
                self.identity.ipv4 = random_ipv4(cx.rng());
            }
            self.may_change_at = cx.now() + MOVE_PAUSE;
            self.publish(cx, lsdb, settings);
        }
    }
}
