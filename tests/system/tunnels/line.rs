//! A town behind a NAT, a server, and a made-up internet between them that is slow and loses datagrams.

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::harness::*;
use crate::homes::*;

pub const KEY: &str = "option peer_key 'a long shared phrase'";
/// Where the town dials. A thread there passes datagrams on to the server, since the kernel may have no netem.
pub const PEER: &str = "list peer 203.0.113.1:7683";
pub const POST: &str = "option listen 7683\noption relatives 7682";
const SERVER_ADDRESS: &str = "198.51.9.2:7683";

pub struct Line {
    pub is_up: AtomicBool,
    /// Both ways, with their headers.
    pub bytes: AtomicUsize,
}

/// It runs until the line is dropped.
pub fn relay(internet: &Host, delay: Duration, loss: f64) -> Arc<Line> {
    let line = Arc::new(Line { is_up: true.into(), bytes: 0.into() });
    let socket = internet.thread(|| UdpSocket::bind((SERVER, 7683)).unwrap()).join().unwrap();
    socket.set_read_timeout(Some(Duration::from_millis(5))).unwrap();
    let watched = Arc::downgrade(&line);
    std::thread::spawn(move || {
        let server: SocketAddr = SERVER_ADDRESS.parse().unwrap();
        let (mut town, mut rng, mut buffer) = (server, fastrand::Rng::with_seed(1), [0; 2000]);
        let mut under_way = VecDeque::new();
        while let Some(line) = watched.upgrade() {
            if let Ok((len, from)) = socket.recv_from(&mut buffer) {
                line.bytes.fetch_add(len + 28, Relaxed);
                town = if from == server { town } else { from };
                let to = if from == server { town } else { server };
                if line.is_up.load(Relaxed) && rng.f64() >= loss {
                    under_way.push_back((Instant::now() + delay, to, buffer[..len].to_vec()));
                }
            }
            while under_way.front().is_some_and(|(due, ..)| *due <= Instant::now()) {
                let (_, to, bytes) = under_way.pop_front().unwrap();
                _ = socket.send_to(&bytes, to);
            }
        }
    });
    line
}

/// A modem that masquerades, with 64 kbit/s each way.
pub fn modem(router: &Host, internet: &Host) -> Host {
    let modem = Host::new("modem");
    give_uplink(&modem, internet, 8);
    router.wire(&modem);
    modem.sh(&format!("ip address add 192.168.8.1/24 dev {}", router.name));
    router.sh("ip address add 192.168.8.2/24 dev modem; ip route add default via 192.168.8.1");
    for device in ["net", &router.name] {
        modem.sh(&format!("tc qdisc add dev {device} root tbf rate 64kbit burst 2000 latency 5s"));
    }
    modem
}

pub fn server(internet: &Host, options: &str) -> Host {
    let mut server = Host::new("post");
    give_uplink(&server, internet, 9);
    server.configure(&format!("{KEY}\n{POST}\n{options}"));
    server.start();
    server
}

/// Someone on the internet, as a TLS proxy passes them on.
pub struct Relative<'a> {
    pub server: &'a Host,
    pub address: &'a str,
}

impl Relative<'_> {
    pub fn say(&self, first_line: &str, headers: &str, form: &str) -> (u16, String) {
        let mut stream = None;
        eventually("the page for relatives listens", || {
            stream =
                self.server.thread(|| TcpStream::connect("127.0.0.1:7682")).join().unwrap().ok();
            stream.is_some()
        });
        let (mut stream, mut response) = (stream.unwrap(), String::new());
        let request = format!(
            "{first_line} HTTP/1.1\r\nHost: post.example.org\r\nX-Forwarded-For: {}\r\n{headers}Content-Length: {}\r\n\r\n{form}",
            self.address,
            form.len()
        );
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut response).unwrap();
        (response[9..12].parse().unwrap(), response)
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        self.say(&format!("GET {path}"), "", "")
    }

    pub fn post(&self, path: &str, form: &str) -> (u16, String) {
        self.say(&format!("POST {path}"), "Origin: https://post.example.org\r\n", form)
    }
}
