//! Two nodes that hear each other, on the air and through a tunnel.

use std::net::SocketAddr;

use crate::mesh::{
    Attachment, Identity, InterfaceId, KeyPair, LinkKind, Received, Settings, Span, Time,
};
use crate::services::phones::Internet;
use crate::services::tunnels::Path;
use crate::services::{FILES, Node, Services};
use crate::wire::{MAX_TUNNEL_DATAGRAM, Mac, NodeId, Position, ProfileKind};

pub fn tunnel_address(node: usize) -> SocketAddr {
    ([192, 0, 2, node as u8], 7683).into()
}

/// Does a node's computations, and throws its writes away.
fn work(node: &mut Node, now: Time) {
    loop {
        while node.poll_packet().is_some() || node.poll_phone_frame().is_some() {}
        if let Some(computation) = node.poll_computation() {
            node.handle_computed(now, computation.run());
        } else if let Some(write) = node.poll_write() {
            node.handle_written(now, &write.file, Ok(()));
        } else {
            return;
        }
    }
}

pub struct Pair {
    pub nodes: [Node; 2],
    pub now: Time,
}

impl Pair {
    pub fn new(profile: ProfileKind, journal: &[u8]) -> Self {
        let nodes = [1, 2].map(|number: u8| {
            let identity = Identity {
                id: NodeId(number.into()),
                ipv4: [10, 77, 0, number].into(),
                keys: Some(KeyPair::from_secret([number; 32])),
                is_provisional: false,
            };
            let mut node = Node::new(
                Time::ZERO,
                identity,
                Settings {
                    profile,
                    serves_phones: !profile.is_regional(),
                    position: Position::new(1, 1).filter(|_| profile.is_regional()),
                    ..Settings::default()
                },
                [number; 32],
                Services::new,
            );
            for name in FILES.into_iter().chain(["records-own-0", "board"]) {
                node.open_file(Time::ZERO, name, if number == 1 { journal } else { &[] });
            }
            node.set_phone_port(Time::ZERO, 0, true);
            node.set_portal(Some(Internet::Down));
            node.set_interface(
                Time::ZERO,
                InterfaceId(0),
                Some(Attachment { kind: LinkKind::Radio, mac: Mac([number; 6]), mtu: 1500 }),
            );
            node
        });
        let mut pair = Self { nodes, now: Time::ZERO };
        pair.pass(Span::millis(300));
        pair
    }

    pub fn pass(&mut self, span: Span) {
        let end = self.now + span;
        for turn in 0.. {
            assert!(turn < 1_000_000, "the nodes never rest");
            let mut is_quiet = true;
            for (from, to) in [(0, 1), (1, 0)] {
                self.nodes[from].handle_timeout(self.now);
                work(&mut self.nodes[from], self.now);
                while let Some(frame) = self.nodes[from].poll_frame() {
                    assert!(frame.bytes.len() <= 1500);
                    let from = Mac([from as u8 + 1; 6]);
                    let by_broadcast = frame.to == Mac::BROADCAST;
                    self.nodes[to].handle_frame(
                        self.now,
                        Received {
                            interface: InterfaceId(0),
                            from,
                            by_broadcast,
                            bytes: &frame.bytes,
                        },
                    );
                    is_quiet = false;
                }
                while let Some((_, bytes)) = self.nodes[from].poll_tunnel_datagram() {
                    assert!(bytes.len() <= MAX_TUNNEL_DATAGRAM);
                    let path = Path { remote: tunnel_address(from), local: None };
                    self.nodes[to].handle_tunnel_datagram(self.now, path, &bytes);
                    is_quiet = false;
                }
            }
            let next = self.nodes[0].poll_timeout().min(self.nodes[1].poll_timeout());
            if is_quiet && next > end {
                break;
            }
            self.now = if is_quiet { self.now.max(next) } else { self.now + Span::micros(200) };
        }
        self.now = self.now.max(end);
    }
}
