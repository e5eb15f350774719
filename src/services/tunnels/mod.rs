//! Links over UDP to routers beyond the mesh. `docs/internals/tunnels.md` explains the rules.
//!
//! A [`tunnel`] is made by [`dialling`] and [`answering`], which give it a [`session`] under its [`keys`]. That has a
//! [`stream`] for each lane, within one [`congestion`] window. The [`meter`] counts it all. The mesh does not see a
//! tunnel, unless both ends allow packets. Records and messages use it through [`Tunnels::send`] and [`Tunnels::pop`].

mod answering;
mod congestion;
mod dialling;
mod keys;
mod meter;
#[cfg(any(fuzzing, test))]
mod misbehaving;
mod session;
mod stream;
#[cfg(all(test, feature = "lab"))]
mod tests;
mod tunnel;

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use crate::mesh::{InterfaceId, Key, Time};
use crate::wire::{
    FarEnd, Field, Greeting, Lane, Mac, Name, NodeId, Nonce, Piece, SessionHeader, Terms,
};
use answering::Answering;
use dialling::Dialling;
use keys::Keys;
pub use meter::{Allowance, FILE as METER_FILE, Meter};
pub use session::MAX_FRAME_LEN;
use session::Session;
pub use tunnel::Tunnel;

/// The mesh's one interface for all tunnels that carry packets. The host's own have the numbers below.
pub const INTERFACE: InterfaceId = InterfaceId(8);
const IPV4_AND_UDP_HEADERS: usize = 28;
const IPV6_AND_UDP_HEADERS: usize = 48;

/// The two ends of a datagram. An answer must leave from the address that was called, or a NAT drops it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Path {
    pub remote: SocketAddr,
    /// `None` leaves it to the host.
    pub local: Option<IpAddr>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TunnelSettings {
    /// Each `HOST:PORT` to dial.
    pub peers: Vec<String>,
    /// How many may dial this router. With none, it does not listen.
    pub max_callers: usize,
    pub allows_packets: bool,
    /// In bytes.
    pub daily_limit: Option<u64>,
}

/// A far end, as the records and the messages know it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Crossing {
    pub id: NodeId,
    /// What was under way in another session is lost.
    pub session: u64,
    pub carries_names: bool,
}

pub(super) struct MeshFrame {
    pub from: Mac,
    pub by_broadcast: bool,
    pub bytes: Vec<u8>,
}

/// It stands for a router on [`INTERFACE`].
pub fn mac_of(NodeId(id): NodeId) -> Mac {
    let [a, b, c, d] = id.to_be_bytes();
    Mac([0x02, 0x54, a, b, c, d])
}

#[derive(Default)]
pub struct Tunnels {
    settings: TunnelSettings,
    keys: Option<Keys>,
    own_id: Option<NodeId>,
    own_name: Name,
    all: Vec<Tunnel>,
    answering: Answering,
    pub meter: Meter,
    /// When a caller last found every place taken.
    pub refused_at: Option<Time>,
    /// The last call that was not sealed with this key, and where it came from.
    pub stranger: Option<(Time, IpAddr)>,
    outbox: VecDeque<(Path, Vec<u8>)>,
    /// Whose datagrams are read first next time.
    turn: usize,
    /// Something has happened that may end a session, or change the terms or the crossings.
    is_review_due: bool,
}

fn cost_of(path: Path, datagram: &[u8]) -> u64 {
    let headers = if path.remote.is_ipv4() { IPV4_AND_UDP_HEADERS } else { IPV6_AND_UDP_HEADERS };
    (headers + datagram.len()) as u64
}

impl Tunnels {
    pub fn configure(&mut self, now: Time, settings: TunnelSettings) {
        let is_wanted = |tunnel: &Tunnel| match &tunnel.dialling {
            Some(dialling) => settings.peers.contains(&dialling.peer),
            None => settings.max_callers > 0,
        };
        for index in (0..self.all.len()).rev() {
            if !is_wanted(&self.all[index]) {
                self.hang_up(now, index);
                self.all.remove(index);
            }
        }
        for peer in &settings.peers {
            if self.dialling_mut(peer).is_none() {
                let dialling = Some(Dialling::new(peer.clone()));
                self.all.push(Tunnel::new(dialling));
            }
        }
        self.settings = settings;
        self.is_review_due = true;
    }

