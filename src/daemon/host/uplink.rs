//! Whether the host's own way to the internet works. A default route alone proves nothing.

use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{
    AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType, SockaddrStorage, connect,
    getpeername, recv, send, setsockopt, socket, sockopt,
};

use super::kernel::Survey;
use crate::config::ProbeTarget;
use crate::daemon::poller::{Poller, Source};
use crate::mesh::{Span, Time};

const ROUND: Span = Span::secs(1);
/// A probe may be answered during this many rounds. If none is, the uplink is dead.
const ROUNDS_TO_DIE: u32 = 3;
/// Answered rounds that bring it back. Each relapse doubles them, up to this many times.
const ROUNDS_TO_REVIVE: u32 = 2;
const MAX_DOUBLINGS: u32 = 7;
/// This many good rounds wipe out the relapses.
const ROUNDS_TO_FORGIVE: u32 = 600;
const ECHO_TAG: &[u8] = b"lifenet";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Health {
    /// There is no default route, or nobody needs to know.
    #[default]
    Unknown,
    Working,
    Dead,
}

struct Probe {
    fd: OwnedFd,
    target: ProbeTarget,
    sent_at: Time,
}

/// The uplink of one address family.
#[derive(Default)]
pub struct Uplink {
    pub health: Health,
    pub device: Option<String>,
    probes: Vec<Probe>,
    /// The target that answered last. While it answers, the others are left in peace.
    favourite: Option<ProbeTarget>,
    next_round: Time,
    silent_rounds: u32,
    good_rounds: u32,
    relapses: u32,
}

fn address_of(target: ProbeTarget) -> SocketAddr {
    match target {
        ProbeTarget::Ping(address) => (address, 0).into(),
        ProbeTarget::Tcp(address) => address,
    }
}

impl Uplink {
    /// Follows the default route, and probes through it when a round is due.
    pub fn tend(
        &mut self,
        now: Time,
        is_ipv6: bool,
        survey: &Survey,
        targets: &[ProbeTarget],
        poller: &Poller,
    ) {
        let defaults =
            survey.default_routes.iter().filter(|r| r.network.address().is_ipv6() == is_ipv6);
        let device = defaults
            .min_by_key(|route| route.metric)
            .and_then(|route| survey.numbered(route.device));
        let targets: Vec<_> =
            targets.iter().filter(|&&t| address_of(t).is_ipv6() == is_ipv6).collect();
        if device.map(|device| &device.name) != self.device.as_ref() || targets.is_empty() {
            let device = device.map(|device| device.name.clone());
            *self = Self { device, relapses: self.relapses, ..Self::default() };
        }
        let Some(device) = self.device.as_ref().filter(|_| !targets.is_empty()) else {
            return self.next_round = Time::NEVER;
        };
        if now < self.next_round && self.next_round != Time::NEVER {
            return;
        }
        if self.silent_rounds >= ROUNDS_TO_DIE {
            self.relapses +=
                u32::from(self.health == Health::Working && self.relapses < MAX_DOUBLINGS);
            (self.health, self.good_rounds) = (Health::Dead, 0);
        }
        let favourite =
            self.favourite.filter(|known| self.silent_rounds == 0 && targets.contains(&known));
        self.probes.retain(|probe| now - probe.sent_at < ROUND * ROUNDS_TO_DIE);
        for &target in
            targets.into_iter().filter(|&&target| favourite.is_none_or(|known| known == target))
        {
            self.probes.extend(launch(target, device, poller).map(|fd| Probe {
                fd,
                target,
                sent_at: now,
            }));
        }
        (self.silent_rounds, self.next_round) = (self.silent_rounds.saturating_add(1), now + ROUND);
    }

    pub fn deadline(&self) -> Time {
        self.next_round
    }

    pub fn collect_answers(&mut self) {
        let Some(answered) = self.probes.iter().find(|probe| probe.is_answered()) else { return };
        (self.favourite, self.silent_rounds) = (Some(answered.target), 0);
        self.probes.clear();
        self.good_rounds = self.good_rounds.saturating_add(1);
        let is_trusted = self.health == Health::Unknown && self.relapses == 0;
        if is_trusted || self.good_rounds >= ROUNDS_TO_REVIVE << self.relapses.saturating_sub(1) {
            self.health = Health::Working;
        }
        if self.good_rounds >= ROUNDS_TO_FORGIVE {
            self.relapses = 0;
        }
    }
}

/// Binding to the device keeps a probe off the mesh, whatever the routes say.
fn launch(target: ProbeTarget, device: &str, poller: &Poller) -> io::Result<OwnedFd> {
    let address = address_of(target);
    let (family, icmp, request) = match address {
        SocketAddr::V4(_) => (AddressFamily::Inet, SockProtocol::Icmp, echo_request_v4()),
        // The kernel fills in ICMPv6's checksum.
        SocketAddr::V6(_) => (
            AddressFamily::Inet6,
            SockProtocol::IcmpV6,
            [&[128, 0, 0, 0, 0, 0, 0, 0], ECHO_TAG].concat(),
        ),
    };
    let is_ping = matches!(target, ProbeTarget::Ping(_));
    let kind = if is_ping { SockType::Raw } else { SockType::Stream };
    let fd = socket(
        family,
        kind,
        SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC,
        is_ping.then_some(icmp),
    )?;
    setsockopt(&fd, sockopt::BindToDevice, &device.into())?;
    match connect(fd.as_raw_fd(), &SockaddrStorage::from(address)) {
        Ok(()) | Err(Errno::EINPROGRESS) => {}
        Err(errno) => return Err(errno.into()),
    }
    if is_ping {
        send(fd.as_raw_fd(), &request, MsgFlags::empty())?;
    }
    poller.watch(fd.as_raw_fd(), Source::Probe)?;
    Ok(fd)
}

fn echo_request_v4() -> Vec<u8> {
    let kind = etherparse::Icmpv4Type::EchoRequest(etherparse::IcmpEchoHeader { id: 0, seq: 0 });
    [&etherparse::Icmpv4Header::with_checksum(kind, ECHO_TAG).to_bytes(), ECHO_TAG].concat()
}

impl Probe {
    fn is_answered(&self) -> bool {
        let fd = self.fd.as_raw_fd();
        let ProbeTarget::Ping(address) = self.target else {
            return getpeername::<SockaddrStorage>(fd).is_ok();
        };
        // An IPv4 raw socket passes up the IP header too.
        let (offset, echo_reply) = if address.is_ipv4() { (20, 0) } else { (0, 129) };
        let mut reply = [0; 64];
        (0..16).any(|_| match recv(fd, &mut reply, MsgFlags::empty()) {
            Ok(len) => reply[offset] == echo_reply && reply[..len].ends_with(ECHO_TAG),
            Err(_) => false,
        })
    }
}
