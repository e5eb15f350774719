//! One ping or TCP connection, out of one device.

use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{
    AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType, SockaddrStorage, connect,
    getpeername, recv, send, setsockopt, socket, sockopt,
};

use crate::daemon::poller::{Poller, Source};
use crate::mesh::Time;
use crate::wire::ProbeTarget;

pub struct SocketProbe {
    fd: OwnedFd,
    pub target: ProbeTarget,
    pub sent_at: Time,
}

/// Every raw socket gets every answer from its target, so each ping says when it left.
fn tag(sent_at: Time) -> Vec<u8> {
    [&b"lifenet"[..], &(sent_at - Time::ZERO).as_micros().to_be_bytes()].concat()
}

impl SocketProbe {
    /// Binding to the device keeps a probe off the mesh, whatever the routes say.
    pub fn launch(
        now: Time,
        target: ProbeTarget,
        device: &str,
        poller: &Poller,
    ) -> io::Result<Self> {
        let address = target.socket_address();
        let (family, icmp, request) = match address {
            SocketAddr::V4(_) => {
                (AddressFamily::Inet, SockProtocol::Icmp, echo_request_v4(&tag(now)))
            }
            // The kernel fills in ICMPv6's checksum.
            SocketAddr::V6(_) => (
                AddressFamily::Inet6,
                SockProtocol::IcmpV6,
                [&[128, 0, 0, 0, 0, 0, 0, 0], &tag(now)[..]].concat(),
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
        Ok(Self { fd, target, sent_at: now })
    }

    pub fn is_answered(&self) -> bool {
        let fd = self.fd.as_raw_fd();
        let ProbeTarget::Ping(address) = self.target else {
            return getpeername::<SockaddrStorage>(fd).is_ok();
        };
        // An IPv4 raw socket passes up the IP header too.
        let (offset, echo_reply) = if address.is_ipv4() { (20, 0) } else { (0, 129) };
        let mut reply = [0; 64];
        (0..16).any(|_| match recv(fd, &mut reply, MsgFlags::empty()) {
            Ok(len) => reply[offset] == echo_reply && reply[..len].ends_with(&tag(self.sent_at)),
            Err(_) => false,
        })
    }
}

fn echo_request_v4(tag: &[u8]) -> Vec<u8> {
    let kind = etherparse::Icmpv4Type::EchoRequest(etherparse::IcmpEchoHeader { id: 0, seq: 0 });
    [&etherparse::Icmpv4Header::with_checksum(kind, tag).to_bytes(), tag].concat()
}
