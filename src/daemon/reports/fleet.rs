//! This router's report, and the list of all routers with theirs.

use super::routers::fingerprint;
use crate::api::reply::{
    Concern, FleetFinding, FleetHead, FleetPackage, FleetRouter, FleetSetting,
};
use crate::api::{Extent, Page, Reply};
use crate::daemon::router::Router;
use crate::daemon::{contacts, findings};
use crate::mesh::Time;
use crate::services::apps::{Admission, Orders};
use crate::services::fleet::MAX_REPORT_LEN;
use crate::wire::{
    Field, Managed, Name, NodeId, Package, PublicKey, Remark, RouterReport, Setting, UpgradeState,
};

const LOW_BATTERY_PERCENT: u8 = 25;
/// With less, a router no longer saves the others' names.
const LOW_FLASH_KB: u32 = 256;
/// What the report's PDU adds to it.
const REPORT_OVERHEAD: usize = 5;

/// `None` until the machine has been surveyed.
pub fn own_report(router: &Router, now: Time) -> Option<RouterReport> {
    let (fleet, (surveyed_at, facts)) = (router.node.fleet(), router.caretaker.facts()?);
    let installation = fleet.upgrades.installation.as_ref();
    let version = installation.and_then(|installation| installation.version_of(Package::DAEMON));
    let short = |text: &str| String::from(Name::from_bytes(text.as_bytes()).as_str());
    let problems = findings::problems(router, now);
    let mut report = RouterReport {
        version: short(version.unwrap_or(env!("CARGO_PKG_VERSION"))),
        platform: short(installation.map_or("", |installation| &installation.platform)),
        model: facts.model.clone(),
        uptime_s: facts.uptime_s + (now - *surveyed_at).as_secs() as u32,
        running_s: (now - Time::ZERO).as_secs() as u32,
        phones: router.node.phones().attached(now).count() as u16,
        free_flash_kb: facts.free_flash_kb.into_iter().collect(),
        battery: facts.battery.into_iter().collect(),
        managed: router.config.managed,
        settings: fleet.settings_digest(router.node.identity().key()),
        overridden: Vec::from_iter(fleet.settings.overridden().map(Setting::name)).join(" "),
        upgrade: fleet.upgrades.state,
        finding_count: problems.len().try_into().unwrap_or(u8::MAX),
        findings: Box::default(),
    };
    let (mut remarks, mut len) = (Vec::new(), REPORT_OVERHEAD + report.encoded().len());
    for finding in problems {
        // Any member may ask, and this one quotes the config.
        let is_private = finding.code == "last_good_config";
        let problem =
            if is_private { finding.template.replace(": %s", "") } else { finding.problem };
        let remark = Remark { code: finding.code, problem };
        len += remark.encoded().len();
        if len <= MAX_REPORT_LEN {
            remarks.push(remark);
        }
    }
    report.findings = remarks.into();
    Some(report)
}

struct Known {
    id: NodeId,
    name: String,
    key: Option<PublicKey>,
    in_reach: bool,
    /// Of one that is too old to report.
    old_version: Option<&'static str>,
}

/// This router, those in reach, the missing and the enrolled.
fn known_routers(router: &Router) -> Vec<Known> {
    let (node, own) = (&router.node, router.node.identity());
    let name = router.config.mesh.name.as_str().into();
    let mut all =
        vec![Known { id: own.id, name, key: own.key(), in_reach: true, old_version: None }];
    for (id, about) in node.acquaintances().filter(|&(id, _)| id != own.id && node.reaches(id)) {
        let old_version = match (about.key, about.share) {
            (_, Some(_)) => None,
            (Some(_), None) => Some("0.2"),
            (None, None) => Some("0.1"),
        };
        let key = node.key_of(id).or(about.key);
        all.push(Known { id, name: about.name.as_str().into(), key, in_reach: true, old_version });
    }
    let enrolled = node.fleet().orders().into_iter().flat_map(|orders| &orders.routers);
    let enrolled = enrolled.map(|known| (known.id, known.name.clone(), Some(known.key)));
    let missing = node.directory().missing().into_iter().map(|missing| missing.id);
    let missing =
        missing.map(|id| (id, contacts::name_of(router, id), node.directory().key_of(id)));
    for (id, name, key) in missing.chain(enrolled) {
        if all.iter().all(|known| known.id != id) {
            all.push(Known { id, name, key, in_reach: false, old_version: None });
        }
    }
    all
}

