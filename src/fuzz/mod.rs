//! What the fuzzer calls. Each takes any bytes, and panics only on a bug.

mod fleet;
mod pair;

use crate::api::channel::{Answer, Audience, Standing};
use crate::api::{ErrorKind, Reply, methods};
use crate::daemon::offload;
use crate::mesh::{
    DatagramHooks, InterfaceId, KeyPair, Purpose, Received, Settings, SignatureCheck, Span, Time,
};
use crate::portal::{http::Request, routes::Routes};
use crate::services::apps::names;
use crate::services::messages::Draft;
use crate::services::phones::dhcp::{Kind, Question};
use crate::services::phones::dns::{Query, Resolution};
use crate::services::phones::ethernet::{self, udp_packet};
use crate::services::tunnels::{Path, TunnelSettings};
use crate::wire::{
    Age, Announcement, Boot, Ciphertext, Data, Datagram, EntryHeader, EntryId, EntryKind, Field,
    Frame, FrameBuilder, Lane, Mac, Mode, NodeId, PHONE_GATEWAY, PHONE_GATEWAY_MAC, PHONE_NETWORK,
    PacketId, Pdu, ProfileKind, Protocol, Reader, RecordsPdu, Tlv, emit_counted,
};
pub use fleet::fleet;
use pair::{Pair, tunnel_address};

/// What parses must come back the same after being written.
pub fn frame(bytes: &[u8]) {
    if let Ok(announcement) = Announcement::parse(bytes) {
        assert_eq!(Announcement::parse(&announcement.to_bytes()), Ok(announcement));
    }
    if let Ok(pdu) = Pdu::parse(bytes) {
        assert_eq!(Pdu::parse(&pdu.to_bytes()), Ok(pdu));
    }
    if let Ok(sealed) = Ciphertext::parse(&String::from_utf8_lossy(bytes)) {
        assert_eq!(Ciphertext::parse(&sealed.to_text()), Ok(sealed));
    }
    assert!(!SignatureCheck::is_signed(NodeId(1), bytes));
    assert_eq!(KeyPair::from_secret([1; 32]).open(&[], bytes), None);
    let Ok(frame) = Frame::parse(bytes) else { return };
    for tlv in frame.tlvs().flatten() {
        let written = FrameBuilder::new(Vec::new(), frame.sender, frame.profile).with(tlv).finish();
        assert_eq!(Frame::parse(&written).unwrap().tlvs().next(), Some(Ok(tlv)));
    }
}

/// Frames from phones, each with its offload header, for a router that serves them.
pub fn phone(bytes: &[u8]) {
    if let Ok(question) = Question::parse(bytes) {
        assert!(question.answer(Kind::Ack, question.wanted()).1.len() >= 300);
    }
    if let Some(query) = Query::parse(bytes) {
        assert_eq!(query.answer(Resolution::NoSuchName)[..2], bytes[..2]);
    }
    let mut pair = Pair::new(ProfileKind::Adaptive, &[]);
    let mut script = Reader(bytes);
    pair.pass(Span::secs(3));
    while let Ok([action, len]) = script.array() {
        let bytes = script.bytes(usize::from(len).min(script.0.len())).unwrap();
        let mac = Mac([2, 0, 0, 0, 0, action >> 6]);
        let node = usize::from(action >> 5 & 1);
        let now = pair.now;
        let node = &mut pair.nodes[node];
        match action % 4 {
            0 => pair.pass(Span::millis(u64::from(len).pow(2))),
            1 => {
                _ = offload::complete(&mut bytes.to_vec(), 14, &mut |frame| {
                    node.handle_phone_frame(now, 0, frame)
                })
            }
            // The fuzzer cannot guess DHCP's fixed part, so here the bytes are only its options.
            2 => {
                let message =
                    [&[1, 1, 6][..], &[0; 25], &mac.0, &[0; 202], &[99, 130, 83, 99], bytes]
                        .concat();
                let packet = udp_packet(([0; 4].into(), 68), (PHONE_GATEWAY, 67), &message);
                node.handle_phone_frame(
                    now,
                    0,
                    &ethernet::frame(mac, Mac::BROADCAST, 0x0800, &packet),
                );
            }
            _ => node.handle_phone_frame(
                now,
                0,
                &[&PHONE_GATEWAY_MAC.0[..], &mac.0, &[8], bytes].concat(),
            ),
        }
        pair.pass(Span::millis(2));
    }
    assert!(
        pair.nodes[0]
            .phones()
            .attached(pair.now)
            .all(|(_, address, ..)| PHONE_NETWORK.contains(address.into()))
    );
}

pub fn http(bytes: &[u8]) {
    let page = page_for(Audience::Phones, bytes);
    assert!(page.len() < 30_000 && !page.contains("<script"));
    page_for(Audience::Staff, bytes);
    assert!(!page_for(Audience::Relatives, bytes).contains("<script"));
}

