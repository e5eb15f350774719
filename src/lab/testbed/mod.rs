//! Real daemons, each in a network namespace, with a TAP device on the radio model.

pub mod contender;
mod lag;
pub mod namespace;
pub mod port_forward;

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use etherparse::Ipv4HeaderSlice;
use mio::net::{TcpListener, TcpStream, UdpSocket};
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use nix::sys::signal::{Signal, kill};
use nix::sys::socket::{setsockopt, sockopt};
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use nix::unistd::Pid;
use tun_tap::{Iface, Mode};

use crate::daemon::host::kernel::Kernel;
use crate::daemon::sys::signals::Signals;
use crate::lab::radio::{Cable, Conditions, ETHERNET_HEADER_LEN, Radio, mac_of, station_of};
use crate::lab::scene::{Arrival, Stage, address_of, node_at};
use crate::lab::{Explain, INTERRUPTED, Result};
use crate::mesh::{Span, Time};
use crate::wire::Mac;
use contender::Contender;
use lag::Lag;
use namespace::{Namespace, Process, Scratch, set_sysctl};

pub const STOP_SIGNALS: [Signal; 3] = [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP];
/// The index of `lo` in every namespace.
const LOOPBACK: u32 = 1;
const RADIO: &str = "radio0";
const PORT: u16 = 7777;

/// A station's TAP device and a node's UDP socket have the tokens `2n` and `2n + 1`.
const SIGNALS: Token = Token(usize::MAX - 1);
const TIMER: Token = Token(usize::MAX - 2);
const STREAMS: Token = Token(usize::MAX - 3);

struct Router {
    name: String,
    daemon: Option<Process>,
    namespace: Namespace,
    devices: Vec<String>,
    udp: UdpSocket,
}

struct Stream {
    listener: TcpListener,
    sender: TcpStream,
    receiver: Option<TcpStream>,
}

pub struct Testbed {
    routers: Vec<Router>,
    /// By station.
    taps: Vec<Iface>,
    streams: Vec<Stream>,
    contender: Contender,
    /// More `OPTION=VALUE` settings for each LifeNet daemon.
    pub settings: Vec<String>,
    radio: Radio,
    pub lag: Lag,
    arrivals: VecDeque<Arrival>,
    poll: Poll,
    events: Events,
    timer: TimerFd,
    buffer: Vec<u8>,
    started: Instant,
    _signals: Signals,
    pub scratch: Scratch,
}

