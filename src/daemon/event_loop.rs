//! The one loop. It moves frames and packets between Linux and the [`Router`], and never waits for
//! anything else: two [`Worker`]s do what is slow.

use std::io;
use std::os::fd::AsRawFd;
use std::sync::Arc;

use log::{info, warn};
use nix::sys::signal::Signal;

use super::callers::Callers;
use super::control::Control;
use super::findings;
use super::fleet::shelf::Directory;
use super::host::Host;
use super::host::kernel::Kernel;
use super::log::Log;
use super::poller::{Poller, Source};
use super::router::{CHORE_PERIOD, Router};
use super::sys::netlink::Netlink;
use super::sys::packet_socket::PacketSocket;
use super::sys::privileges;
use super::sys::signals::Signals;
use super::tun::Tun;
use super::worker::{Done, Worker};
use crate::api::channel::Audience;
use crate::config;
use crate::mesh::{Span, Time};

/// A fault that lasts less is not worth a line in the log.
const REVIEW_PERIOD: Span = Span::secs(2);
/// procd kills a service that takes five seconds to stop.
const LAST_WRITE_PATIENCE: Span = Span::secs(3);
const HAND_OVER_PATIENCE: Span = Span::millis(700);

pub struct Daemon {
    router: Router,
    callers: Callers,
    poller: Poller,
    signals: Signals,
    kernel_news: Netlink,
    tun: Tun,
    /// Makes and checks signatures.
    calculator: Worker,
    log: Log,
    review_at: Time,
    /// Whether a mesh port had more frames than one batch.
    has_frames: bool,
    /// Once it has been told to stop.
    stop_at: Option<Time>,
}

/// What one wake-up has brought, beside what each part notes for itself.
#[derive(Default)]
struct Arrivals {
    signals: bool,
    results: bool,
}

fn cannot_start(error: io::Error) -> String {
    format!("cannot start: {error}")
}

impl Daemon {
    pub fn start(source: config::Source, socket: &str) -> Result<Self, String> {
        let signals = Signals::catch(&[Signal::SIGHUP, Signal::SIGTERM, Signal::SIGINT])
            .map_err(cannot_start)?;
        let config = source.load_or_fall_back()?;
        let has_links = !config.interfaces.is_empty() || config.has_tunnels();
        if !has_links && config.clients.is_empty() && config.network_map.is_none() {
            return Err(format!(
                "no mesh interface is set; add --interface wlan0, or `list interface` to {}",
                source.path()
            ));
        }
        let poller = Poller::new().map_err(cannot_start)?;
        let mut kernel = Kernel::open().map_err(cannot_start)?;
        let kernel_news = Kernel::watch().map_err(cannot_start)?;
        poller.watch(signals.as_raw_fd(), Source::Signals).map_err(cannot_start)?;
        poller.watch(kernel_news.as_raw_fd(), Source::Kernel).map_err(cannot_start)?;
        let tun = Tun::create(&mut kernel, &poller)?;
        PacketSocket::bind(tun.index).map_err(|error| {
            format!("cannot open a packet socket: {error}; run as root, or with CAP_NET_RAW")
        })?;
        let callers = Callers::new(Control::listen(socket, &poller)?);
        let host = Host::new(kernel, tun.index);
        let mut router = Router::open(source, config, host, &poller).map_err(cannot_start)?;

        if let Err(error) = privileges::shed(router.may_serve_pages()) {
            warn!("cannot give up unneeded capabilities: {error}");
        }
        let waker = Arc::new(poller.waker().map_err(cannot_start)?);
        let calculator = Worker::default();
        router.storage.worker.start(waker.clone()).map_err(cannot_start)?;
        router.tunnels.resolver.waker = Some(waker.clone());
        router.caretaker.worker.start(waker.clone()).map_err(cannot_start)?;
        router.node.fleet_mut(poller.now()).upgrades.transfer.shelf =
            Some(Box::new(Directory::beside(socket)));
        calculator.start(waker).map_err(cannot_start)?;
        announce_start(&router);
        Ok(Self {
            router,
            callers,
            review_at: poller.now(),
            poller,
            signals,
            kernel_news,
            tun,
            calculator,
            log: Log::new(),
            has_frames: false,
            stop_at: None,
        })
    }

    /// Runs until SIGTERM or SIGINT.
    pub fn run(&mut self) -> Result<(), String> {
        loop {
            self.poller
                .wait(self.timeout())
                .map_err(|error| format!("cannot wait for packets: {error}"))?;
            let now = self.poller.now();
            let arrivals = self.note_readiness(now);
            if arrivals.signals {
                self.take_signals(now);
            }
            if self.stop_at.is_some_and(|at| now >= at || !self.router.node.regions().has_heirs()) {
                self.router.close_tunnels(now);
                self.router.host.end_detours();
                self.router.caretaker.light.leave();
                self.finish_writing(now);
                return Ok(());
            }
            if self.router.keys.is_changing() {
                self.router.keys.advance(now, &mut self.router.node, &self.router.config);
            }

            // Frames come before timeouts: an answer that has arrived is not overdue.
            let now = self.read_packets()?;
            if arrivals.results {
                self.collect_results(now);
            }
            self.router.node.handle_timeout(now);
            if self.router.do_chores(now, &self.poller) && now >= self.review_at {
                self.review(now);
            }
            self.callers.serve_clients(now, &mut self.router, &self.poller);
            for audience in Audience::ALL {
                self.callers.serve_portal(now, &mut self.router, audience);
            }
            if arrivals.results || self.router.node.fleet().inquiry.is_report_wanted() {
                self.router.tend_fleet(now);
            }
            self.write_packets(now);
            self.start_work();
        }
    }

