//! The replies to `status` and `topology`. The manual's page on monitoring explains each field.

use std::collections::BTreeMap;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::api::channel::Outside;
use crate::api::from_json::from_json;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Status {
    pub version: String,
    pub uptime_s: u64,
    pub profile: String,
    pub node: Router,
    pub private: bool,
    pub mtu: usize,
    pub interfaces: Vec<Interface>,
    pub clients: Vec<ClientPort>,
    pub board: BoardStatus,
    pub messages_in_transit: usize,
    pub connectivity: f64,
    pub internet: Internet,
    pub outside: Outside,
    pub tunnels: Vec<Tunnel>,
    pub tunnel_use: TunnelUse,
    /// The options whose values are the operation's, and not the config's.
    pub set_by_operation: Vec<String>,
    pub neighbours: Vec<Neighbour>,
    pub counters: Counters,
    pub findings: Vec<Finding>,
    pub omissions: Vec<Finding>,
    pub missing: Vec<MissingRouter>,
    pub missing_count: usize,
    /// These three may be long, so the daemon writes them row by row, after all the rest.
    #[serde(skip_serializing)]
    pub regions: Vec<Region>,
    #[serde(skip_serializing)]
    pub phones: Vec<Phone>,
    #[serde(skip_serializing)]
    pub peers: Vec<Peer>,
}

/// What a router says of itself.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Router {
    pub id: String,
    pub name: String,
    pub hostname: Option<String>,
    pub ipv4: String,
    pub ipv6: String,
    pub networks: Vec<String>,
    pub gateway: bool,
    pub position: Option<Degrees>,
    pub place: Option<String>,
    pub region: Option<String>,
    pub leads_region: bool,
    pub serves_phones: bool,
    pub fingerprint: Option<String>,
    pub trusted: bool,
    pub uplink_is_reserved: bool,
    /// Of its first few tunnels that are up. `None` if it is set up for none.
    pub tunnels_to: Option<Vec<FarEnd>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FarEnd {
    pub id: String,
    pub name: String,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Degrees {
    pub latitude: f64,
    pub longitude: f64,
}

/// A router in reach.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Peer {
    #[serde(flatten)]
    pub router: Router,
    pub effective_distance: u16,
    pub reachability: f64,
    pub hops: u32,
    pub via: Option<String>,
    pub last_heard_s: u64,
}