    /// `entropy` must never have been used before. Without a key, nothing is sent or answered.
    pub fn set_key(&mut self, now: Time, key_and_entropy: Option<(Key, Key)>) {
        if self.keys.as_ref().map(|keys| keys.shared) != key_and_entropy.map(|(key, _)| key) {
            self.hang_up_all(now);
            self.answering = Answering::default();
            self.keys = key_and_entropy.map(|(key, entropy)| Keys::new(key, entropy));
        }
    }

    pub fn set_addresses(&mut self, peer: &str, addresses: &[SocketAddr]) {
        if let Some(dialling) = self.dialling_mut(peer) {
            dialling.set_addresses(addresses);
        }
    }

    fn dialling_mut(&mut self, peer: &str) -> Option<&mut Dialling> {
        let mut all = self.all.iter_mut().filter_map(|tunnel| tunnel.dialling.as_mut());
        all.find(|dialling| dialling.peer == peer)
    }

    pub fn settings(&self) -> &TunnelSettings {
        &self.settings
    }

    /// Whether it dials or listens.
    pub fn is_set_up(&self) -> bool {
        !self.settings.peers.is_empty() || self.settings.max_callers > 0
    }

    /// It has no tunnel, and nothing to clear up after one.
    pub(super) fn is_unused(&self) -> bool {
        self.all.is_empty() && !self.is_review_due
    }

    pub fn all(&self) -> &[Tunnel] {
        &self.all
    }

    pub fn allowance(&self) -> Allowance {
        self.meter.allowance(self.settings.daily_limit)
    }

    /// The one in use to each router. Two routers that dial each other have two.
    fn in_use(&self) -> impl Iterator<Item = (NodeId, &Tunnel)> {
        let up = self.all.iter().enumerate().filter(|(_, tunnel)| tunnel.is_up());
        up.filter_map(|(index, tunnel)| {
            let id = tunnel.far_id.filter(|&id| self.index_of(id) == Some(index))?;
            Some((id, tunnel))
        })
    }

    fn index_of(&self, id: NodeId) -> Option<usize> {
        self.all.iter().position(|tunnel| tunnel.far_id == Some(id) && tunnel.is_up())
    }

    pub fn crossings(&self) -> impl Iterator<Item = Crossing> {
        self.in_use().filter_map(|(id, tunnel)| {
            let session = tunnel.session.as_ref()?.channel();
            Some(Crossing { id, session, carries_names: tunnel.carries_names() })
        })
    }

    pub fn far_ends(&self) -> impl Iterator<Item = FarEnd> {
        self.in_use().map(|(id, tunnel)| FarEnd {
            id,
            carries_names: tunnel.carries_names(),
            name: tunnel.far_name.clone(),
        })
    }

    /// The other end learns at once, and need not wait for silence.
    fn hang_up(&mut self, now: Time, index: usize) {
        if let Some(session) = &mut self.all[index].session {
            let (path, datagram) = (session.path, session.seal_piece(&Piece::Close {}));
            self.transmit(Some(index), path, datagram);
            self.all[index].end(now);
        }
    }

    pub fn hang_up_all(&mut self, now: Time) {
        for index in 0..self.all.len() {
            self.hang_up(now, index);
        }
    }

    fn count(&mut self, index: Option<usize>, path: Path, datagram: &[u8]) {
        let allowance = self.allowance();
        self.meter.today += cost_of(path, datagram);
        self.is_review_due |= self.allowance() != allowance;
        if let Some(index) = index {
            self.all[index].bytes_today += cost_of(path, datagram);
        }
    }

    fn transmit(&mut self, index: Option<usize>, path: Path, datagram: Vec<u8>) {
        self.count(index, path, &datagram);
        self.outbox.push_back((path, datagram));
    }

    pub fn poll_transmit(&mut self) -> Option<(Path, Vec<u8>)> {
        self.outbox.pop_front()
    }

    /// Takes a datagram off the line, and returns the mesh's frames in it.
    /// What strangers send is neither answered nor counted, so they cannot use the day's allowance up.
    pub(super) fn receive(&mut self, now: Time, from: Path, bytes: &[u8]) -> Vec<MeshFrame> {
        let Ok(SessionHeader { channel, .. }) = SessionHeader::decode(bytes) else {
            return Vec::new();
        };
        let is_its = |tunnel: &Tunnel| {
            tunnel.session.as_ref().is_some_and(|session| session.channel() == channel)
        };
        let Some(index) = self.all.iter().position(is_its) else {
            let is_proven = |session: &mut Session| session.receive(now, from, bytes).is_some();
            match self.answering.confirm(channel, is_proven) {
                Some((caller, session)) => self.admit(now, caller, session, bytes),
                None => self.receive_greeting(now, from, bytes),
            }
            return Vec::new();
        };
        let session = self.all[index].session.as_mut();
        let Some(frames) = session.and_then(|session| session.receive(now, from, bytes)) else {
            return Vec::new();
        };
        self.count(Some(index), from, bytes);
        let tunnel = &self.all[index];
        let Some(sender) = tunnel.far_id.filter(|_| tunnel.carries_packets()) else {
            return Vec::new();
        };
        let from = mac_of(sender);
        frames
            .into_iter()
            .map(|(by_broadcast, bytes)| MeshFrame { from, by_broadcast, bytes })
            .collect()
    }

