use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

const SENDER: NodeId = NodeId(0x0a0b_0c0d);
const ID: PacketId =
    PacketId { origin: NodeId(1), destination: NodeId(2), boot: Boot(3), stamp: 4 };
const ID_BYTES: [u8; 16] = [0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3, 0, 0, 0, 4];

fn frame_of(tlvs: &[Tlv]) -> Vec<u8> {
    let empty = FrameBuilder::new(Vec::new(), SENDER, ProfileKind::Adaptive);
    tlvs.iter().fold(empty, |frame, tlv| frame.with(*tlv)).finish()
}

fn tlvs_of(bytes: &[u8]) -> Result<Vec<Tlv<'_>>> {
    Frame::parse(bytes)?.tlvs().collect()
}

#[track_caller]
fn assert_wire(tlv: Tlv, expected: &[u8]) {
    let bytes = frame_of(&[tlv]);
    assert_eq!(&bytes[Frame::HEADER_LEN..], expected);
    assert_eq!(tlvs_of(&bytes), Ok(vec![tlv]));
}

#[test]
fn header_bytes() {
    let bytes = FrameBuilder::new(Vec::new(), SENDER, ProfileKind::Classic)
        .with(Tlv::Pull(Pull { since: 5, buckets: List::parse(&[]).unwrap() }))
        .finish();
    assert_eq!(bytes, [1, 1, 0, 7, 0x0a, 0x0b, 0x0c, 0x0d, 10, 0, 4, 0, 0, 0, 5]);
    let frame = Frame::parse(&bytes).unwrap();
    assert_eq!((frame.sender, frame.profile), (SENDER, ProfileKind::Classic));
}

#[test]
fn hello_bytes() {
    let mut storage = Vec::new();
    let reports = List::encode([Report { neighbour: NodeId(9), quality: 200 }], &mut storage);
    let hello = Hello {
        boot: Boot(0x0102_0304),
        sequence: 7,
        interval_ms: 1000,
        mtu: 1500,
        carries_traffic: true,
        is_loaded: false,
        is_moving: false,
        reports,
    };
    let bytes = [1, 0, 16, 1, 2, 3, 4, 0, 7, 0x03, 0xe8, 0x05, 0xdc, 1, 0, 0, 0, 9, 200];
    assert_wire(Tlv::Hello(hello), &bytes);
    assert_wire(Tlv::Name(b"hi"), &[2, 0, 2, b'h', b'i']);
}

#[test]
fn heartbeat_bytes() {
    let mut storage = Vec::new();
    let counts = List::encode([Count { origin: NodeId(9), session: 2, copies: 260 }], &mut storage);
    let heartbeat = Heartbeat { origin: NodeId(5), session: 3, ttl: 4, counts };
    let bytes = [6, 0, 15, 0, 0, 0, 5, 0, 3, 4, 0, 0, 0, 9, 0, 2, 1, 4];
    assert_wire(Tlv::Heartbeat(heartbeat), &bytes);
}

#[test]
fn data_bytes() {
    for (mode, [kind, argument]) in [
        (Mode::Unicast, [0, 0]),
        (Mode::Offer { rivals: 5 }, [1, 5]),
        (Mode::WideOffer { rivals: 6 }, [2, 6]),
        (Mode::Flood, [3, 0]),
        (Mode::Classic { source_distance: 80 }, [4, 80]),
    ] {
        let data = Data { id: ID, ttl: 64, attempt: 1, distance: 258, mode, payload: &[0x45] };
        let bytes = [&[4, 0, 23][..], &ID_BYTES, &[64, 1, 1, 2, kind, argument, 0x45]].concat();
        assert_wire(Tlv::Data(data), &bytes);
        assert_eq!(bytes.len(), Data::OVERHEAD + 1);
    }
    assert_wire(Tlv::Claim(ID), &[&[8, 0, 16][..], &ID_BYTES].concat());
}

