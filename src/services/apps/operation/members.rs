//! The routers that have to do with an operation, and which of them a person means.

use super::Operations;
use super::enrolment::{self, Enrolment};
use crate::services::apps::fields::router_name;
use crate::services::apps::reply::{DeskState, Error, Member, OperationView};
use crate::services::records::{Record, Store};
use crate::wire::{EntryId, EntryKind, Fingerprint, Name, NodeId, PublicKey};

/// As many as a mesh keeps track of. Desks and routers in reach are listed first, so invented ones displace none.
const MAX_LISTED: usize = 1024;

pub struct Candidate {
    pub key: PublicKey,
    pub router: NodeId,
    /// Of version 0.2, which knows no operation.
    pub is_old: bool,
    /// A desk is listed under the name that it was appointed by, which a thief cannot change.
    present_name: Option<Name>,
    pub member: Member,
}

#[derive(Default)]
struct Candidates(Vec<Candidate>);

impl Candidates {
    /// The first name that is given for a key stands.
    fn entry(&mut self, key: PublicKey, router: NodeId, name: &str) -> Option<&mut Candidate> {
        if let Some(index) = self.0.iter().position(|known| known.key == key) {
            return self.0.get_mut(index);
        }
        if self.0.len() >= MAX_LISTED {
            return None;
        }
        let name = router_name(name.as_bytes());
        let member =
            Member { name, fingerprint: key.fingerprint().to_string(), ..Member::default() };
        self.0.push(Candidate { key, router, is_old: false, present_name: None, member });
        self.0.last_mut()
    }
}

fn note_wish(member: &mut Member) {
    if member.desk == DeskState::No {
        member.desk = DeskState::Asks;
    }
}

impl Operations {
    pub(super) fn candidates(&self, store: &Store) -> Vec<Candidate> {
        let mut all = Candidates::default();
        let Some(own) = &self.own else { return all.0 };
        for appointee in &own.roster.appointees {
            if let Some(known) = all.entry(appointee.key, appointee.router, &appointee.name) {
                known.member.desk =
                    if appointee.is_appointed { DeskState::Appointed } else { DeskState::Revoked };
            }
        }
        let host = &store.host;
        if let Some(known) = all.entry(host.keys.public(), host.id, host.settings.name.as_str()) {
            known.member.in_reach = true;
            known.member.this_router = true;
            known.present_name = Some(host.settings.name.clone());
        }
        for peer in &store.routers.in_reach {
            if let Some(known) = all.entry(peer.key, peer.id, peer.name.as_str()) {
                known.member.in_reach = true;
                known.present_name = Some(peer.name.clone());
                known.is_old = peer.share.is_none();
            }
        }
        for record in enrolment::all(store, own.keys.key) {
            let (header, said) = (record.header(), Enrolment::parse(record));
            let Some(known) = all.entry(header.key, header.origin, &said.name) else { continue };
            known.member.enrolled = true;
            known.member.erased = said.has_erased;
            if said.asks_to_be_desk {
                note_wish(&mut known.member);
            }
        }
        let is_desk_record =
            |record: &&Record| record.kind() == EntryKind::DESK && !record.is_empty();
        for record in store.records_from(EntryId(0)).filter(is_desk_record) {
            let (header, [name, version]) = (record.header(), record.fields());
            let Some(known) = all.entry(header.key, header.origin, &router_name(name)) else {
                continue;
            };
            known.is_old |= version.is_empty() && !known.member.in_reach;
            note_wish(&mut known.member);
        }
        let signers = own.roster.orders.iter().filter_map(|&order| store.get(order)?.witness());
        for signer in signers {
            if let Some(known) = all.0.iter_mut().find(|known| known.key == signer) {
                known.member.has_had_secret = true;
            }
        }
        all.0
    }

    /// By its fingerprint, or else by its name among those that `fits` accepts. Anyone can take a name,
    /// so one that several have names nobody.
    pub fn find(
        &self,
        store: &Store,
        name: &str,
        fits: fn(&Member) -> bool,
    ) -> Result<Candidate, Error> {
        let fingerprint = name.parse::<Fingerprint>().ok();
        let is_meant = |candidate: &Candidate| match fingerprint {
            Some(fingerprint) => candidate.key.fingerprint() == fingerprint,
            None => {
                let present_name = candidate.present_name.as_ref().map_or("", Name::as_str);
                [candidate.member.name.as_str(), present_name]
                    .iter()
                    .any(|known| known.eq_ignore_ascii_case(name))
            }
        };
        let mut meant = self.candidates(store);
        meant.retain(is_meant);
        if meant.iter().any(|candidate| fits(&candidate.member)) {
            meant.retain(|candidate| fits(&candidate.member));
        }
        if meant.len() > 1 {
            return Err(Error::AmbiguousRouter);
        }
        meant.pop().ok_or(Error::UnknownRouter)
    }

    /// The names and keys of the enrolled routers that wait to be appointed, if this one can do that.
    pub fn applicants<'a>(&'a self, store: &'a Store) -> impl Iterator<Item = (String, PublicKey)> {
        let own = self.own.iter().filter(|own| own.secret.is_some() && !self.is_retired());
        own.flat_map(|own| {
            enrolment::all(store, own.keys.key).filter_map(|record| {
                let (key, said) = (record.header().key, Enrolment::parse(record));
                let is_waiting = said.asks_to_be_desk && own.roster.appointee(key).is_none();
                if is_waiting { Some((said.name, key)) } else { None }
            })
        })
    }

    pub fn view(&self, store: &Store) -> OperationView {
        let erased = self.is_retired() && store.is_retired() && !store.is_erasing();
        let view = OperationView { erased, wiped: self.is_wiped, ..OperationView::default() };
        let Some(own) = self.own.as_ref().filter(|_| !self.is_wiped) else {
            let mut open = self.others.iter().filter(|roster| !roster.is_closed);
            return OperationView { nearby: open.next().map(|roster| roster.name.clone()), ..view };
        };
        OperationView {
            operation: Some(own.keys.to_string()),
            name: own.roster.name.clone(),
            fingerprint: Some(own.keys.key.fingerprint().to_string()),
            has_secret: own.secret.is_some(),
            closed: own.roster.is_closed,
            routers: self.candidates(store).into_iter().map(|known| known.member).collect(),
            ..view
        }
    }
}