    fn receive_greeting(&mut self, now: Time, from: Path, bytes: &[u8]) {
        let Some(keys) = self.keys.as_ref().filter(|_| self.allowance() != Allowance::Nothing)
        else {
            return;
        };
        match keys.open_greeting(bytes) {
            Some((nonce, Greeting::Open { router, .. })) => {
                self.answer(now, from, bytes, router, nonce)
            }
            Some((nonce, Greeting::Accept { router, opening })) => {
                let called = self.all.iter().enumerate().find_map(|(index, tunnel)| {
                    Some((index, tunnel.dialling.as_ref()?.called(&opening)?))
                });
                let Some((index, remote)) = called else { return };
                let path = Path { remote, local: None };
                let session = Session::new(now, path, true, keys.session(&opening, &nonce));
                self.all[index].begin(now, router, session);
                self.count(Some(index), from, bytes);
            }
            None if bytes.len() == keys::GREETING_LEN => {
                self.stranger = Some((now, from.remote.ip()))
            }
            None => {}
        }
    }

    fn answer(&mut self, now: Time, from: Path, bytes: &[u8], caller: NodeId, opening: Nonce) {
        let Some(router) = self.own_id.filter(|&own| own != caller) else {
            for dialling in self.all.iter_mut().filter_map(|tunnel| tunnel.dialling.as_mut()) {
                dialling.is_itself |= dialling.called(&opening).is_some();
            }
            return;
        };
        if self.settings.max_callers == 0 || !self.answering.is_new_call(&opening) {
            return;
        }
        if self.place_for(caller).is_none() {
            self.refused_at = Some(now);
            return;
        }
        let Some(keys) = &mut self.keys else { return };
        let (nonce, datagram) = keys.seal_greeting(&Greeting::Accept { router, opening });
        self.answering.add(caller, Session::new(now, from, false, keys.session(&opening, &nonce)));
        self.count(None, from, bytes);
        self.transmit(None, from, datagram);
    }

    /// Its own earlier one, or a new one at the end, or that of whoever has been away longest.
    fn place_for(&self, caller: NodeId) -> Option<usize> {
        let callers =
            || self.all.iter().enumerate().filter(|(_, tunnel)| tunnel.dialling.is_none());
        if let Some((index, _)) = callers().find(|(_, tunnel)| tunnel.far_id == Some(caller)) {
            return Some(index);
        }
        if callers().count() < self.settings.max_callers {
            return Some(self.all.len());
        }
        let gone = callers().filter(|(_, tunnel)| tunnel.session.is_none());
        gone.min_by_key(|(_, tunnel)| tunnel.heard_at()).map(|(index, _)| index)
    }

    fn admit(&mut self, now: Time, caller: NodeId, session: Session, bytes: &[u8]) {
        let Some(index) = self.place_for(caller) else { return };
        if index == self.all.len() {
            self.all.push(Tunnel::new(None));
        } else if self.all[index].far_id != Some(caller) {
            self.all[index] = Tunnel::new(None);
        }
        self.count(Some(index), session.path, bytes);
        self.all[index].begin(now, caller, session);
    }

    /// Queues a service's datagram. False if there is no tunnel to that router, or no room in it.
    pub(super) fn send(&mut self, to: NodeId, lane: Lane, datagram: &[u8]) -> bool {
        let session = self.index_of(to).and_then(|index| self.all[index].session.as_mut());
        session.is_some_and(|session| session.send(lane, datagram))
    }

