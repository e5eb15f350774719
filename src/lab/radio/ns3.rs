//! ns-3's 802.11n, in a process that `bench/ns3/set-up` builds. It runs in lock step with the
//! stage, and is told only each frame's number and length.

use std::collections::VecDeque;
use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use super::{ETHERNET_HEADER_LEN, Ether, Frame};
use crate::lab::{Explain, Result};
use crate::mesh::{Span, Time};

/// A busy ns-3 is run this far at a time, so a frame arrives up to this late, as at a router.
const STEP: Span = Span::micros(200);
/// ns-3 drops a frame that has waited for half a second.
const FRAME_LIFETIME: Span = Span::secs(2);

struct Sent {
    at: Time,
    from: usize,
    frame: Frame,
}

pub struct Ns3 {
    process: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    /// What it is to be told before its next run.
    orders: String,
    /// From number `oldest` on.
    frames: VecDeque<Sent>,
    oldest: usize,
    ran_to: Time,
    next_event_at: Time,
    /// Why it has stopped, if it has.
    pub failure: Option<String>,
}

fn bridge_path() -> PathBuf {
    let usual = concat!(env!("CARGO_MANIFEST_DIR"), "/target/ns3/bridge");
    std::env::var_os("LIFENET_NS3_BRIDGE").map_or(usual.into(), PathBuf::from)
}

fn micros(at: Time) -> u64 {
    (at - Time::ZERO).as_micros()
}

impl Ns3 {
    pub fn start(stations: usize, seed: u64) -> Result<Self> {
        let path = bridge_path();
        let mut process = Command::new(&path)
            .args([stations.to_string(), seed.to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .explain(&format!("run bench/ns3/set-up first; cannot start {}", path.display()))?;
        let input = process.stdin.take().ok_or("ns-3 has no input")?;
        let output = BufReader::new(process.stdout.take().ok_or("ns-3 has no output")?);
        Ok(Self {
            process,
            input,
            output,
            orders: String::new(),
            frames: VecDeque::new(),
            oldest: 0,
            ran_to: Time::ZERO,
            next_event_at: Time::ZERO,
            failure: None,
        })
    }

    /// Sets how far a signal travels in one direction. `None` is out of earshot.
    pub fn place(&mut self, from: usize, to: usize, metres: Option<f64>) {
        _ = writeln!(self.orders, "place {from} {to} {}", metres.unwrap_or(-1.0));
    }

    pub fn set_dark(&mut self, station: usize, is_dark: bool) {
        _ = writeln!(self.orders, "dark {station} {}", u8::from(is_dark));
    }

    pub fn send(&mut self, ether: &mut Ether, now: Time, from: usize, frame: Frame) {
        if frame.to.is_some_and(|to| to >= ether.usage.len()) {
            return;
        }
        let to = frame.to.map_or(-1, |to| to as i64);
        let number = self.oldest + self.frames.len();
        let len = frame.len.saturating_sub(ETHERNET_HEADER_LEN);
        _ = writeln!(self.orders, "send {} {from} {to} {number} {len}", micros(now));
        ether.usage[from].bytes += frame.len as u64;
        self.frames.push_back(Sent { at: now, from, frame });
        self.next_event_at = self.next_event_at.min(now);
    }

    pub fn next_event_at(&self) -> Time {
        if self.failure.is_some() {
            return Time::NEVER;
        }
        self.next_event_at.max(self.ran_to + STEP)
    }

    pub fn advance(&mut self, ether: &mut Ether, now: Time) {
        if now >= self.next_event_at() {
            self.failure = self.run(ether, now).err();
        }
    }

    fn run(&mut self, ether: &mut Ether, now: Time) -> Result<()> {
        _ = writeln!(self.orders, "run {}", micros(now));
        self.input.write_all(self.orders.as_bytes()).explain("ns-3 has stopped")?;
        self.orders.clear();
        self.ran_to = now;
        let mut line = String::new();
        loop {
            line.clear();
            self.output.read_line(&mut line).explain("ns-3 has stopped")?;
            let mut words = line.split_whitespace();
            let kind = words.next();
            let [first, second] = [(); 2].map(|()| words.next()?.parse::<usize>().ok());
            match (kind, first, second) {
                (Some("got"), Some(number), Some(station)) => {
                    let sent = self.frames.get(number.wrapping_sub(self.oldest));
                    if let Some(Sent { from, frame, .. }) = sent {
                        ether.deliver(now, *from, station, frame);
                    }
                }
                (Some("air"), Some(station), Some(duration)) => {
                    let usage = &mut ether.usage[station];
                    usage.airtime = usage.airtime + Span::micros(duration as u64);
                }
                (Some("next"), at, _) => {
                    self.next_event_at =
                        at.map_or(Time::NEVER, |at| Time::ZERO + Span::micros(at as u64));
                    self.forget_frames(now);
                    return Ok(());
                }
                (None, ..) => return Err("ns-3 has stopped".into()),
                _ => return Err(format!("ns-3 says `{}`", line.trim_end())),
            }
        }
    }

    fn forget_frames(&mut self, now: Time) {
        while self.frames.front().is_some_and(|sent| now - sent.at > FRAME_LIFETIME) {
            self.frames.pop_front();
            self.oldest += 1;
        }
    }
}

impl Drop for Ns3 {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