fn with_report(row: FleetRouter, age_s: u64, report: &RouterReport) -> FleetRouter {
    let given = |text: &String| Some(text.clone()).filter(|text| !text.is_empty());
    let since = |seconds: u32| Some(u64::from(seconds) + age_s).filter(|_| row.in_reach);
    let finding = |remark: &Remark| FleetFinding {
        code: remark.code.clone(),
        problem: remark.problem.clone(),
    };
    FleetRouter {
        version: given(&report.version),
        report_age_s: Some(age_s),
        platform: given(&report.platform),
        model: given(&report.model),
        uptime_s: since(report.uptime_s),
        running_s: since(report.running_s),
        phones: Some(report.phones),
        free_flash_kb: report.free_flash_kb.first().copied(),
        battery_percent: report.battery.first().map(|battery| battery.percent),
        is_charging: report.battery.first().is_some_and(|battery| battery.is_charging),
        managed: Some(report.managed.name().into()),
        overridden: report.overridden.split_whitespace().map(String::from).collect(),
        upgrade: Some(report.upgrade.name().into())
            .filter(|_| report.upgrade != UpgradeState::Unconcerned),
        finding_count: report.finding_count,
        findings: report.findings.iter().map(finding).collect(),
        ..row
    }
}

/// What a row is made from, beside the router itself.
struct Listing<'a> {
    router: &'a Router,
    now: Time,
    own_report: Option<RouterReport>,
    missing: Vec<NodeId>,
}

impl Listing<'_> {
    fn row(&self, known: &Known) -> FleetRouter {
        let (node, fleet) = (&self.router.node, self.router.node.fleet());
        let this_router = known.id == node.identity().id;
        let own = self.own_report.as_ref().map(|report| (self.now, report));
        let report = if this_router { own } else { fleet.inquiry.report_of(known.id) };
        let enrolled = fleet.orders().zip(known.key).and_then(|(orders, key)| orders.router(key));
        let ordered =
            fleet.orders().map_or(0, |orders| Orders::digest(orders.for_router(known.key)));
        let expelled = enrolled.is_some_and(|enrolled| enrolled.admission == Admission::Expelled);
        let is_outsider = fleet.orders().is_some() && (enrolled.is_none() || expelled);
        let has_all = ordered == 0 || report.is_some_and(|(_, report)| report.settings == ordered);
        let mut row = FleetRouter {
            id: known.id.to_string(),
            name: known.name.clone(),
            fingerprint: known.key.map(fingerprint),
            this_router,
            in_reach: known.in_reach,
            enrolled: enrolled.is_some(),
            admitted: enrolled.is_some_and(|enrolled| enrolled.is_admitted()),
            expelled,
            settings_are_current: has_all && !is_outsider,
            version: known.old_version.map(String::from),
            ..FleetRouter::default()
        };
        if let Some((at, report)) = report.filter(|_| known.old_version.is_none()) {
            row = with_report(row, (self.now - at).as_secs(), report);
        }
        // One that is known and not missing has been dismissed, or is beyond a tunnel.
        let is_excused = row.expelled
            || (node.directory().key_of(known.id).is_some() && !self.missing.contains(&known.id));
        let is_silent = !this_router
            && known.old_version.is_none()
            && fleet.inquiry.is_silent(self.now, known.id);
        let all = [
            (Concern::OutOfReach, !known.in_reach && !is_excused),
            (
                Concern::LowBattery,
                !row.is_charging
                    && row.battery_percent.is_some_and(|percent| percent <= LOW_BATTERY_PERCENT),
            ),
            (Concern::Findings, row.finding_count > 0),
            (Concern::NoAnswer, known.in_reach && is_silent),
            (Concern::LowFlash, row.free_flash_kb.is_some_and(|free| free < LOW_FLASH_KB)),
            (Concern::Settings, known.in_reach && !is_outsider && !has_all),
        ];
        if known.in_reach || !is_excused {
            row.concerns.extend(
                all.into_iter().filter(|&(_, applies)| applies).map(|(concern, _)| concern),
            );
        }
        row
    }
}