fn page_for(audience: Audience, bytes: &[u8]) -> String {
    let mut routes = Routes::new(audience, [0; 32]);
    let Ok(Some(request)) = Request::parse(bytes, audience) else { return String::new() };
    match routes.ask(Time::ZERO, PHONE_GATEWAY, request) {
        Err(refusal) => refusal.body,
        Ok((visit, call)) => {
            let result = call.to_request().map(|_| Reply::Done).or(Err(ErrorKind::Invalid));
            let answer =
                Answer { serial: 0, standing: Standing::default(), result, line: "{}".into() };
            routes.show(Time::ZERO, &visit, &answer).body
        }
    }
}

/// A list of people or an alert, and its lines as names that are searched for.
pub fn list(bytes: &[u8]) {
    _ = crate::formats::list::parse(bytes, None, 0);
    _ = crate::formats::cap::read(bytes, 0);
    let text = String::from_utf8_lossy(bytes);
    let mut index = names::NameIndex::default();
    for (id, line) in (0..20).zip(text.lines()) {
        index.add(EntryId(id), (), line, line);
    }
    for query in text.lines().take(20).filter_map(names::Query::new) {
        index.search(&query, &mut |_, (), _| {});
    }
}

pub fn config(bytes: &[u8]) {
    let outcome = crate::config::Source::default().read(bytes, "host");
    let said = outcome.map_or_else(|problem| vec![problem], |config| config.warnings);
    assert!(said.iter().all(|line| !line.contains(char::is_control)), "{said:?}");
}

pub fn request(bytes: &[u8]) {
    let request = methods::parse_call(bytes).and_then(|call| call.to_request());
    let problem = request.err().map(|error| error.to_string()).unwrap_or_default();
    assert!(!problem.contains(char::is_control));
}

pub fn stored(bytes: &[u8]) {
    assert!(
        crate::daemon::parse_identity(bytes).is_none_or(|identity| identity.id != NodeId::EVERYONE)
    );
    // The fuzzer cannot guess a checksum, so the bytes also go in as the bodies of entries.
    let mut reader = Reader(bytes);
    let mut journal = bytes.to_vec();
    while let Ok(body) = reader.counted() {
        crate::services::runtime::journal::wrap_entry(body, &mut journal);
    }
    let mut pair = Pair::new(ProfileKind::Adaptive, &journal);
    for _ in 0..4 {
        pair.pass(Span::secs(1));
    }
}

/// Datagrams for a desk's record store. The fuzzer cannot sign, so some bytes become the fields of signed records.
pub fn records(bytes: &[u8]) {
    let mut pair = Pair::new(ProfileKind::Adaptive, &[]);
    let settings = Settings { is_desk: true, ..pair.nodes[0].settings().clone() };
    pair.nodes[0].configure(pair.now, settings);
    let mut script = Reader(bytes);
    while let Ok([action, len]) = script.array() {
        let bytes = script.bytes(usize::from(len).min(script.0.len())).unwrap();
        let (protocol, body) = match action % 4 {
            0 => (Protocol::BOARD, bytes.to_vec()),
            1 => (Protocol::RECORDS, bytes.to_vec()),
            _ => (Protocol::RECORDS, signed_record(action, bytes).encoded()),
        };
        let datagram = Datagram { protocol, body: &body };
        _ = pair.nodes[0]
            .update_service(pair.now, |services, mesh| services.receive(mesh, NodeId(2), datagram));
        pair.pass(Span::millis(len.into()));
    }
    for method in [&methods::PEOPLE, &methods::REQUESTS, &methods::READ] {
        let Ok(crate::api::Request::Board(command)) = method.call().to_request() else {
            unreachable!()
        };
        pair.nodes[0].board_mut(pair.now).submit(command);
        pair.pass(Span::millis(1));
        assert!(pair.nodes[0].board_mut(pair.now).poll_answer().is_some());
    }
}

/// Few keys and threads, so that records meet.
fn signed_record(action: u8, bytes: &[u8]) -> RecordsPdu {
    let keys = KeyPair::from_secret([1 + (action >> 2) % 2; 32]);
    let mut reader = Reader(bytes);
    let [kind, about, version, age] = reader.array().unwrap_or_default();
    let header = EntryHeader {
        kind: EntryKind(kind % 36),
        about: EntryId((about % 4).into()),
        salt: u32::decode(&keys.public().0).unwrap(),
        key: keys.public(),
        version: u32::MAX - u32::from(version),
        origin: NodeId(2),
    };
    let mut body = [&header.encoded(), reader.rest()].concat();
    keys.sign(Purpose::Entry, &body).emit(&mut body);
    let mut records = Age { seconds: u32::from(age).pow(4), is_exact: action >= 128 }.encoded();
    emit_counted(&mut records, &body);
    RecordsPdu::Records { lane: Lane::Bulk, answered: 0, records }
}