#[test]
fn hop_bytes() {
    let bare = Hop {
        receiver: NodeId(9),
        sequence: None,
        order: None,
        ack: None,
        delay_fraction: None,
        congested: false,
    };
    assert_wire(Tlv::Hop(bare), &[7, 0, 7, 0, 0, 0, 9, 0, 0, 0]);
    let patient = Hop { sequence: Some((2, Urgency::WithReply)), ..bare };
    assert_wire(Tlv::Hop(patient), &[7, 0, 7, 0, 0, 0, 9, 0x81, 0, 2]);
    let ack = Some(Ack { latest: 6, received: 0b101, delay_ms: 25 });
    let full = Hop { sequence: Some((258, Urgency::Soon)), ack, congested: true, ..bare };
    let bytes: [u8; Hop::WIRE_LEN] =
        [7, 0, 18, 0, 0, 0, 9, 0x0e, 1, 2, 0, 6, 0, 0, 0, 0, 0, 0, 0, 5, 25];
    assert_wire(Tlv::Hop(full), &bytes);

    let order = Some(Order { number: 3, oldest: 1, is_independent: true });
    let bytes: [u8; Hop::ORDERED_LEN] = [7, 0, 11, 0, 0, 0, 9, 0x30, 0, 0, 0, 3, 0, 1];
    assert_wire(Tlv::Hop(Hop { order, ..bare }), &bytes);
    let precise = Hop { order, delay_fraction: Some(64), ..full };
    let bytes = frame_of(&[Tlv::Hop(precise)]);
    assert_eq!(bytes.len(), Frame::HEADER_LEN + Hop::ORDERED_LEN + Hop::ACK_LEN);
    assert!(bytes.ends_with(&[5, 25, 0, 3, 0, 1, 64]));
    assert_eq!(precise.ack_delay_micros(), 25_250);
}

#[test]
fn stall_and_padding_bytes() {
    let stall = Tlv::Stall(Stall { from: NodeId(1), to: NodeId(2), life_ms: 258 });
    assert_wire(stall, &[16, 0, 10, 0, 0, 0, 1, 0, 0, 0, 2, 1, 2]);
    let mut frame = FrameBuilder::new(Vec::new(), SENDER, ProfileKind::Adaptive);
    frame.pad_to(13);
    let bytes = frame.finish();
    assert_eq!((&bytes[8..], tlvs_of(&bytes)), (&[15, 0, 2, 0, 0][..], Ok(vec![])));
}

#[test]
fn directory_bytes() {
    let lsa = Lsa { origin: NodeId(5), kind: 2, version: 6, body: &[0xaa] };
    let bytes: [u8; Lsa::OVERHEAD + 1] = [3, 0, 10, 0, 0, 0, 5, 2, 0, 0, 0, 6, 0xaa];
    assert_wire(Tlv::Lsa(lsa), &bytes);
    let log = Log { from: 1, to: 2, head: 3, digest: 4 };
    assert_wire(Tlv::Log(log), &[&[9, 0, 16][..], &ID_BYTES].concat());
}

#[test]
fn pull_broadcast_and_handshake_bytes() {
    let buckets = List::parse(&[0, 0, 0, 9]).unwrap();
    assert_wire(Tlv::Pull(Pull { since: 5, buckets }), &[10, 0, 8, 0, 0, 0, 5, 0, 0, 0, 9]);
    let id = PacketId { origin: NodeId(1), destination: NodeId::EVERYONE, boot: Boot(2), stamp: 3 };
    let nodes = List::parse(&[0, 0, 0, 4]).unwrap();
    let packet =
        Broadcast { id, ttl: 64, algorithm: Dissemination::OneHop, nodes, payload: &[0x45] };
    let id_bytes = [0, 0, 0, 1, 255, 255, 255, 255, 0, 0, 0, 2, 0, 0, 0, 3];
    assert_wire(
        Tlv::Broadcast(packet),
        &[&[11, 0, 25][..], &id_bytes, &[64, 1, 0, 4, 0, 0, 0, 4, 0x45]].concat(),
    );
    assert_wire(Tlv::Heard(List::parse(&[0, 2]).unwrap()), &[14, 0, 2, 0, 2]);
    assert_wire(Tlv::Proof(7), &[&[13, 0, 16][..], &7u128.to_be_bytes()].concat());
}