/// By hand, since [`from_json`] does not read flattened fields.
impl<'de> Deserialize<'de> for Peer {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Value::deserialize(deserializer)?;
        Ok(Self {
            router: from_json(&json).map_err(Error::custom)?,
            effective_distance: from_json(&json["effective_distance"]).map_err(Error::custom)?,
            reachability: from_json(&json["reachability"]).map_err(Error::custom)?,
            hops: from_json(&json["hops"]).map_err(Error::custom)?,
            via: from_json(&json["via"]).map_err(Error::custom)?,
            last_heard_s: from_json(&json["last_heard_s"]).map_err(Error::custom)?,
        })
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Neighbour {
    pub id: String,
    pub name: String,
    pub mac: String,
    pub interface: String,
    pub kind: String,
    pub profile: String,
    pub state: NeighbourState,
    pub quality_in: f64,
    pub quality_out: f64,
    pub last_heard_s: u64,
    pub cost: Option<u16>,
    pub rate_mbits: Option<f64>,
    pub rate_source: Option<RateSource>,
    pub round_trip_ms: Option<f64>,
    pub longest_frame: Option<usize>,
    pub signal_dbm: Option<i8>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NeighbourState {
    #[default]
    Heard,
    Up,
    BroadcastOnly,
    Lost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RateSource {
    Measured,
    AtLeast,
    Driver,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Interface {
    pub name: String,
    pub device: String,
    pub kind: String,
    pub up: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tunnel {
    /// As the config has it. `None` if the other end has dialled.
    pub peer: Option<String>,
    /// The far end's, once it has been up.
    pub id: Option<String>,
    pub name: Option<String>,
    pub address: Option<String>,
    pub up: bool,
    pub carries_packets: bool,
    pub carries_names: bool,
    pub round_trip_ms: Option<u64>,
    pub last_heard_s: Option<u64>,
    pub bytes_today: u64,
}

/// Of all tunnels together, both ways.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TunnelUse {
    pub bytes_today: u64,
    pub bytes_yesterday: u64,
    pub daily_limit: Option<u64>,
}

/// An interface for phones.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ClientPort {
    pub name: String,
    pub device: String,
    pub state: ClientPortState,
    pub served_by: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ClientPortState {
    #[default]
    Down,
    Standby,
    Serving,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Phone {
    pub mac: String,
    pub ipv4: String,
    pub interface: Option<String>,
    pub last_heard_s: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Region {
    pub id: String,
    pub kind: RegionKind,
    pub name: String,
    pub leader: String,
    pub leader_name: String,
    pub backups: Vec<String>,
    pub members: Vec<String>,
    pub term: u32,
    pub addresses: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RegionKind {
    #[default]
    Router,
    Place,
    Square,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct BoardStatus {
    pub entries: usize,
    pub desks: usize,
    pub is_desk: bool,
    /// The name of this router's, which is empty until it has heard that.
    pub operation: Option<String>,
    /// By a closure or a wipe.
    pub closed: bool,
    pub unread: usize,
    pub portal: bool,
    pub percent_used: u8,
    /// This router's own entries that are not on its flash.
    pub unsaved: usize,
    /// Of the names. Other routers are asked for the rest.
    pub percent_held: u8,
    /// Whether it lacks any names. `percent_held` does not count those that it has turned away.
    pub partial: bool,
    /// Whether new names and messages are refused.
    pub full: bool,
    /// Seconds since 1970, if some router has had them from a time server.
    pub date_s: Option<u64>,
    /// Where the desk's page is served, if it is.
    pub desk_port: Option<u16>,
    /// The ids of the latest in the inbox.
    pub urgent_messages: Vec<String>,
}

/// What the desk's page says of its router and the mesh.
#[derive(Debug, Serialize)]
pub struct Situation {
    pub helper: String,
    pub router: String,
    pub board: BoardStatus,
    pub routers_in_reach: usize,
    /// The names of the other desks that are not.
    pub desks_out_of_reach: Vec<String>,
    pub missing: Vec<MissingRouter>,
    pub missing_count: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Internet {
    pub uplink: UplinkState,
    pub gateway: Option<String>,
    pub names: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UplinkState {
    #[default]
    None,
    Untested,
    Working,
    Dead,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Counters {
    #[serde(flatten)]
    pub counts: BTreeMap<String, u64>,
    pub drops: BTreeMap<String, u64>,
}

impl<'de> Deserialize<'de> for Counters {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Value::deserialize(deserializer)?;
        Ok(Self { counts: numbers_in(&json), drops: numbers_in(&json["drops"]) })
    }
}

fn numbers_in(object: &Value) -> BTreeMap<String, u64> {
    let mut numbers = BTreeMap::new();
    for (name, value) in object.as_object().into_iter().flatten() {
        if let Some(number) = value.as_u64() {
            numbers.insert(name.clone(), number);
        }
    }
    numbers
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MissingRouter {
    pub id: String,
    pub name: String,
    pub last_seen_s: Option<u32>,
    pub position: Option<Degrees>,
    pub place: Option<String>,
    pub near: Vec<String>,
    pub near_names: Vec<String>,
}

/// Something that is wrong or switched off, and what to do about it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    /// For programs. The manual's page on troubleshooting lists them.
    pub code: String,
    pub problem: String,
    pub advice: String,
    /// For translation: the problem, with `%s` in the place of each of the `values`.
    pub template: String,
    pub values: Vec<String>,
}

/// A NetJSON NetworkGraph, without its lists of regions, nodes and links.
#[derive(Serialize)]
pub struct TopologyHead {
    #[serde(rename = "type")]
    pub kind: &'static str,
    pub protocol: &'static str,
    pub version: &'static str,
    pub metric: &'static str,
    pub router_id: String,
    pub missing: Vec<MissingRouter>,
    pub missing_count: usize,
}

#[derive(Serialize)]
pub struct GraphNode {
    pub id: String,
    pub label: String,
    pub local_addresses: [String; 2],
    pub properties: Router,
}

#[derive(Serialize)]
pub struct GraphLink {
    pub source: String,
    pub target: String,
    pub cost: f64,
    pub properties: LinkProperties,
}

#[derive(Serialize)]
pub struct LinkProperties {
    pub kind: Option<&'static str>,
    pub effective_distance: u16,
    pub rate_mbits: Option<f64>,
    pub rate_is_minimum: bool,
    pub round_trip_ms: Option<f64>,
}