/// A script for two neighbours: frames, datagrams and packets for one of them, and time passing.
pub fn node(bytes: &[u8]) {
    let Some((&first, rest)) = bytes.split_first() else { return };
    let profile =
        ProfileKind::ALL.get(usize::from(first % 8)).copied().unwrap_or(ProfileKind::Adaptive);
    let mut pair = Pair::new(profile, &[]);
    let mut script = Reader(rest);
    let mut stamp = 0;
    while let Ok([action, len]) = script.array() {
        let now = pair.now;
        let bytes = script.bytes(usize::from(len).min(script.0.len())).unwrap();
        let sender = u32::from(action >> 6) + 1;
        let mut frame = FrameBuilder::new(Vec::new(), NodeId(sender), profile);
        let mut raw = &[][..];
        match action % 8 {
            0 => pair.pass(Span::millis(u64::from(len).pow(2))),
            1 => pair.nodes[0].handle_packet(now, bytes),
            2 => {
                let draft = Draft {
                    to: NodeId(sender),
                    text: "hello",
                    is_urgent: false,
                    lifetime_s: len.into(),
                };
                _ = pair.nodes[0].with_messages(now, |messages, mesh| messages.send(mesh, draft));
            }
            #[cfg(feature = "regional")]
            4 if profile.is_regional() => {
                let square = pair.nodes[0].regions().own_region().encoded();
                let body = [&square[..7], bytes].concat();
                frame.push(Tlv::Local(
                    &Datagram { protocol: Protocol::ROUTING, body: &body }.to_bytes(),
                ));
            }
            3 | 4 => {
                stamp += 1;
                let id = PacketId {
                    origin: NodeId(sender),
                    destination: NodeId(1),
                    boot: Boot(0),
                    stamp,
                };
                frame.push(Tlv::Data(Data {
                    id,
                    ttl: 9,
                    attempt: 0,
                    distance: 9,
                    mode: Mode::Unicast,
                    payload: bytes,
                }));
            }
            _ => raw = bytes,
        }
        let mut frame = [&frame.finish()[..], raw].concat();
        let body_len = (frame.len() - Frame::HEADER_LEN) as u16;
        frame[2..4].copy_from_slice(&body_len.to_be_bytes());
        let from = Mac([sender as u8; 6]);
        pair.nodes[0].handle_frame(
            pair.now,
            Received {
                interface: InterfaceId(0),
                from,
                by_broadcast: action & 8 != 0,
                bytes: &frame,
            },
        );
        pair.pass(Span::millis(1));
    }
    assert!(pair.nodes[0].peers().len() < pair.nodes[0].known_nodes());
}

/// A script for a stranger on the line, and for a far end that has the key.
pub fn tunnel(bytes: &[u8]) {
    let mut pair = Pair::new(ProfileKind::Adaptive, &[]);
    let (now, server) = (pair.now, tunnel_address(0));
    for (number, node) in pair.nodes.iter_mut().enumerate() {
        let peers = Vec::from_iter((number == 1).then(|| server.to_string()));
        let allows_packets = bytes.len() % 4 == 0;
        node.set_interface(now, InterfaceId(0), None);
        node.configure_tunnels(
            now,
            TunnelSettings { peers, max_callers: 2, allows_packets, daily_limit: None },
        );
        node.tunnels_mut(now).set_key(now, Some(([9; 32], [number as u8; 32])));
        node.tunnels_mut(now).set_addresses(&server.to_string(), &[server]);
        node.tunnels_mut(now)
            .meter
            .open(&format!("lifenet-tunnel-use 1\n{}", String::from_utf8_lossy(bytes)));
    }
    pair.pass(Span::secs(2));
    assert_eq!(pair.nodes[0].tunnels().far_ends().count(), 1);
    let mut script = Reader(bytes);
    while let Ok([action, len]) = script.array() {
        let bytes = script.bytes(usize::from(len).min(script.0.len())).unwrap();
        let (now, node) = (pair.now, &mut pair.nodes[usize::from(action >> 7)]);
        let lane = Lane::SHARED[usize::from(action >> 3) % 3];
        let for_protocol = |protocol| Datagram { protocol, body: bytes }.to_bytes();
        match action % 8 {
            0 => pair.pass(Span::millis(u64::from(len).pow(2))),
            1 => node.handle_tunnel_datagram(
                now,
                Path { remote: tunnel_address(7), local: None },
                bytes,
            ),
            2 => node.tunnels_mut(now).send_as_pieces(bytes),
            3 => node.tunnels_mut(now).send_as_pieces(&[&[0, bytes.len() as u8], bytes].concat()),
            4 => node.tunnels_mut(now).send_as_service(lane, &for_protocol(Protocol::TUNNEL)),
            5 => node.tunnels_mut(now).send_as_service(lane, &for_protocol(Protocol::RECORDS)),
            _ => node.tunnels_mut(now).send_as_service(lane, bytes),
        }
        pair.pass(Span::millis(1));
    }
    assert!(pair.nodes[0].tunnels().all().len() <= 2);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn random_bytes_find_nothing(bytes in prop::collection::vec(prop_oneof![0..16u8, any::<u8>()], 0..400)) {
            for target in [super::frame, super::config, super::request, super::stored, super::node, super::records, super::phone, super::http, super::list, super::tunnel, super::fleet] {
                target(&bytes);
            }
        }
    }
}
