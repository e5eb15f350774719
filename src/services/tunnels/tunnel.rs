//! One tunnel, as it outlasts its sessions.

use super::dialling::Dialling;
use super::session::Session;
use crate::mesh::{Span, Time};
use crate::wire::{Datagram, Field, Lane, Name, NodeId, Protocol, Terms};

/// An end that hangs up on each call is not called again at once.
const REDIAL_PAUSE: Span = Span::secs(1);

#[derive(Default)]
pub struct Tunnel {
    /// `None` for one that the other end has dialled.
    pub dialling: Option<Dialling>,
    pub(super) session: Option<Session>,
    /// The other end, as it last was.
    pub far_id: Option<NodeId>,
    pub far_name: Name,
    /// In this session.
    pub far_terms: Option<Terms>,
    told_terms: Option<Terms>,
    /// When an earlier session last heard the other end.
    left_at: Option<Time>,
    pub bytes_today: u64,
}

impl Tunnel {
    pub(super) fn new(dialling: Option<Dialling>) -> Self {
        Self { dialling, ..Self::default() }
    }

    /// Both ends have proved that they have the key, and the other has named itself.
    pub fn is_up(&self) -> bool {
        self.far_terms.is_some()
    }

    /// `None` if it has not been up in this run.
    pub fn heard_at(&self) -> Option<Time> {
        let session = self.session.as_ref().filter(|_| self.is_up());
        session.map(|session| session.heard_at).or(self.left_at)
    }

    pub fn address(&self) -> Option<std::net::SocketAddr> {
        self.session.as_ref().map(|session| session.path.remote)
    }

    pub fn round_trip(&self) -> Option<Span> {
        self.session.as_ref()?.round_trip()
    }

    /// Whether it joins the two meshes' routes now.
    pub fn carries_packets(&self) -> bool {
        let allows = |terms: &Terms| terms.allows_packets && !terms.takes_only_help;
        self.told_terms.as_ref().is_some_and(allows) && self.far_terms.as_ref().is_some_and(allows)
    }

    pub fn carries_names(&self) -> bool {
        let both = self.told_terms.iter().chain(&self.far_terms);
        both.filter(|terms| !terms.takes_only_help).count() == 2
    }

    pub(super) fn begin(&mut self, now: Time, far_id: NodeId, session: Session) {
        self.end(now);
        self.far_id = Some(far_id);
        self.session = Some(session);
    }

    pub(super) fn end(&mut self, now: Time) {
        self.left_at = self.heard_at();
        self.session = None;
        self.far_terms = None;
        self.told_terms = None;
        if let Some(dialling) = &mut self.dialling {
            dialling.start_over(now + REDIAL_PAUSE);
        }
    }

    pub(super) fn has_terms_to_exchange(&self) -> bool {
        let Some(session) = &self.session else { return false };
        self.told_terms.is_none() || session.peek(Lane::Urgent).and_then(terms_in).is_some()
    }

    /// Tells its own terms if they are news, and takes the other end's if they are next in line.
    pub(super) fn exchange_terms(&mut self, own: &Terms) {
        let Some(session) = &mut self.session else { return };
        if self.told_terms.as_ref() != Some(own) {
            let datagram = Datagram { protocol: Protocol::TUNNEL, body: &own.encoded() };
            if session.send(Lane::Urgent, &datagram.to_bytes()) {
                self.told_terms = Some(own.clone());
            }
        }
        while let Some(body) = session.peek(Lane::Urgent).and_then(terms_in) {
            if let Ok(terms) = Terms::decode(body) {
                self.far_name = terms.name.clone();
                self.far_terms = Some(terms);
            }
            session.pop(Lane::Urgent);
        }
    }

    /// The next datagram for a service.
    pub(super) fn peek(&self, lane: Lane) -> Option<&[u8]> {
        let datagram = self.session.as_ref().filter(|_| self.is_up())?.peek(lane)?;
        if lane == Lane::Urgent && terms_in(datagram).is_some() { None } else { Some(datagram) }
    }
}

fn terms_in(payload: &[u8]) -> Option<&[u8]> {
    let datagram = Datagram::parse(payload)?;
    if datagram.protocol == Protocol::TUNNEL { Some(datagram.body) } else { None }
}
