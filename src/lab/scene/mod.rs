//! A scene file: where the nodes are, what befalls them, and who talks to whom.

pub mod director;
pub mod import;
pub mod layout;
pub mod outcome;
pub mod play;
mod stage;

use serde::Deserialize;

use crate::lab::Result;
use crate::lab::radio::{Cable, Conditions, Model};
use layout::Layout;
pub use stage::{Arrival, Stage, address_of, node_at, span};

macro_rules! built_in {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../scenes/", $name, ".json")))),*]
    };
}

const USUAL: &[(&str, &str)] =
    built_in!("relay-death", "ghost-links", "churn", "moving", "cold-start", "idle", "tcp");
/// Each shows what one mechanism is for.
const SPECIAL: &[(&str, &str)] = built_in!(
    "stuck-unicast",
    "shelter",
    "trickle",
    "moving-100",
    "moving-200",
    "town-downloads",
    "hidden-terminals"
);
const UNDER_LOAD: &[(&str, &str)] = built_in!(
    "long-link",
    "shared-channel",
    "one-hop",
    "three-hops",
    "slow-hops",
    "slow-shortcut",
    "rush-hour",
    "heavy-user",
    "moving-long-packets"
);
/// Made for ns-3. `--radio` plays them on another.
const ON_NS3: &[(&str, &str)] =
    built_in!("street", "evening", "far-relay-death", "town", "walking", "two-radios");
