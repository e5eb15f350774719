//! Plays a scene, in the same way on the simulator and on the testbed.

use crate::lab::Result;
use crate::lab::radio::Radio;
use crate::lab::scene::director::{Director, TICKS_PER_SECOND};
use crate::lab::scene::outcome::{DEADLINE, Outcome, Sent, StreamArrival};
use crate::lab::scene::{Arrival, Stage, span};
use crate::lab::scene::{Flow, FlowKind, MIN_DATAGRAM, Scene};
use crate::mesh::{Span, Time};

struct Source {
    flow: Flow,
    from: usize,
    to: usize,
    due: Time,
    newest_arrival: u64,
}

/// One scene on one stage, from switching on to the last arrival.
pub struct Play<'a> {
    scene: &'a Scene,
    director: Director<'a>,
    sources: Vec<Source>,
    rng: fastrand::Rng,
    start: Time,
    tick: u64,
    pub outcome: Outcome,
}

pub fn play(scene: &Scene, stage: &mut dyn Stage, seed: u64, warm_up: Span) -> Result<Outcome> {
    let mut play = Play::switch_on(scene, stage, seed)?;
    if !scene.cold {
        for tick in 0..warm_up.as_millis() * TICKS_PER_SECOND / 1000 {
            play.director.shift_links(stage.radio(), tick);
            stage.idle_until(Time::ZERO + Span::millis((tick + 1) * 1000 / TICKS_PER_SECOND))?;
        }
    }
    play.begin(stage)?;
    play.run_to(stage, span(scene.seconds))?;
    play.finish(stage)
}

impl<'a> Play<'a> {
    pub fn switch_on(scene: &'a Scene, stage: &mut dyn Stage, seed: u64) -> Result<Self> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let director = Director::new(scene, stage, rng.fork())?;
        for node in 0..scene.layout.nodes() {
            stage.set_power(node, true)?;
        }
        Ok(Self {
            scene,
            director,
            sources: Vec::new(),
            rng,
            start: Time::ZERO,
            tick: 0,
            outcome: Outcome::default(),
        })
    }

    /// Starts the traffic and the measuring.
    pub fn begin(&mut self, stage: &mut dyn Stage) -> Result<()> {
        self.start = if self.scene.cold { Time::ZERO } else { stage.now() };
        stage.radio().reset_usage();
        self.outcome.settling = span(self.scene.settle);
        for (entry, &flow) in self.scene.flows.iter().enumerate() {
            for _ in 0..flow.count {
                let [from, to] = match flow.between {
                    Some(ends) => ends,
                    None => self.draw_pair(stage.radio())?,
                };
                let mut due = stage.now() + span(self.rng.f64() / flow.per_second);
                if flow.kind == FlowKind::Tcp {
                    stage.open_stream(from, to, flow.cubic)?;
                    self.outcome.stream_entries.push(entry);
                    due = Time::NEVER;
                }
                self.sources.push(Source { flow, from, to, due, newest_arrival: 0 });
            }
        }
        Ok(())
    }

    fn draw_pair(&mut self, radio: &Radio) -> Result<[usize; 2]> {
        for _ in 0..10_000 {
            let from = self.rng.usize(..radio.len());
            let to = self.rng.usize(..radio.len());
            if from != to && radio.has_path(from, to) {
                return Ok([from, to]);
            }
        }
        Err(format!("no two nodes of `{}` are linked", self.scene.name))
    }

    /// Plays on until this long after the beginning.
    pub fn run_to(&mut self, stage: &mut dyn Stage, elapsed: Span) -> Result<()> {
        let spared: Vec<_> =
            self.sources.iter().flat_map(|source| [source.from, source.to]).collect();
        loop {
            let tick_at = self.start + Span::millis(self.tick * 1000 / TICKS_PER_SECOND);
            let sends = self.sources.iter().map(|source| source.due).zip(0..);
            let (send_at, source) = sends.min().unwrap_or((Time::NEVER, 0));
            let next = tick_at.min(send_at);
            self.listen(stage, next.min(self.start + elapsed))?;
            if next >= self.start + elapsed {
                return Ok(());
            } else if next == tick_at {
                self.director.act(stage, self.tick, &spared)?;
                self.tick += 1;
            } else {
                self.send(stage, source);
            }
        }
    }

    pub fn deaths(&self) -> &[usize] {
        &self.director.deaths
    }

    /// Waits for stragglers, and hands over what was measured.
    pub fn finish(mut self, stage: &mut dyn Stage) -> Result<Outcome> {
        self.outcome.duration = stage.now() - self.start;
        let radio = stage.radio();
        self.outcome.usage = (0..radio.len()).map(|node| radio.usage(node)).collect();
        let deadline = stage.now() + DEADLINE;
        self.listen(stage, deadline)?;
        stage.radio().check()?;
        Ok(self.outcome)
    }

    fn send(&mut self, stage: &mut dyn Stage, index: usize) {
        let source = &mut self.sources[index];
        let Source { from, to, .. } = *source;
        let mut payload = vec![0; source.flow.bytes];
        payload[..8].copy_from_slice(&(self.outcome.datagrams.len() as u64).to_be_bytes());
        let is_static = self.scene.events.is_empty() && source.flow.between.is_none();
        let had_path = is_static || stage.radio().has_path(from, to);
        let at = stage.now() - self.start;
        self.outcome.datagrams.push(Sent { flow: index, at, had_path, delay: None });
        source.due += span(1.0 / source.flow.per_second);
        stage.send(from, to, &payload);
    }

    fn listen(&mut self, stage: &mut dyn Stage, deadline: Time) -> Result<()> {
        while let Some(arrival) = stage.run(deadline)? {
            let elapsed = stage.now() - self.start;
            match arrival {
                Arrival::Stream { number, bytes } => {
                    self.outcome.stream.push(StreamArrival { at: elapsed, stream: number, bytes })
                }
                Arrival::Datagram { node, payload } => self.receive(stage, node, payload, elapsed),
            }
        }
        Ok(())
    }

    fn receive(&mut self, stage: &mut dyn Stage, node: usize, mut payload: Vec<u8>, elapsed: Span) {
        let Some(&[number @ .., is_answer]) = payload.first_chunk::<MIN_DATAGRAM>() else { return };
        let number = u64::from_be_bytes(number);
        let Some(sent) = self.outcome.datagrams.get_mut(number as usize) else { return };
        let source = &mut self.sources[sent.flow];
        if source.flow.kind == FlowKind::Echo && is_answer == 0 {
            payload[8] = 1;
            stage.send(node, source.from, &payload);
        } else if sent.delay.is_some() {
            self.outcome.duplicates += 1;
        } else {
            sent.delay = Some(elapsed - sent.at);
            if number < source.newest_arrival {
                self.outcome.reordered += 1;
            }
            source.newest_arrival = source.newest_arrival.max(number);
        }
    }
}
