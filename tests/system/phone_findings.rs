//! Faults of the phones' network and the portal: each is provoked, and the doctor's advice is checked.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddrV4, TcpListener, TcpStream};
use std::os::fd::{AsRawFd, OwnedFd};
use std::time::{Duration, Instant};

use nix::sys::socket::{
    AddressFamily, MsgFlags, SockFlag, SockType, SockaddrIn, bind, connect, recv, send, socket,
};

use crate::crowd::open_cable;
use crate::harness::*;
use crate::phones::*;

const GATEWAY: Ipv4Addr = Ipv4Addr::new(10, 76, 0, 1);
const PORTAL_PORT: u16 = 7680;
const MAX_PHONES: usize = 1024;

#[test]
#[ignore = "needs root"]
fn a_bridges_port_is_no_interface_for_phones() {
    let [router] = street("");
    let _phone = Phone::plugged_into(&router, "port");
    router.reconfigure("list clients port");
    router.expect_advice("clients_bridged", "Name the bridge in clients");
    router.reconfigure(CLIENTS);
    eventually("the advice works", || !router.has_finding("clients_bridged"));
}

#[test]
#[ignore = "needs root"]
fn a_portal_whose_port_is_taken_is_reported_and_starts_once_that_is_free() {
    let [mut router] = hosts(&[]);
    add_bridge(&router);
    router.configure(CLIENTS);
    let listen = || TcpListener::bind((Ipv4Addr::UNSPECIFIED, PORTAL_PORT)).unwrap();
    let other_server = router.thread(listen).join().unwrap();
    router.start();
    router.expect_advice("portal_down", "LifeNet keeps trying");
    drop(other_server);
    eventually("it is up", || router.json("status")["board"]["portal"] == true);
    assert!(!router.has_finding("portal_down"));
}

#[test]
#[ignore = "needs root"]
fn a_portal_that_a_reload_switched_on_asks_for_a_restart() {
    let [mut router] = street("option portal off");
    router.reconfigure(CLIENTS);
    router.expect_advice("portal_as_root", "Restart LifeNet");
    router.start();
    eventually("it is up", || router.json("status")["board"]["portal"] == true);
    assert!(!router.has_finding("portal_as_root"));
}

/// Posts the longest entry that there can be. The portal tells phones apart by their addresses,
/// so each `phone` has one of its own, on the router's loopback.
fn post_long_entry(phone: u32) -> String {
    let own = SocketAddrV4::new(Ipv4Addr::from_bits(0x7f01_0001 + phone), 0);
    let end = socket(AddressFamily::Inet, SockType::Stream, SockFlag::SOCK_CLOEXEC, None).unwrap();
    bind(end.as_raw_fd(), &SockaddrIn::from(own)).unwrap();
    connect(end.as_raw_fd(), &SockaddrIn::from(SocketAddrV4::new(GATEWAY, PORTAL_PORT))).unwrap();
    let ideograph = "%F0%A0%80%80";
    let form = format!("name={phone}+{}&note={}", ideograph.repeat(70), ideograph.repeat(300));
    let request = format!("POST /safe HTTP/1.1\r\nContent-Length: {}\r\n\r\n{form}", form.len());
    let mut stream = TcpStream::from(end);
    stream.write_all(request.as_bytes()).unwrap();
    let mut page = String::new();
    stream.read_to_string(&mut page).unwrap();
    page
}

#[test]
#[ignore = "needs root"]
fn a_board_warns_as_it_fills_and_then_refuses_names_in_plain_words() {
    let [router] = street("option board_memory 1");
    eventually("it serves", || router.json("status")["clients"][0]["state"] == "serving");
    router.expect_ping("10.76.0.1");
    assert!(!router.has_finding("board_filling"));
    // Each takes some 2.2 KB.
    let post = |phones: std::ops::Range<u32>| {
        router.thread(|| phones.map(post_long_entry).collect::<Vec<_>>()).join().unwrap()
    };
    assert!(post(0..340).iter().all(|page| page.contains("It is saved")));
    router.expect_advice("board_filling", "board_memory");
    assert!(!router.has_finding("board_full"));
    let phone = Phone::at(&router, "phone");
    assert!(phone.sees("/", "% full"));

    let pages = post(340..540);
    let saved = pages.iter().filter(|page| page.contains("It is saved")).count();
    assert!(pages[199].contains("This router is full") && pages[199].contains("value=\"539 "));
    router.expect_advice("board_full", "another router");
    assert_eq!(router.json("status")["board"]["entries"], 340 + saved);
    assert!(phone.sees("/safe", "no new names"));
}