#[test]
fn message_bytes() {
    let envelope = Envelope {
        id: MessageId(1),
        from: NodeId(2),
        to: NodeId(3),
        age_s: 4,
        lifetime_s: 5,
        flags: 1,
        hops: 6,
        copies: 7,
    };
    let pdu = Pdu::Message(Message { envelope, sender_name: b"a", text: "hi", signer: None });
    let numbers = [1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3, 0, 0, 0, 4, 0, 0, 0, 5];
    let bytes = [&numbers[..], &[1, 6, 7, 0, 1, b'a', 0, 2, b'h', b'i']].concat();
    assert_eq!((pdu.to_bytes(), Pdu::parse(&bytes)), (bytes.clone(), Ok(pdu)));
}

#[test]
fn fragment_bytes() {
    let fragment = Fragment { frame: 1, offset: 2, total: 3, bytes: &[0xaa] };
    let bytes: [u8; Fragment::OVERHEAD + 1] = [5, 0, 7, 0, 1, 0, 2, 0, 3, 0xaa];
    assert_wire(Tlv::Fragment(fragment), &bytes);
}

#[test]
fn announcement_bytes() {
    let announcement = Announcement {
        share: Some(Share { slices: Slices(0x0ff0), is_lacking: true }),
        boot: Boot(7),
        ipv4: [10, 77, 1, 2].into(),
        ipv4_is_fixed: true,
        ipv6: "fd00::1".parse().unwrap(),
        name: Name::from_bytes(b"a"),
        networks: vec!["192.168.7.0/24".parse().unwrap()],
        gateway: [true, false],
        position: Position::new(1, -2),
        limit_kbits: None,
        targets: [None; 2],
        key: None,
        id_is_provisional: false,
        rival: None,
        place: None,
        serves_phones: false,
        former_id: None,
        uplink_is_reserved: false,
        far_ends: Some(vec![FarEnd {
            id: NodeId(9),
            carries_names: true,
            name: Name::from_bytes(b"b"),
        }]),
    };
    let ipv6 = [0xfd, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1];
    let mut bytes = [&[0, 0, 0, 7, 10, 77, 1, 2][..], &ipv6, &[0x23, 1, 0, 1, b'a']].concat();
    bytes.extend([2, 0, 5, 192, 168, 7, 0, 24]);
    bytes.extend([4, 0, 8, 0, 0, 0, 1, 0xff, 0xff, 0xff, 0xfe]);
    bytes.extend([13, 0, 3, 0x0f, 0xf0, 1]);
    bytes.extend([14, 0, 8, 0, 0, 0, 9, 1, 0, 1, b'b']);
    assert_eq!(announcement.to_bytes(), bytes);
    bytes.extend([200, 0, 1, 0xff]);
    assert_eq!(Announcement::parse(&bytes), Ok(announcement), "unknown sections are skipped");
}

#[test]
fn padding_unknown_tlvs_and_longer_tlvs_are_skipped() {
    let bytes = [1, 0, 0, 24, 0, 0, 0, 1, 200, 0, 1, 0xff, 12, 0, 17];
    let bytes = [&bytes[..], &5u128.to_be_bytes(), &[0xff], &[0; 3]].concat();
    assert_eq!(tlvs_of(&bytes), Ok(vec![Tlv::Challenge(5)]));
}

#[test]
fn other_versions_and_flags_are_unsupported() {
    assert_eq!(tlvs_of(&[2, 0, 0, 0, 0, 0, 0, 1]), Err(Error::Unsupported));
    assert_eq!(tlvs_of(&[1, 0x80, 0, 0, 0, 0, 0, 1]), Err(Error::Unsupported));
}

#[test]
fn names_lose_escapes_and_excess() {
    assert_eq!(Name::from_bytes(b"a\x1b[2J\nb\xff").as_str(), "a\u{fffd}[2J\u{fffd}b\u{fffd}");
    assert_eq!(Name::from_bytes("é".repeat(40).as_bytes()).as_str(), "é".repeat(31));
}