    pub(super) fn send_frame(&mut self, to: Mac, frame: &[u8]) {
        let is_meant = |&(id, tunnel): &(NodeId, &Tunnel)| {
            tunnel.carries_packets() && (to == Mac::BROADCAST || to == mac_of(id))
        };
        let meant = self.in_use().filter(is_meant).filter_map(|(id, _)| self.index_of(id));
        for index in Vec::from_iter(meant) {
            let Some(session) = &mut self.all[index].session else { continue };
            let datagram = session.seal_piece(&Piece::Frame {
                is_broadcast: to == Mac::BROADCAST,
                bytes: frame.into(),
            });
            let path = session.path;
            self.transmit(Some(index), path, datagram);
        }
    }

    fn next_unread(&self, has_room: &dyn Fn(Lane) -> bool) -> Option<(usize, Lane)> {
        let count = self.all.len();
        Lane::SHARED.into_iter().filter(|&lane| count > 0 && has_room(lane)).find_map(|lane| {
            let mut in_turn = (0..count).map(|step| (self.turn + step) % count);
            Some((in_turn.find(|&index| self.all[index].peek(lane).is_some())?, lane))
        })
    }

    /// The next datagram for a service, of a lane that `has_room`. The tunnels take turns.
    pub(super) fn pop(
        &mut self,
        has_room: &dyn Fn(Lane) -> bool,
    ) -> Option<(NodeId, Lane, Vec<u8>)> {
        let (index, lane) = self.next_unread(has_room)?;
        self.turn = index + 1;
        let tunnel = &mut self.all[index];
        Some((tunnel.far_id?, lane, tunnel.session.as_mut()?.pop(lane)?))
    }

    /// About once a second.
    pub(super) fn tick(&mut self, now: Time, id: NodeId, name: &Name, date_s: Option<u64>) {
        if self.own_id.replace(id).is_some_and(|former| former != id) {
            self.hang_up_all(now);
        }
        self.own_name.clone_from(name);
        self.is_review_due |= !self.all.is_empty();
        self.answering.expire(now);
        if self.meter.advance(now, date_s) {
            for tunnel in &mut self.all {
                tunnel.bytes_today = 0;
            }
        }
    }

    pub(super) fn ask_for_review(&mut self) {
        self.is_review_due |= !self.all.is_empty();
    }

    /// Ends the sessions that are over, and brings the terms up to date.
    pub(super) fn review(&mut self, now: Time) {
        self.is_review_due = false;
        let allowance = self.allowance();
        if allowance == Allowance::Nothing {
            self.hang_up_all(now);
        }
        let terms = Terms {
            allows_packets: self.settings.allows_packets,
            takes_only_help: allowance == Allowance::OnlyHelp,
            name: self.own_name.clone(),
        };
        for tunnel in &mut self.all {
            if tunnel.session.as_ref().is_some_and(|session| session.has_ended(now)) {
                tunnel.end(now);
            }
            tunnel.exchange_terms(&terms);
        }
    }

    /// Makes the calls and the datagrams that are due.
    pub(super) fn flush(&mut self, now: Time) {
        for index in 0..self.all.len() {
            self.dial(now, index);
            while let Some(session) = &mut self.all[index].session {
                let Some(datagram) = session.poll_transmit(now) else { break };
                let path = session.path;
                self.transmit(Some(index), path, datagram);
            }
        }
    }

    fn may_dial(&self) -> bool {
        self.keys.is_some() && self.own_id.is_some() && self.allowance() != Allowance::Nothing
    }

    fn dial(&mut self, now: Time, index: usize) {
        if !self.may_dial() {
            return;
        }
        let (Some(keys), Some(router)) = (&mut self.keys, self.own_id) else { return };
        let Tunnel { dialling: Some(dialling), session: None, .. } = &mut self.all[index] else {
            return;
        };
        let Some(remote) = dialling.due_address(now) else { return };
        let (nonce, datagram) = keys.seal_greeting(&Greeting::Open { router, padding: [0; 16] });
        dialling.note_call(now, nonce, remote);
        self.transmit(Some(index), Path { remote, local: None }, datagram);
    }

    pub(super) fn deadline(&self, has_room: &dyn Fn(Lane) -> bool) -> Time {
        if self.is_review_due || self.next_unread(has_room).is_some() {
            return Time::ZERO;
        }
        let deadlines = self.all.iter().map(|tunnel| match (&tunnel.session, &tunnel.dialling) {
            _ if tunnel.has_terms_to_exchange() => Time::ZERO,
            (Some(session), _) => session.deadline(),
            (None, Some(dialling)) if self.may_dial() => dialling.deadline(),
            (None, _) => Time::NEVER,
        });
        deadlines.min().unwrap_or(Time::NEVER)
    }
}