impl Testbed {
    pub fn new(
        names: Vec<String>,
        conditions: Conditions,
        contender: Contender,
        seed: u64,
    ) -> Result<Self> {
        let poll = Poll::new().explain("cannot poll")?;
        let signals = Signals::catch(&STOP_SIGNALS).explain("cannot catch signals")?;
        let timer =
            TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_CLOEXEC).explain("no timer")?;
        watch(&poll, signals.as_raw_fd(), SIGNALS)?;
        watch(&poll, timer.as_fd().as_raw_fd(), TIMER)?;
        let routers =
            (0..).zip(names).map(|(index, name)| Router::build(index, name, contender, &poll));
        let (routers, taps): (Vec<_>, _) = routers.collect::<Result<_>>()?;
        let mut testbed = Self {
            radio: Radio::start(routers.len(), conditions, seed)?,
            lag: Lag::default(),
            streams: Vec::new(),
            settings: Vec::new(),
            arrivals: VecDeque::new(),
            events: Events::with_capacity(256),
            buffer: vec![0; 1 << 16],
            started: Instant::now(),
            _signals: signals,
            scratch: Scratch::create()?,
            routers,
            taps,
            contender,
            poll,
            timer,
        };
        for channel in 1..conditions.channels {
            for node in 0..testbed.routers.len() {
                testbed.add_device(node, format!("radio{channel}"))?;
            }
        }
        Ok(testbed)
    }

    /// Gives a node the device of the next station.
    fn add_device(&mut self, node: usize, name: String) -> Result<()> {
        let router = &mut self.routers[node];
        router.namespace.enter()?;
        self.taps.push(plug_in(&name, node, self.taps.len(), self.contender, &self.poll)?);
        router.devices.push(name);
        Ok(())
    }

    /// Where a node keeps its socket, its state, its log and its process id.
    pub fn home(&self, node: usize) -> PathBuf {
        self.scratch.0.join(&self.routers[node].name)
    }

    /// Gives a node a network for phones, and returns a handle on its namespace.
    pub fn add_phone_network(&self, node: usize, name: &str) -> Result<(Namespace, Iface)> {
        self.routers[node].namespace.enter()?;
        let device =
            Iface::without_packet_info(name, Mode::Tap).explain("cannot make a TAP device")?;
        let mut kernel = Kernel::open().explain("cannot open netlink")?;
        for name in [name, "lo"] {
            let index = nix::net::if_::if_nametoindex(name).explain("cannot find a device")?;
            kernel.bring_up(index).explain("cannot bring a device up")?;
        }
        Ok((Namespace::current()?, device))
    }

    pub fn namespace(&self, node: usize) -> Result<Namespace> {
        self.routers[node].namespace.enter()?;
        Namespace::current()
    }

    pub fn pids(&self) -> impl Iterator<Item = u32> {
        self.routers.iter().filter_map(|router| Some(router.daemon.as_ref()?.0.id()))
    }

    /// Fails if a daemon has stopped by itself, with its last words.
    pub fn check_daemons(&mut self) -> Result<()> {
        for node in 0..self.routers.len() {
            let daemon = self.routers[node].daemon.as_mut();
            if let Some(status) = daemon.and_then(|daemon| daemon.0.try_wait().ok()?) {
                let log = std::fs::read_to_string(self.home(node).join("log")).unwrap_or_default();
                let words = log.lines().last().unwrap_or_default();
                return Err(format!(
                    "{} stopped on node {node} ({status}): {words}",
                    self.contender.name()
                ));
            }
        }
        Ok(())
    }

    fn wait(&mut self, span: Span) -> Result<()> {
        let expiration = Expiration::OneShot(Duration::from_micros(span.as_micros().max(1)).into());
        self.timer.set(expiration, TimerSetTimeFlags::empty()).explain("cannot set the timer")?;
        _ = self.poll.poll(&mut self.events, None);
        let tokens: Vec<_> = self.events.iter().map(|event| event.token()).collect();
        for token in tokens {
            match token {
                SIGNALS => return Err(INTERRUPTED.into()),
                TIMER => {}
                STREAMS => self.pump_streams()?,
                Token(number) if number % 2 == 0 => self.take_frames(number / 2),
                Token(number) => {
                    while let Ok(len) = self.routers[number / 2].udp.recv(&mut self.buffer) {
                        let payload = self.buffer[..len].to_vec();
                        self.arrivals.push_back(Arrival::Datagram { node: number / 2, payload });
                    }
                }
            }
        }
        Ok(())
    }

    fn take_frames(&mut self, station: usize) {
        while let Ok(len) = self.taps[station].recv(&mut self.buffer) {
            let now = self.now();
            let frame = &mut self.buffer[..len];
            if self.contender != Contender::Static {
                let to = frame.first_chunk().and_then(|&mac| station_of(Mac(mac)));
                self.radio.send(now, station, to, frame, len);
                continue;
            }
            let packet = frame.get(ETHERNET_HEADER_LEN..).unwrap_or_default();
            let header = Ipv4HeaderSlice::from_slice(packet).ok();
            let destination = header.and_then(|header| node_at(header.destination_addr()));
            if let Some([from, to]) = destination.and_then(|to| self.radio.first_hop(station, to)) {
                frame[..6].copy_from_slice(&mac_of(self.radio.node_of(to)).0);
                self.radio.send(now, from, Some(to), frame, len);
            }
        }
    }

    fn pump_streams(&mut self) -> Result<()> {
        for (number, stream) in self.streams.iter_mut().enumerate() {
            if let Ok((receiver, _)) = stream.listener.accept() {
                watch(&self.poll, receiver.as_raw_fd(), STREAMS)?;
                stream.receiver = Some(receiver);
            }
            while let Some(Ok(bytes @ 1..)) =
                stream.receiver.as_mut().map(|r| r.read(&mut self.buffer))
            {
                self.arrivals.push_back(Arrival::Stream { number, bytes });
            }
            while stream.sender.write(&self.buffer).is_ok() {}
        }
        Ok(())
    }
}

fn watch(poll: &Poll, fd: RawFd, token: Token) -> Result<()> {
    let interest =
        if token == STREAMS { Interest::READABLE | Interest::WRITABLE } else { Interest::READABLE };
    poll.registry().register(&mut SourceFd(&fd), token, interest).explain("cannot poll")
}

impl Router {
    fn build(
        index: usize,
        name: String,
        contender: Contender,
        poll: &Poll,
    ) -> Result<(Self, Iface)> {
        let namespace = Namespace::create()?;
        // Neither is there in a kernel without IPv6, or with a read-only /proc/sys.
        _ = set_sysctl("ipv6/conf/default/accept_dad", "0");
        _ = set_sysctl("ipv6/conf/default/router_solicitations", "0");
        let tap = plug_in(RADIO, index, index, contender, poll)?;
        let udp = UdpSocket::bind(([0; 4], PORT).into()).explain("cannot open a UDP socket")?;
        watch(poll, udp.as_raw_fd(), Token(2 * index + 1))?;
        Ok((Self { name, daemon: None, namespace, devices: vec![RADIO.into()], udp }, tap))
    }
}

