//! `lifenet-lab portal`: a relay whose portal takes 10,000 entries, and is then searched by 100 phones.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddrV4, TcpStream};
use std::os::fd::AsRawFd;
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sys::socket::{AddressFamily, SockFlag, SockType, SockaddrIn, bind, connect, socket};

use super::footprint::hub_and_spokes;
use super::lifenet;
use super::load::Pair;
use super::wired::Host;
use crate::lab::scene::outcome::percentile;
use crate::lab::testbed::namespace;
use crate::lab::{Explain, Result, process_status, require};

const PORTAL: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(10, 76, 0, 1), 7680);
const ENTRIES: usize = 10_000;
const PHONES: usize = 100;
/// Each phone searches once a second.
const SEARCHES: usize = 10;
const NOTE: &str = "In+the+school+gym,+with+my+two+children";

pub fn run(program: Option<&str>) -> Result<()> {
    require("ip", "install iproute2")?;
    namespace::leave_host_network()?;
    let mut hosts = hub_and_spokes()?;
    hosts[0].ip("link add phones up type bridge")?;
    for (node, host) in hosts.iter_mut().enumerate().take(3) {
        let mut command = lifenet(host, node, program);
        command.args(["--set", "clients=phones"].iter().filter(|_| node == 0));
        host.start(command)?;
    }
    let hub = &hosts[0];
    let through_hub = Pair::connect(&hosts[1], &hosts[2])?;
    sleep(Duration::from_secs(3));
    let resident = || process_status(hub.pid(), "VmRSS");
    let empty = resident();
    on_each_phone(hub, |phone| {
        (phone..ENTRIES)
            .step_by(PHONES)
            .map(|entry| {
                let form = format!("name={}&note={NOTE}", name(entry));
                let request =
                    format!("POST /safe HTTP/1.1\r\nContent-Length: {}\r\n\r\n{form}", form.len());
                // Another address for each ten, since one phone may not post a hundred.
                fetch(entry % (ENTRIES / 10), &request, "id=\"code\"")
            })
            .collect()
    })?;
    sleep(Duration::from_secs(10));

    let quiet = round_trips_ms(&through_hub);
    let (searches, busy) = std::thread::scope(|scope| {
        let busy = scope.spawn(|| round_trips_ms(&through_hub));
        (on_each_phone(hub, search), busy.join().unwrap_or_default())
    });
    println!("| Measure | Median | 99th percentile |\n| --- | --- | --- |");
    for (what, millis) in [
        ("A search, ms", searches?),
        ("Round trip through the router, quiet, ms", quiet),
        ("The same during the searches, ms", busy),
    ] {
        let [median, tail] =
            [0.5, 0.99].map(|share| percentile(millis.iter().copied(), share).unwrap_or(f64::NAN));
        println!("| {what} | {median:.2} | {tail:.2} |");
    }
    println!("\nThe daemon grew by {} KB.", resident().saturating_sub(empty));
    Ok(())
}

/// Invented, of a few syllables, so that many are nearly alike.
fn name(entry: usize) -> String {
    const SYLLABLES: [&str; 10] = ["ma", "ri", "jo", "se", "an", "li", "to", "ku", "da", "ne"];
    let mut rng = fastrand::Rng::with_seed(entry as u64);
    [3, 4].map(|count| (0..count).map(|_| SYLLABLES[rng.usize(..10)]).collect::<String>()).join("+")
}

fn search(phone: usize) -> Result<Vec<f64>> {
    let mut rng = fastrand::Rng::with_seed(phone as u64);
    let once = |_| {
        sleep(Duration::from_millis(rng.u64(..2000)));
        fetch(
            phone,
            &format!("GET /people?q={} HTTP/1.1\r\n\r\n", name(rng.usize(..ENTRIES))),
            "school gym",
        )
    };
    (0..SEARCHES).map(once).collect()
}

fn on_each_phone(hub: &Host, work: fn(usize) -> Result<Vec<f64>>) -> Result<Vec<f64>> {
    hub.namespace.enter()?;
    let phones: Vec<_> = (0..PHONES).map(|phone| std::thread::spawn(move || work(phone))).collect();
    let each = phones.into_iter().map(|phone| phone.join().or(Err("a phone failed"))?);
    Ok(each.collect::<Result<Vec<_>>>()?.concat())
}

/// The milliseconds that a page takes. Phones are told apart by their loopback addresses.
pub fn fetch(phone: usize, request: &str, expected: &str) -> Result<f64> {
    let started = Instant::now();
    let mut page = String::new();
    let own = SocketAddrV4::new(Ipv4Addr::from_bits(0x7f01_0001 + phone as u32), 0);
    let end = socket(AddressFamily::Inet, SockType::Stream, SockFlag::empty(), None)
        .explain("cannot open a socket")?;
    bind(end.as_raw_fd(), &SockaddrIn::from(own))
        .and_then(|()| connect(end.as_raw_fd(), &SockaddrIn::from(PORTAL)))
        .explain("cannot reach the portal")?;
    let mut stream = TcpStream::from(end);
    stream
        .write_all(request.as_bytes())
        .and_then(|()| stream.read_to_string(&mut page))
        .explain("the portal hung up")?;
    if !page.contains(expected) {
        let status = page.lines().next().unwrap_or_default();
        return Err(format!("the portal's page lacks `{expected}`: {status}"));
    }
    Ok(started.elapsed().as_secs_f64() * 1e3)
}

/// One that is lost counts as infinite.
fn round_trips_ms(pair: &Pair) -> Vec<f64> {
    let once = |_| {
        sleep(Duration::from_millis(5));
        pair.round_trip().map_or(f64::INFINITY, |trip| trip.as_secs_f64() * 1e3)
    };
    (0..1500).map(once).collect()
}
