//! The list of routers. `docs/monitoring.md` explains the fields.

use serde::{Deserialize, Serialize};

/// All but its `routers`.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct FleetHead {
    pub in_operation: bool,
    pub has_secret: bool,
    /// The routers that have been asked, and may still answer.
    pub pending: usize,
    pub settings: Vec<FleetSetting>,
    /// Of the upgrade that is under way.
    pub packages: Vec<FleetPackage>,
    pub upgrade_is_halted: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct FleetSetting {
    pub option: String,
    pub value: String,
    /// `None` for all.
    pub router: Option<String>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct FleetPackage {
    pub name: String,
    pub version: String,
    pub platform: String,
}

/// Why a router needs someone, the most pressing first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Concern {
    OutOfReach,
    LowBattery,
    Findings,
    NoAnswer,
    LowFlash,
    Settings,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct FleetFinding {
    pub code: String,
    pub problem: String,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct FleetRouter {
    pub id: String,
    pub name: String,
    pub fingerprint: Option<String>,
    pub this_router: bool,
    pub in_reach: bool,
    pub enrolled: bool,
    pub admitted: bool,
    pub expelled: bool,
    pub concerns: Vec<Concern>,
    pub settings_are_current: bool,
    pub version: Option<String>,
    /// The rest is from its report, and is empty without one.
    pub report_age_s: Option<u64>,
    pub platform: Option<String>,
    pub model: Option<String>,
    /// These two are as of now, unless it has restarted since its report.
    pub uptime_s: Option<u64>,
    pub running_s: Option<u64>,
    pub phones: Option<u16>,
    pub free_flash_kb: Option<u32>,
    pub battery_percent: Option<u8>,
    pub is_charging: bool,
    pub managed: Option<String>,
    pub overridden: Vec<String>,
    pub upgrade: Option<String>,
    pub finding_count: u8,
    pub findings: Vec<FleetFinding>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Signal {
    pub name: String,
    pub signal_dbm: Option<i8>,
    /// The worse of the two directions.
    pub delivery_percent: u32,
    /// `good`, `weak`, or `alone` if it is heard and of no use.
    pub link: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Signals {
    pub neighbours: Vec<Signal>,
}
