//! What a node does by itself: hellos, housekeeping, and the work that events have left.

use super::Node;
use crate::mesh::routing::lsdb::Lsdb;
use crate::mesh::{Hooks, Span, Time};
use crate::wire::{FrameBuilder, Tlv};

/// Housekeeping walks every table, so it does not keep up with the quickest hellos.
const MIN_TICK_GAP: Span = Span::millis(150);

impl<S: Hooks> Node<S> {
    pub fn handle_timeout(&mut self, now: Time) {
        self.begin_event(now);
        if now >= self.hellos.due {
            if now - self.ticked_at >= MIN_TICK_GAP || !self.cx.is_near_motion() {
                self.tick();
            }
            let extend = |hello: &mut FrameBuilder| {
                self.profile.extend_hello(&self.tables.lsdb, hello);
                if let Some(digests) = self.service.digests() {
                    hello.push(Tlv::Board(digests));
                }
            };
            self.hellos.send(
                &mut self.cx,
                &self.tables.neighbours,
                &self.settings,
                &self.broadcasts.tags(now),
                extend,
            );
        }
    }

    pub fn poll_timeout(&self) -> Time {
        self.deadline.min(self.hellos.due)
    }

    /// Acts on all that has happened since the last call, so that a batch shares frames.
    pub(super) fn advance(&mut self) {
        if !self.needs_advance {
            return;
        }
        self.needs_advance = false;
        if self.announcer.concede(&mut self.cx) {
            self.tables.lsdb = Lsdb::new(self.announcer.identity.id, self.cx.rng());
            self.addresses.announcements.expire(&self.tables.lsdb);
            self.restart_profile();
            self.announce();
        }
        // New addresses reach the host at once, and not at the next tick.
        if self.addresses.has_new_announcements(&self.tables.lsdb) {
            self.update_book();
        }
        self.send_datagrams();
        let mut retry_at = self.retry_unresolved();
        self.send_relayed();
        // Looking for a phone, just above, may have left the services more to send.
        self.send_datagrams();
        retry_at = retry_at.min(self.release_shaped());
        let estimate = |node| self.profile.estimate(node);
        retry_at =
            retry_at.min(self.broadcasts.advance(&mut self.cx, &self.tables.neighbours, estimate));
        retry_at = retry_at.min(self.service.deadline());
        self.deadline = self.profile.advance(&mut self.cx, &mut self.tables).min(retry_at);
        if self.send_unreachables() {
            self.deadline = self.profile.advance(&mut self.cx, &mut self.tables).min(retry_at);
        }
    }

    /// Housekeeping, just before a hello.
    pub(super) fn tick(&mut self) {
        let cx = &mut self.cx;
        let now = cx.now();
        self.ticked_at = now;
        self.tables.neighbours.expire(now);
        self.tables.delivery.dedup.expire(now);
        self.host.expire(now);
        self.air.expire(cx);
        self.profile.tick(cx, &mut self.tables);
        self.tables.lsdb.age(now, |node| self.profile.estimate(node).is_some());
        self.addresses.announcements.expire(&self.tables.lsdb);
        if self.announcer.review(now, self.tables.lsdb.len() > 1) {
            self.announce();
        }
        self.with_service(S::tick);
        let (share, far_ends) = (self.service.share(), self.service.far_ends());
        if self.announcer.share != share || self.announcer.far_ends != far_ends {
            self.announcer.share = share;
            self.announcer.far_ends = far_ends;
            self.announce();
        }
        self.update_frame_limits();
        self.update_book();
        self.announcer.settle_clash(
            &mut self.cx,
            &mut self.tables.lsdb,
            &self.settings,
            self.addresses.book(),
        );
        self.update_book();
        self.check_uplinks();
    }

    /// Brings the address book and the choice of gateways up to date.
    pub(super) fn update_book(&mut self) {
        let now = self.cx.now();
        let own_ipv4 = self.announcer.ipv4(&self.settings);
        let trust = &self.settings.trust;
        if self.addresses.refresh(now, &self.tables.lsdb, &*self.profile, trust, own_ipv4) {
            self.with_service(S::review_reach);
            self.revision = self.revision.wrapping_add(1);
        }
        let changes = self
            .internet
            .review_gateways(now, self.addresses.book(), |node| self.profile.estimate(node));
        self.revision = self.revision.wrapping_add(changes);
    }
}