fn head(router: &Router, now: Time, all: &[Known]) -> FleetHead {
    let fleet = router.node.fleet();
    let awaited = all.iter().filter(|known| fleet.inquiry.is_awaited(now, known.id)).count();
    let mut head = FleetHead {
        pending: awaited + usize::from(router.is_preparing_report()),
        ..FleetHead::default()
    };
    let Some(orders) = fleet.orders() else { return head };
    for order in &orders.settings {
        let stands = orders.for_router(order.router).iter().any(|standing| standing.id == order.id);
        let Some(setting) = order.setting.filter(|_| stands) else { continue };
        let name_of = |key| {
            orders.router(key).map_or_else(|| fingerprint(key), |enrolled| enrolled.name.clone())
        };
        head.settings.push(FleetSetting {
            option: setting.name().into(),
            value: if setting == Setting::Key { "(hidden)".into() } else { order.value.clone() },
            router: order.router.map(name_of),
        });
    }
    if let Some(upgrade) = orders.upgrade.as_ref().filter(|upgrade| now < upgrade.ends_at) {
        let describe =
            |Package { name, version, platform, .. }| FleetPackage { name, version, platform };
        head.packages = upgrade.manifest.packages.iter().cloned().map(describe).collect();
        head.upgrade_is_halted = upgrade.is_halted();
    }
    FleetHead { in_operation: true, has_secret: orders.has_secret, ..head }
}

/// Those that need someone come first.
pub fn fleet(router: &Router, now: Time, extent: Extent) -> Reply {
    let missing = router.node.directory().missing().iter().map(|missing| missing.id).collect();
    let listing = Listing { router, now, own_report: own_report(router, now), missing };
    let all = known_routers(router);
    let mut ranked: Vec<(usize, &Known)> = Vec::new();
    for known in &all {
        let rank =
            listing.row(known).concerns.first().map_or(usize::MAX, |&concern| concern as usize);
        let place = ranked.partition_point(|&(other_rank, other)| {
            (other_rank, &other.name) <= (rank, &known.name)
        });
        ranked.insert(place, (rank, known));
    }
    let mut page = Page::with_head(extent, || head(router, now, &all));
    page.add_list("routers", ranked.into_iter().map(|(_, known)| listing.row(known)));
    Reply::Written(page.finish())
}

/// Those that this router reaches without passing any of `avoided`, by the links that it knows.
fn reached_around(router: &Router, avoided: &[NodeId]) -> Vec<NodeId> {
    let edges = router.node.edges();
    let mut reached = vec![router.node.identity().id];
    let mut next = 0;
    while let Some(&from) = reached.get(next) {
        for edge in edges.iter().filter(|edge| edge.from == from) {
            if !reached.contains(&edge.to) && !avoided.contains(&edge.to) {
                reached.push(edge.to);
            }
        }
        next += 1;
    }
    reached
}

/// Those whose only way here leads through a router that gets no new key.
fn behind_expelled(router: &Router, orders: &Orders) -> Vec<NodeId> {
    let expelled = orders.routers.iter().filter(|known| known.admission == Admission::Expelled);
    let in_reach = expelled.map(|known| known.id).filter(|&id| router.node.reaches(id));
    let expelled = Vec::from_iter(in_reach);
    if expelled.is_empty() {
        return Vec::new();
    }
    let (mut behind, kept) = (reached_around(router, &[]), reached_around(router, &expelled));
    behind.retain(|id| !kept.contains(id));
    behind
}

/// The routers that would not follow a change of this setting, each with why.
pub fn left_out(router: &Router, setting: Setting) -> Vec<String> {
    let fleet = router.node.fleet();
    let Some(orders) =
        fleet.orders().filter(|orders| orders.has_secret && setting.can_split_mesh())
    else {
        return Vec::new();
    };
    let stranded =
        if setting == Setting::Key { behind_expelled(router, orders) } else { Vec::new() };
    let mut left = Vec::new();
    for known in known_routers(router) {
        let is_own = known.id == router.node.identity().id;
        let reported = fleet.inquiry.report_of(known.id).map(|(_, report)| report.managed);
        let managed = if is_own { Some(router.config.managed) } else { reported };
        let reason =
            match known.key.and_then(|key| orders.router(key)).map(|enrolled| enrolled.admission) {
                Some(Admission::Expelled) if setting == Setting::Key => continue,
                _ if known.old_version.is_some() => "too old",
                None if known.in_reach => "not enrolled",
                _ if managed == Some(Managed::Off) => "managed is off",
                Some(Admission::Undecided) if setting == Setting::Key && !is_own => "not admitted",
                _ if stranded.contains(&known.id) => "reached only through an expelled router",
                _ => continue,
            };
        left.push(format!("{} ({reason})", known.name));
    }
    left
}