/// Makes a station's device in the current namespace.
fn plug_in(
    name: &str,
    node: usize,
    station: usize,
    contender: Contender,
    poll: &Poll,
) -> Result<Iface> {
    let tap = Iface::without_packet_info(name, Mode::Tap).explain("cannot make a TAP device")?;
    tap.set_non_blocking().explain("cannot set up a TAP device")?;
    // The crate leaves it open across exec, where it would keep other nodes' radios alive.
    crate::daemon::sys::close_on_exec(tap.as_raw_fd());
    if contender == Contender::Static && station != node {
        return Ok(tap);
    }
    let device = nix::net::if_::if_nametoindex(name).explain("the TAP device is missing")?;
    let mut kernel = Kernel::open().explain("cannot open netlink")?;
    contender.prepare(&mut kernel, node, &[device])?;
    let problem = "cannot bring a device up";
    kernel.set_mac(device, mac_of(station)).explain(problem)?;
    kernel.bring_up(device).explain(problem)?;
    kernel.bring_up(LOOPBACK).explain(problem)?;
    watch(poll, tap.as_raw_fd(), Token(2 * station))?;
    Ok(tap)
}

impl Stage for Testbed {
    fn radio(&mut self) -> &mut Radio {
        &mut self.radio
    }

    fn now(&self) -> Time {
        Time::ZERO + Span::micros(self.started.elapsed().as_micros() as u64)
    }

    fn add_cable(&mut self, cable: Cable) -> Result<()> {
        self.radio.add_cable(cable);
        for node in cable.between {
            self.add_device(node, format!("cable{}", self.routers[node].devices.len()))?;
        }
        Ok(())
    }

    fn set_paused(&mut self, node: usize, is_paused: bool) {
        if let Some(daemon) = &self.routers[node].daemon {
            let signal = if is_paused { Signal::SIGSTOP } else { Signal::SIGCONT };
            _ = kill(Pid::from_raw(daemon.0.id() as i32), signal);
        }
    }

    fn set_power(&mut self, node: usize, is_on: bool) -> Result<()> {
        self.radio.set_dark(node, !is_on);
        let home = self.home(node);
        let router = &mut self.routers[node];
        router.daemon = None;
        if is_on && self.contender != Contender::Static {
            std::fs::create_dir_all(&home).explain("cannot make a node's directory")?;
            let mut command = self.contender.command(node, &router.name, &router.devices, &home);
            if self.contender.settings().is_some() {
                command.args(self.settings.iter().flat_map(|setting| ["--set", setting]));
            }
            let daemon = router.namespace.spawn(&mut command, &home.join("log"))?;
            std::fs::write(home.join("pid"), daemon.0.id().to_string())
                .explain("cannot write a pid file")?;
            router.daemon = Some(daemon);
        }
        Ok(())
    }

    fn send(&mut self, from: usize, to: usize, payload: &[u8]) {
        _ = self.routers[from].udp.send_to(payload, (address_of(to), PORT).into());
    }

    fn open_stream(&mut self, from: usize, to: usize, is_cubic: bool) -> Result<()> {
        let port = PORT + self.streams.len() as u16;
        self.routers[to].namespace.enter()?;
        let listener = TcpListener::bind(([0; 4], port).into()).explain("cannot listen for TCP")?;
        self.routers[from].namespace.enter()?;
        let sender =
            TcpStream::connect((address_of(to), port).into()).explain("cannot start TCP")?;
        if is_cubic {
            setsockopt(&sender, sockopt::TcpCongestion, &"cubic".into())
                .explain("this kernel has no CUBIC")?;
        }
        watch(&self.poll, listener.as_raw_fd(), STREAMS)?;
        watch(&self.poll, sender.as_raw_fd(), STREAMS)?;
        self.streams.push(Stream { listener, sender, receiver: None });
        Ok(())
    }

    fn run(&mut self, deadline: Time) -> Result<Option<Arrival>> {
        loop {
            let now = self.now();
            let due = self.radio.next_event_at();
            while let Some(delivery) = self.radio.poll_delivery(now) {
                let is_static = self.contender == Contender::Static;
                let station = if is_static { self.radio.node_of(delivery.to) } else { delivery.to };
                _ = self.taps[station].send(&delivery.bytes);
            }
            if due <= now {
                self.lag.note(self.now() - due);
            }
            if !self.arrivals.is_empty() || now >= deadline {
                return Ok(self.arrivals.pop_front());
            }
            self.wait(deadline.min(self.radio.next_event_at()) - self.now())?;
        }
    }
}