const MAX_INTERFACES: usize = 8;
pub const MAX_NODES: usize = 4000;
/// Room for the datagram's number, and for the mark of an answer.
pub const MIN_DATAGRAM: usize = 9;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scene {
    pub name: String,
    pub layout: Layout,
    #[serde(default)]
    pub radio: Conditions,
    /// Two nodes, and the unicast rate of the radio link between them in Mbit/s.
    #[serde(default)]
    pub rates: Vec<(usize, usize, f64)>,
    #[serde(default)]
    pub cables: Vec<Cable>,
    /// TCP's figures leave out this many seconds at the start.
    #[serde(default)]
    pub settle: f64,
    /// Whether the traffic starts at the moment of switching on, with no time to settle.
    #[serde(default)]
    pub cold: bool,
    pub seconds: f64,
    #[serde(default)]
    pub flows: Vec<Flow>,
    #[serde(default)]
    pub events: Vec<Event>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Flow {
    /// The two ends. Without them, `count` random pairs are drawn.
    pub between: Option<[usize; 2]>,
    pub count: usize,
    pub kind: FlowKind,
    pub per_second: f64,
    pub bytes: usize,
    /// Whether TCP uses CUBIC whatever the machine's default. The simulator's always does.
    pub cubic: bool,
}

impl Default for Flow {
    fn default() -> Self {
        Self {
            between: None,
            count: 1,
            kind: FlowKind::Udp,
            per_second: 10.0,
            bytes: 200,
            cubic: false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FlowKind {
    Udp,
    /// Each datagram is answered, and counts when the answer is back.
    Echo,
    /// One stream, as fast as it will go.
    Tcp,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Event {
    /// Of these nodes, the one that has sent the most loses power.
    Death { at: f64, busiest_of: Vec<usize> },
    /// A node that has lost power boots again.
    Boot { at: f64, node: usize },
    Link {
        at: f64,
        between: [usize; 2],
        delivery: f64,
        /// The delivery of unicast, where that differs.
        #[serde(default)]
        unicast: Option<f64>,
    },
    /// A cable, by its place in the list, is plugged in or pulled out.
    Plug { at: f64, cable: usize, plugged: bool },
    /// A node stands still, as while it erases flash.
    Pause { at: f64, node: usize, seconds: f64 },
    /// Nodes two apart get a link with the first chance, three apart with the second, and so on.
    GhostLinks { every: f64, delivery: f64, chances: Vec<f64> },
    /// A random node that is the end of no flow goes dark.
    Churn { every: f64, dark_for: f64 },
    /// Every node walks from one random point to the next, at a speed in this range.
    Waypoints { metres_per_second: [f64; 2] },
}

impl Scene {
    pub fn usual() -> Result<Vec<Self>> {
        USUAL.iter().map(|&(name, _)| Self::load(name)).collect()
    }

    pub fn under_load() -> Result<Vec<Self>> {
        UNDER_LOAD.iter().map(|&(name, _)| Self::load(name)).collect()
    }

    /// A built-in scene, a scene file, or the usual traffic on someone's own mesh.
    pub fn load(name: &str) -> Result<Self> {
        let built_in = [USUAL, UNDER_LOAD, SPECIAL, ON_NS3].concat();
        let text = match built_in.iter().find(|&&(known, _)| known == name) {
            Some(&(_, text)) => text.to_owned(),
            None => crate::lab::read_text(name).map_err(|error| {
                let names: Vec<_> = built_in.iter().map(|&(name, _)| name).collect();
                format!("{error}; the built-in scenes are {}", names.join(", "))
            })?,
        };
        let stem = std::path::Path::new(name).file_stem().unwrap_or_default();
        Self::parse(&stem.to_string_lossy(), &text).map_err(|error| format!("{name}: {error}"))
    }

    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let json: serde_json::Value = serde_json::from_str(text).map_err(|e| e.to_string())?;
        let scene = if import::is_map(&json) {
            let (layout, remarks) = import::layout(&json)?;
            for remark in remarks.iter() {
                eprintln!("{name}: {remark}");
            }
            let flows = vec![Flow { count: 40, per_second: 1.0, ..Flow::default() }];
            Self { flows, ..Self::still(name, layout, 30.0) }
        } else {
            serde_json::from_str(text).map_err(|error| error.to_string())?
        };
        scene.check()?;
        Ok(scene)
    }

    /// A scene in which nothing happens yet.
    pub fn still(name: &str, layout: Layout, seconds: f64) -> Self {
        Self {
            name: name.into(),
            layout,
            radio: Conditions::default(),
            rates: Vec::new(),
            cables: Vec::new(),
            settle: 0.0,
            cold: false,
            seconds,
            flows: Vec::new(),
            events: Vec::new(),
        }
    }

    /// The same scene on another radio.
    pub fn on(mut self, model: Model, is_harsh: bool) -> Result<Self> {
        self.radio.model = model;
        self.radio.harsh = is_harsh;
        self.check().map_err(|error| format!("{}: {error}", self.name))?;
        Ok(self)
    }

    /// ns-3 knows only distances. What else a scene sets would silently have no effect.
    fn check_for_ns3(&self) -> Result<()> {
        let is_unicast_apart =
            |event: &Event| matches!(event, Event::Link { unicast: Some(_), .. });
        for (key, is_set) in [
            ("rates", !self.rates.is_empty()),
            ("burst_loss", self.radio.burst_loss > 0.0),
            (
                "broadcast_mbits",
                self.radio.broadcast_mbits != Conditions::default().broadcast_mbits,
            ),
            ("unicast", self.events.iter().any(is_unicast_apart)),
        ] {
            if is_set {
                return Err(format!("`{key}` cannot be played on ns-3"));
            }
        }
        Ok(())
    }

    pub fn has_tcp(&self) -> bool {
        self.flows.iter().any(|flow| flow.kind == FlowKind::Tcp)
    }

    fn check(&self) -> Result<()> {
        let count = self.layout.nodes();
        let node =
            |&index: &usize| within("a node's number", index as f64, 0.0, count as f64 - 1.0);
        let pair = |[a, b]: [usize; 2]| {
            node(&a)?;
            node(&b)?;
            if a == b { Err(format!("node {a} is paired with itself")) } else { Ok(()) }
        };
        let chance = |value| within("a chance", value, 0.0, 1.0);
        let moment = |at| within("`at`", at, 0.0, self.seconds);
        let period = |every| within("a period", every, 0.1, 1e7);

        within("the number of nodes", count as f64, 2.0, MAX_NODES as f64)?;
        within("`seconds`", self.seconds, 0.1, 1e7)?;
        within("`broadcast_mbits`", self.radio.broadcast_mbits, 0.1, 1000.0)?;
        within("`channels`", self.radio.channels as f64, 1.0, 2.0)?;
        if self.radio.harsh && self.radio.model != Model::Dot11n {
            return Err("`harsh` needs the model `802.11n`".into());
        }
        if self.radio.model == Model::Ns3 {
            self.check_for_ns3()?;
        }
        chance(self.radio.burst_loss)?;
        within("`settle`", self.settle, 0.0, self.seconds - 0.1)?;
        if let Some(foreign) = self.radio.foreign {
            chance(foreign.share)?;
            within("`ms_after_turn`", foreign.ms_after_turn, 0.0, 100.0)?;
            if self.radio.model != Model::Dot11n {
                return Err("`foreign` needs the model `802.11n`".into());
            }
        }
        let rate = |mbits| within("a rate in Mbit/s", mbits, 0.1, 10_000.0);
        for &(a, b, mbits) in &self.rates {
            pair([a, b])?;
            rate(mbits)?;
        }
        for cable in &self.cables {
            pair(cable.between)?;
            rate(cable.mbits)?;
            chance(cable.loss)?;
            within("`round_trip_ms`", cable.round_trip_ms, 0.0, 10_000.0)?;
            within("`queue`", cable.queue as f64, 1.0, 100_000.0)?;
            within("`longest_frame`", cable.longest_frame as f64, 100.0, 9000.0)?;
            for end in cable.between {
                let count = self.cables.iter().filter(|other| other.between.contains(&end)).count();
                let most = MAX_INTERFACES - self.radio.channels;
                within("a node's number of cables", count as f64, 0.0, most as f64)?;
            }
        }
        for (a, b, there, back) in self.layout.fixed_links() {
            pair([a, b])?;
            chance(there)?;
            chance(back)?;
        }
        for flow in &self.flows {
            if let Some(ends) = flow.between {
                pair(ends)?;
            }
            within("`count`", flow.count as f64, 1.0, 10_000.0)?;
            within("`per_second`", flow.per_second, 0.001, 100_000.0)?;
            within("`bytes`", flow.bytes as f64, MIN_DATAGRAM as f64, 1400.0)?;
        }
        for event in &self.events {
            match *event {
                Event::Death { at, ref busiest_of } => {
                    moment(at)?;
                    for index in busiest_of {
                        node(index)?;
                    }
                }
                Event::Boot { at, node: ref index } => {
                    moment(at)?;
                    node(index)?;
                }
                Event::Link { at, between, delivery, unicast } => {
                    if let Some(unicast) = unicast {
                        chance(unicast)?;
                    }
                    moment(at)?;
                    pair(between)?;
                    chance(delivery)?;
                }
                Event::Plug { at, cable, .. } => {
                    if cable >= self.cables.len() {
                        return Err(format!("there is no cable {cable}; they are numbered from 0"));
                    }
                    moment(at)?;
                }
                Event::Pause { at, node: ref index, seconds } => {
                    moment(at)?;
                    node(index)?;
                    period(seconds)?;
                }
                Event::GhostLinks { every, delivery, ref chances } => {
                    period(every)?;
                    for &value in chances {
                        chance(value)?;
                    }
                    chance(delivery)?;
                }
                Event::Churn { every, dark_for } => {
                    period(every)?;
                    period(dark_for)?;
                }
                Event::Waypoints { metres_per_second: [slowest, fastest] } => {
                    if !matches!(self.layout, Layout::Field { .. }) {
                        return Err("`waypoints` needs the layout `field`".into());
                    }
                    within("a speed", slowest, 0.01, fastest)?;
                }
            }
        }
        Ok(())
    }
}

fn within(what: &str, value: f64, least: f64, most: f64) -> Result<()> {
    if (least..=most).contains(&value) {
        Ok(())
    } else {
        Err(format!("{what} must be from {least} to {most}, not {value}"))
    }
}