/// Any number of phones on one cable, each known by a number, that speak just enough DHCP.
struct Crowd(OwnedFd);

struct Offer {
    phone: u16,
    address: Ipv4Addr,
}

impl Crowd {
    fn at(router: &Host, cable_end: &Phone) -> Self {
        eventually("it serves", || router.json("status")["clients"][0]["state"] == "serving");
        Self(cable_end.0.thread(|| open_cable("wlan0")).join().unwrap())
    }

    fn say(&self, phone: u16, options: &[u8]) {
        let [high, low] = phone.to_be_bytes();
        let mac = [2, 0, 0, 0, high, low];
        let mut message = vec![0; 236];
        message[..3].copy_from_slice(&[1, 1, 6]);
        message[28..34].copy_from_slice(&mac);
        message.extend([99, 130, 83, 99]);
        message.extend(options);
        message.push(255);
        let mut frame = Vec::new();
        let headers = etherparse::PacketBuilder::ethernet2(mac, [0xff; 6])
            .ipv4([0; 4], [255; 4], 64)
            .udp(68, 67);
        headers.write(&mut frame, &message).unwrap();
        send(self.0.as_raw_fd(), &frame, MsgFlags::empty()).unwrap();
    }

    fn discover(&self, phone: u16) {
        self.say(phone, &[53, 1, 1]);
    }

    fn accept(&self, offer: &Offer, server: Ipv4Addr) {
        let options = [&[53, 1, 3, 50, 4][..], &offer.address.octets(), &[54, 4], &server.octets()];
        self.say(offer.phone, &options.concat());
    }

    fn next_offer(&self) -> Option<Offer> {
        let mut frame = [0; 2048];
        while recv(self.0.as_raw_fd(), &mut frame, MsgFlags::empty()).is_ok() {
            let is_from_server = frame[12..14] == [8, 0] && frame[34..36] == [0, 67];
            let message = &frame[42..];
            if is_from_server && message[240..243] == [53, 1, 2] {
                return Some(Offer {
                    phone: u16::from_be_bytes([message[32], message[33]]),
                    address: Ipv4Addr::new(message[16], message[17], message[18], message[19]),
                });
            }
        }
        None
    }
}

#[test]
#[ignore = "needs root"]
fn a_phone_that_accepts_another_servers_offer_gives_that_server_away() {
    let [router] = street("");
    let cable_end = Phone::plugged_into(&router, "crowd");
    let crowd = Crowd::at(&router, &cable_end);
    eventually("this router makes an offer too", || {
        crowd.discover(1);
        crowd.next_offer().is_some()
    });
    let offer = Offer { phone: 1, address: Ipv4Addr::new(192, 168, 1, 100) };
    crowd.accept(&offer, Ipv4Addr::new(192, 168, 1, 1));
    router.expect_advice("other_dhcp", "Switch that server off");
    assert!(serde_json::Value::from(router.findings()).to_string().contains("192.168.1.1."));
}

/// A router takes 40 new phones a second at most, so this needs half a minute.
#[test]
#[ignore = "needs root"]
fn a_crowd_is_reported_as_it_pours_in_and_when_it_has_taken_every_address() {
    let [router] = street("");
    let cable_end = Phone::plugged_into(&router, "crowd");
    let crowd = Crowd::at(&router, &cable_end);
    let mut waiting: Vec<u16> = (1..=MAX_PHONES as u16 + 20).collect();
    let mut has_seen_flood = false;
    let started = Instant::now();
    while !router.has_finding("no_address_left") {
        assert!(started.elapsed() < Duration::from_secs(90), "{} still wait", waiting.len());
        for &phone in waiting.iter().take(40) {
            crowd.discover(phone);
        }
        std::thread::sleep(Duration::from_millis(250));
        while let Some(offer) = crowd.next_offer() {
            crowd.accept(&offer, GATEWAY);
            waiting.retain(|&phone| phone != offer.phone);
        }
        if !has_seen_flood && router.has_finding("phone_flood") {
            router.expect_advice("phone_flood", "If the crowd is real, add a router");
            has_seen_flood = true;
        }
    }
    assert!(has_seen_flood);
    assert!(waiting.len() < 40, "{} phones have no address", waiting.len());
    router.expect_advice("no_address_left", "Phones that have an address keep it");
}