    fn timeout(&self) -> Span {
        let router = &self.router;
        let is_behind = self.has_frames
            || self.tun.is_readable
            || self.callers.control_is_ready
            || router.clients.is_readable
            || router.portal.is_readable
            || router.desk_page.is_readable
            || router.relatives_page.is_readable
            || router.tunnels.is_readable
            || router.keys.is_changing();
        if is_behind {
            return Span::ZERO;
        }
        let deadline =
            router.node.poll_timeout().min(router.host.deadline()).min(self.callers.deadline());
        let timeout = deadline - self.poller.now();
        if self.stop_at.is_some() { timeout.min(CHORE_PERIOD) } else { timeout }
    }

    fn note_readiness(&mut self, now: Time) -> Arrivals {
        let router = &mut self.router;
        let mut arrivals = Arrivals::default();
        for source in self.poller.ready() {
            match source {
                Source::Port(index) => router.ports.mark_readable(index),
                Source::Tun => self.tun.is_readable = true,
                Source::Clients => router.clients.is_readable = true,
                Source::Tunnels => router.tunnels.is_readable = true,
                Source::Portal(audience) => router.portal_for(audience).is_readable = true,
                Source::Control => self.callers.control_is_ready = true,
                Source::Signals => arrivals.signals = true,
                Source::Worker => arrivals.results = true,
                Source::Probe => router.host.collect_probe_answers(now),
                Source::Kernel => {
                    self.kernel_news.drain();
                    router.host.note_kernel_change(now);
                }
            }
        }
        arrivals
    }

    fn take_signals(&mut self, now: Time) {
        while let Some(signal) = self.signals.next() {
            if signal == Signal::SIGHUP {
                self.router.reload(now);
            } else {
                self.router.node.resign(now);
                self.stop_at.get_or_insert(now + HAND_OVER_PATIENCE);
            }
        }
    }

    /// Returns the time by which the mesh's frames had been read.
    fn read_packets(&mut self) -> Result<Time, String> {
        let Router { node, ports, clients, tunnels, host, .. } = &mut self.router;
        self.has_frames = ports.read(&self.poller, node);
        let now = self.poller.now();
        if self.tun.is_readable {
            self.tun.read(now, node)?;
        }
        if clients.is_readable {
            clients.read(now, node);
        }
        if tunnels.is_readable {
            tunnels.read(now, node, host);
        }
        Ok(now)
    }

    fn write_packets(&mut self, now: Time) {
        let Router { node, ports, clients, tunnels, host, .. } = &mut self.router;
        // Acknowledgements leave first, so that the neighbour works while the host does.
        ports.write(node);
        self.tun.write(now, node, clients);
        ports.write(node);
        clients.write(node);
        tunnels.write(node, host);
    }

    fn start_work(&mut self) {
        while let Some(computation) = self.router.node.poll_computation() {
            self.calculator.submit(move || Done::Computed(computation.run()));
        }
        self.router.storage.start_writes(&mut self.router.node);
    }

    fn collect_results(&mut self, now: Time) {
        while let Some(done) = self.calculator.collect(Span::ZERO) {
            self.take_result(now, done);
        }
        while let Some(done) = self.router.storage.worker.collect(Span::ZERO) {
            self.take_result(now, done);
        }
        self.callers.answer_waiting(now, &mut self.router);
    }

    fn take_result(&mut self, now: Time, done: Done) {
        let Router { node, storage, .. } = &mut self.router;
        match done {
            Done::Computed(computed) => node.handle_computed(now, computed),
            Done::Saved | Done::LookedUp(..) | Done::Errand(_) => {}
            Done::LedgerSaved(result) => storage.note_ledger_saved(now, result),
            Done::Written(file, result) => node.handle_written(now, &file, result),
            Done::IdentitySaved(identity, result) => {
                storage.note_identity_saved(now, *identity, result)
            }
        }
    }

    /// Notes who has gone missing, and logs what has changed.
    fn review(&mut self, now: Time) {
        self.review_at = now + REVIEW_PERIOD;
        let router = &mut self.router;
        router.node.review_missing(now);
        router.save_missing(now, false);
        router.review_tunnels(now);
        router.review_links(now);
        let mut summary = format!("other routers known: {}", router.node.known_nodes() - 1);
        if router.node.settings().gateway.contains(&true) {
            summary += "; sharing this router's uplink";
        }
        self.log.review(now, findings::problems(router, now), summary);
    }

    fn finish_writing(&mut self, now: Time) {
        self.router.node.review_missing(now);
        self.router.save_missing(now, true);
        self.router.node.messages_mut(now).save_clock();
        self.router.node.board_mut(now).stop();
        let gives_up_at = now + LAST_WRITE_PATIENCE;
        loop {
            self.start_work();
            let patience = gives_up_at - self.poller.now();
            let writer = &mut self.router.storage.worker;
            let done = writer.collect(patience).or_else(|| self.calculator.collect(patience));
            let Some(done) = done.filter(|_| patience > Span::ZERO) else { return };
            self.take_result(now, done);
        }
    }
}

fn announce_start(router: &Router) {
    let own = router.node.announcement();
    let kind = if router.node.is_private() {
        "a private mesh"
    } else {
        "an open mesh, which anyone in range can read and join"
    };
    let (version, id) = (env!("CARGO_PKG_VERSION"), router.node.identity().id);
    info!("lifenet {version} is node {id} at {} and {}, on {kind}", own.ipv4, own.ipv6);
}