#[test]
fn prefixes_drop_host_bits() {
    let parse = |text: &str| text.parse::<Prefix>().map(|prefix| prefix.to_string());
    assert_eq!(parse("10.1.2.3/8").unwrap(), "10.0.0.0/8");
    assert_eq!(parse("10.1.2.3/0").unwrap(), "0.0.0.0/0");
    assert_eq!(parse("10.1.2.3/32").unwrap(), "10.1.2.3/32");
    assert_eq!(parse("fd00:1:2::1/32").unwrap(), "fd00:1::/32");
    assert_eq!(parse("10.0.0.0/33"), Err(()));
}

proptest! {
    #[test]
    fn data_survives_a_round_trip(
        (origin, boot, stamp, ttl, distance, number) in any::<(u32, u32, u32, u8, u16, u16)>(),
        payload in vec(any::<u8>(), 0..1500),
    ) {
        let id = PacketId { origin: NodeId(origin), destination: NodeId(!origin), boot: Boot(boot), stamp };
        let ack = Some(Ack { latest: !number, received: stamp.into(), delay_ms: ttl });
        let sequence = Some((number, Urgency::Whenever));
        let tlvs = [
            Tlv::Hop(Hop { receiver: id.origin, sequence, order: None, ack, delay_fraction: None, congested: false }),
            Tlv::Data(Data { id, ttl, attempt: !ttl, distance, mode: Mode::Unicast, payload: &payload }),
        ];
        let bytes = frame_of(&tlvs);
        prop_assert_eq!(bytes.len(), PACKET_OVERHEAD + payload.len());
        prop_assert_eq!(tlvs_of(&bytes), Ok(tlvs.to_vec()));
        let cut = usize::from(number) % bytes.len();
        prop_assert_eq!(tlvs_of(&bytes[..cut]), Err(Error::Malformed));
    }

    #[test]
    fn whatever_parses_means_the_same_when_sent_on(kind in 0u8..17, value in vec(any::<u8>(), 0..48)) {
        let len = value.len() as u8;
        let bytes = [&[1, 0, 0, len + 3, 0, 0, 0, 1, kind, 0, len][..], &value].concat();
        if let Ok(tlvs) = tlvs_of(&bytes) {
            let again = frame_of(&tlvs);
            prop_assert_eq!(tlvs_of(&again), Ok(tlvs));
        }
        let speaks_of_outside = Announcement::speaks_of_outside(&value);
        if let Ok(announcement) = Announcement::parse(&value) {
            prop_assert_eq!(speaks_of_outside, announcement.uplink_is_reserved || announcement.far_ends.is_some());
            prop_assert_eq!(Announcement::parse(&announcement.to_bytes()), Ok(announcement));
        }
    }
}

#[test]
fn datagram_bytes() {
    let messages = Datagram { protocol: Protocol::MESSAGES, body: &[2, 9] };
    assert_eq!(messages.to_bytes(), [2, 9]);
    assert_eq!([&[2, 9][..], &[0x10, 1, 2, 9]].map(Datagram::parse), [Some(messages); 2]);
    let other = Datagram { protocol: Protocol(7), body: &[2, 9] };
    assert_eq!(
        (other.to_bytes(), Datagram::parse(&[0x10, 7, 2, 9])),
        (vec![0x10, 7, 2, 9], Some(other))
    );
    assert_eq!([&[][..], &[0x10], &[0x45, 0]].map(Datagram::parse), [None; 3]);
}

#[test]
fn a_glance_at_an_announcement_tells_whether_it_speaks_of_the_outside() {
    let plain = Announcement {
        name: Name::from_bytes(b"mill"),
        serves_phones: true,
        ..Announcement::new(Boot(1), [10, 77, 0, 1].into(), [0xfd; 16].into())
    };
    let reserved = Announcement { uplink_is_reserved: true, ..plain.clone() };
    let dialling = Announcement { far_ends: Some(Vec::new()), ..plain.clone() };
    let speaks = |about: Announcement| Announcement::speaks_of_outside(&about.to_bytes());
    assert_eq!([plain, reserved, dialling].map(speaks), [false, true, true]);
}
