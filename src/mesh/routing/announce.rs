//! What a node says about itself, and what it does when another says the same.

use std::net::Ipv4Addr;

use super::addresses::AddressBook;
use super::announcements::sign_announcement;
use super::lsdb::Lsdb;
use super::rivalry::{Concession, Rivalry};
use crate::mesh::base::context::Context;
use crate::mesh::crypto::identity::{Identity, ipv6_of, random_ipv4};
use crate::mesh::{KeyPair, Settings, Span, Time};
use crate::wire::{Announcement, Boot, FarEnd, Field, Lsa, NodeId, PerFamily, ProbeTarget, Share};

/// Long enough for news of a move to arrive, so that only one node moves.
const MOVE_PAUSE: Span = Span::secs(1);
/// Bounds what a forger can make a node do.
const NEW_ID_PAUSE: Span = Span::secs(10);
/// A provisional id that nobody has contested in this much company is the node's for good.
const PROBATION: Span = Span::secs(600);
/// Bounds the signatures that a rival can draw.
const RIVAL_PAUSE: Span = Span::millis(500);

pub struct Announcer {
    pub identity: Identity,
    /// Secret, and new for each run.
    entropy: [u8; 32],
    former_id: Option<NodeId>,
    pub rivalry: Rivalry,
    /// The rival that the announcement names, whether that has no key, and since when.
    named_rival: Option<Boot>,
    is_rival_keyless: bool,
    named_at: Time,
    alone_at: Time,
    /// What has answered through the uplinks that it offers.
    pub targets: PerFamily<Option<ProbeTarget>>,
    pub share: Share,
    pub far_ends: Option<Vec<FarEnd>>,
    may_change_at: Time,
}

impl Announcer {
    pub fn new(identity: Identity, entropy: [u8; 32]) -> Self {
        Self {
            identity,
            entropy,
            former_id: None,
            rivalry: Rivalry::default(),
            named_rival: None,
            is_rival_keyless: false,
            named_at: Time::ZERO,
            alone_at: Time::ZERO,
            targets: [None; 2],
            share: Share::WHOLE,
            far_ends: None,
            may_change_at: Time::ZERO,
        }
    }

    pub fn entropy(&self) -> &[u8; 32] {
        &self.entropy
    }

    pub fn announcement(&self, cx: &Context, settings: &Settings) -> Announcement {
        let is_gateway = settings.gateway.contains(&true);
        // A router without a key gives way only to a higher boot number.
        let outbids = self.is_rival_keyless && !self.identity.is_provisional;
        Announcement {
            boot: if outbids { Boot(u32::MAX) } else { cx.boot() },
            ipv4: self.ipv4(settings),
            ipv4_is_fixed: settings.ipv4.is_some(),
            ipv6: ipv6_of(self.identity.id),
            name: settings.name.clone(),
            networks: settings.networks.clone(),
            gateway: settings.gateway,
            position: settings.position,
            limit_kbits: if is_gateway { settings.uplink.limit_kbits } else { None },
            targets: self.targets,
            key: self.identity.key(),
            id_is_provisional: self.identity.is_provisional,
            rival: self.named_rival,
            former_id: self.former_id,
            place: settings.place.clone(),
            serves_phones: settings.serves_phones,
            share: Some(self.share),
            uplink_is_reserved: is_gateway && settings.uplink.is_reserved,
            far_ends: self.far_ends.clone(),
        }
    }

    pub fn ipv4(&self, settings: &Settings) -> Ipv4Addr {
        settings.ipv4.unwrap_or(self.identity.ipv4)
    }

    pub fn publish(&self, cx: &Context, lsdb: &mut Lsdb, settings: &Settings) {
        let mut body = self.announcement(cx, settings).to_bytes();
        let current = lsdb.get(self.identity.id, Lsa::ANNOUNCEMENT);
        if current.is_some_and(|current| Announcement::split(&current.body).0 == body) {
            return;
        }
        if let Some(keys) = &self.identity.keys {
            body = sign_announcement(self.identity.id, body, keys);
        }
        lsdb.publish(cx.now(), Lsa::ANNOUNCEMENT, &body);
    }

    /// Names a new rival, and ends the probation of an id. True if there is something new to announce.
    pub fn review(&mut self, now: Time, has_company: bool) -> bool {
        let rival = self.rivalry.boot(now);
        let is_keyless = self.rivalry.is_keyless(now);
        if !has_company || rival.is_some() {
            self.alone_at = now;
        }
        if self.identity.is_provisional
            && self.identity.keys.is_some()
            && now - self.alone_at >= PROBATION
        {
            self.identity.is_provisional = false;
            return true;
        }
        let has_changed = rival != self.named_rival || is_keyless != self.is_rival_keyless;
        if !has_changed || now - self.named_at < RIVAL_PAUSE {
            return false;
        }
        self.named_rival = rival;
        self.is_rival_keyless = is_keyless;
        self.named_at = now;
        true
    }

    /// Takes a new identity if a rival has the better right to this one. True if it has changed.
    pub fn concede(&mut self, cx: &mut Context) -> bool {
        let concession = self.rivalry.concession(cx.now(), &self.identity, cx.boot());
        let Some(concession) = concession else { return false };
        if cx.now() < self.may_change_at {
            return false;
        }
        let mut keys = self.identity.keys.take();
        let mut former_id = Some(self.identity.id);
        if concession == Concession::IdAndKeys {
            let successor =
                |keys: KeyPair| keys.derive(&[b"successor", &self.entropy, &cx.boot().encoded()]);
            keys = keys.map(successor).map(KeyPair::from_secret);
            former_id = None;
        }
        let identity =
            Identity { is_provisional: keys.is_none(), ..Identity::random(cx.rng(), keys) };
        *self = Self {
            former_id,
            share: self.share,
            may_change_at: cx.now() + NEW_ID_PAUSE,
            ..Self::new(identity, self.entropy)
        };
        true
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
