//! A UDP socket that tells where each datagram came in, and answers from the address that was called.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};

use nix::libc;
use nix::sys::socket::{
    AddressFamily, ControlMessage, ControlMessageOwned, MsgFlags, SockFlag, SockType,
    SockaddrStorage, bind, recvmsg, sendmsg, setsockopt, socket, sockopt,
};

pub struct UdpSocket(OwnedFd);

pub struct Arrival {
    pub len: usize,
    pub from: SocketAddr,
    pub to: IpAddr,
    pub device: u32,
}

impl UdpSocket {
    /// On all addresses of one family. Port 0 leaves the choice to the kernel.
    pub fn bind(is_ipv6: bool, port: u16) -> io::Result<Self> {
        let family = if is_ipv6 { AddressFamily::Inet6 } else { AddressFamily::Inet };
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        let fd = socket(family, SockType::Datagram, flags, None)?;
        let any: IpAddr = if is_ipv6 {
            setsockopt(&fd, sockopt::Ipv6V6Only, &true)?;
            setsockopt(&fd, sockopt::Ipv6RecvPacketInfo, &true)?;
            Ipv6Addr::UNSPECIFIED.into()
        } else {
            setsockopt(&fd, sockopt::Ipv4PacketInfo, &true)?;
            Ipv4Addr::UNSPECIFIED.into()
        };
        bind(fd.as_raw_fd(), &SockaddrStorage::from(SocketAddr::new(any, port)))?;
        Ok(Self(fd))
    }

    pub fn receive(&self, buffer: &mut [u8]) -> io::Result<Arrival> {
        let mut parts = [IoSliceMut::new(buffer)];
        let mut control = nix::cmsg_space!(libc::in6_pktinfo);
        let message = recvmsg::<SockaddrStorage>(
            self.as_raw_fd(),
            &mut parts,
            Some(&mut control),
            MsgFlags::empty(),
        )?;
        let from = message.address.and_then(|address| match address.as_sockaddr_in() {
            Some(&ipv4) => Some(SocketAddr::V4(ipv4.into())),
            None => Some(SocketAddr::V6((*address.as_sockaddr_in6()?).into())),
        });
        let place = message.cmsgs()?.find_map(|note| match note {
            ControlMessageOwned::Ipv4PacketInfo(info) => {
                Some((info.ipi_spec_dst.s_addr.to_ne_bytes().into(), info.ipi_ifindex as u32))
            }
            ControlMessageOwned::Ipv6PacketInfo(info) => {
                Some((info.ipi6_addr.s6_addr.into(), info.ipi6_ifindex))
            }
            _ => None,
        });
        let (from, (to, device)) = from.zip(place).ok_or(io::ErrorKind::InvalidData)?;
        Ok(Arrival { len: message.bytes, from, to, device })
    }

    pub fn send(&self, datagram: &[u8], from: Option<IpAddr>, to: SocketAddr) -> io::Result<()> {
        let send = |control: &[ControlMessage<'_>]| {
            let (parts, to) = ([IoSlice::new(datagram)], SockaddrStorage::from(to));
            sendmsg(self.as_raw_fd(), &parts, control, MsgFlags::empty(), Some(&to))
        };
        match from {
            None => send(&[]),
            Some(IpAddr::V4(from)) => send(&[ControlMessage::Ipv4PacketInfo(&libc::in_pktinfo {
                ipi_ifindex: 0,
                ipi_spec_dst: libc::in_addr { s_addr: u32::from_ne_bytes(from.octets()) },
                ipi_addr: libc::in_addr { s_addr: 0 },
            })]),
            Some(IpAddr::V6(from)) => send(&[ControlMessage::Ipv6PacketInfo(&libc::in6_pktinfo {
                ipi6_ifindex: 0,
                ipi6_addr: libc::in6_addr { s6_addr: from.octets() },
            })]),
        }?;
        Ok(())
    }
}

impl AsRawFd for UdpSocket {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}
