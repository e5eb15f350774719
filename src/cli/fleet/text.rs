//! What `lifenet fleet` says to a person.

use super::List;
use crate::api::reply::{Concern, FleetHead, FleetRouter};
use crate::cli::table::{ago, duration, table, text, text_or_dash};
use crate::services::apps::FleetChange;
use crate::wire::{Managed, UpgradeState};

pub const STAGED: &str = "It is signed, and on its way. Each router changes once its neighbours are ready, and goes back if it is then alone.\n\
Those that are off follow when they return. `lifenet fleet` shows which have it.\n";
pub const CANCELLED: &str = "The upgrade is ended. A router that has installed it, or does before it hears this, keeps it.\n";
pub const NONE_TO_ADMIT: &str = "No enrolled router in reach waits to be admitted. One that was expelled or revoked is admitted only by name.\n";
/// A report that is older is called so.
const OLD_S: u64 = 60;

pub fn is_managed(router: &FleetRouter) -> bool {
    router.managed.as_deref() != Some(Managed::Off.name())
}

fn why_not_current(router: &FleetRouter) -> String {
    if router.expelled {
        "expelled".into()
    } else if !router.enrolled {
        "not enrolled".into()
    } else if !is_managed(router) {
        "managed is off".into()
    } else if !router.overridden.is_empty() {
        format!("changed there: {}", text(&router.overridden.join(", ")))
    } else if !router.in_reach {
        "out of reach".into()
    } else {
        "not yet".into()
    }
}

fn upgrade_words(router: &FleetRouter) -> &'static str {
    match router.upgrade.as_deref().and_then(UpgradeState::named) {
        _ if !router.in_reach => "out of reach",
        Some(UpgradeState::Fetching) => "fetching",
        Some(UpgradeState::Waiting) => "waits its turn",
        Some(UpgradeState::Halted) => "stopped",
        Some(UpgradeState::Installing) => "installing",
        Some(UpgradeState::Rejoined) => "done",
        Some(UpgradeState::Returned) => "went back",
        Some(UpgradeState::Refused) => "refused",
        _ if router
            .managed
            .as_deref()
            .is_some_and(|managed| managed != Managed::Upgrades.name()) =>
        {
            "not allowed"
        }
        _ => "-",
    }
}

fn settings_words(head: &FleetHead, router: &FleetRouter) -> String {
    if !router.settings_are_current {
        why_not_current(router)
    } else if head.settings.is_empty() {
        "none set".into()
    } else {
        "current".into()
    }
}

/// Commands need the fingerprint of one whose name another has too.
fn label(router: &FleetRouter, all: &[FleetRouter]) -> String {
    let is_shared = all.iter().any(|other| other.id != router.id && other.name == router.name);
    match router.fingerprint.as_ref().filter(|_| is_shared) {
        Some(fingerprint) => text(&format!("{} ({fingerprint})", router.name)),
        None => text(&router.name),
    }
}

fn row(List { head, routers, .. }: &List, router: &FleetRouter) -> [String; 8] {
    let or_dash = |value: Option<String>| value.unwrap_or_else(|| "-".into());
    let flash = |kb| if kb < 10_000 { format!("{kb} KB") } else { format!("{} MB", kb >> 10) };
    let charging = if router.is_charging { ", charging" } else { "" };
    [
        format!(
            "{}{}",
            if router.concerns.is_empty() { "  " } else { "! " },
            label(router, routers)
        ),
        text_or_dash(router.version.as_deref()),
        text_or_dash(router.model.as_deref()),
        or_dash(router.phones.map(|phones| phones.to_string())),
        or_dash(router.free_flash_kb.map(flash)),
        or_dash(
            router.uptime_s.zip(router.running_s).map(|(uptime, running)| ago(uptime.min(running))),
        ),
        or_dash(router.battery_percent.map(|percent| format!("{percent}%{charging}"))),
        settings_words(head, router),
    ]
}

fn concerns(router: &FleetRouter) -> String {
    let age = router.report_age_s.filter(|&age| age >= OLD_S || !router.in_reach);
    let mut out = text(&router.name)
        + &age.map_or(String::new(), |age| format!(", whose report is {} old", duration(age)))
        + ":\n";
    for concern in &router.concerns {
        let words = match concern {
            Concern::OutOfReach => "It is out of reach.",
            Concern::LowBattery => "Its battery is low.",
            Concern::NoAnswer => "It is in reach, and has not answered.",
            Concern::LowFlash => "Its flash is nearly full.",
            Concern::Settings if !is_managed(router) => "Its owner lets the operation set nothing.",
            Concern::Settings => "It does not have all of the operation's settings.",
            Concern::Findings => continue,
        };
        out += &format!("  {words}\n");
    }
    for finding in &router.findings {
        out += &format!("  {} ({})\n", text(&finding.problem), text(&finding.code));
    }
    if usize::from(router.finding_count) > router.findings.len() {
        out += "  `lifenet doctor` there has more.\n";
    }
    out
}

fn orders(head: &FleetHead, routers: &[FleetRouter]) -> String {
    let mut out = String::new();
    if !head.settings.is_empty() {
        let rows = head.settings.iter().map(|setting| {
            let value =
                if setting.value.is_empty() { "(the router's own)" } else { &setting.value };
            [text(&setting.option), text(value), text(setting.router.as_deref().unwrap_or("all"))]
        });
        out += &format!("\n{}", table(["OPTION", "VALUE", "FOR"], rows));
    }
    if !head.packages.is_empty() {
        let names = head.packages.iter().map(|package| {
            text(&format!("{} {} for {}", package.name, package.version, package.platform))
        });
        let halted = if head.upgrade_is_halted {
            "It has STOPPED, since a router had to go back.\n"
        } else {
            ""
        };
        let rows = routers
            .iter()
            .filter(|router| router.enrolled && !router.expelled)
            .map(|router| [text(&router.name), upgrade_words(router).into()]);
        out += &format!(
            "\nUpgrade: {}.\n{halted}{}",
            Vec::from_iter(names).join(", "),
            table(["ROUTER", "UPGRADE"], rows)
        );
    }
    let waiting = routers
        .iter()
        .filter(|router| router.enrolled && !router.admitted && !router.expelled)
        .count();
    if head.has_secret && waiting > 0 {
        out += &format!(
            "\nEnrolled routers that are not admitted, and so would get no new key: {waiting}. See `lifenet fleet admit all`.\n"
        );
    }
    out
}

pub fn overview(list: &List) -> String {
    let List { head, routers, .. } = list;
    let headings = [
        "  ROUTER",
        "VERSION",
        "MODEL",
        "PHONES",
        "FREE FLASH",
        "RESTARTED",
        "BATTERY",
        "SETTINGS",
    ];
    let mut out = table(headings, routers.iter().map(|router| row(list, router)));
    for router in routers.iter().filter(|router| !router.concerns.is_empty()) {
        out += &format!("\n{}", concerns(router));
    }
    out + &orders(head, routers)
}

pub fn spread(routers: &[FleetRouter]) -> String {
    let behind = Vec::from_iter(routers.iter().filter(|router| !router.settings_are_current));
    let mut out = format!(
        "It is signed. Routers whose settings are now current: {} of {}.\n",
        routers.len() - behind.len(),
        routers.len()
    );
    if !behind.is_empty() {
        out += &table(
            ["ROUTER", "SETTINGS"],
            behind.into_iter().map(|router| [text(&router.name), why_not_current(router)]),
        );
        out += "One that is away takes it when it is back. `lifenet fleet` shows how far it has got.\n";
    }
    out
}

/// The routers that an upgrade will pass over, each with why.
pub fn passed_over(routers: &[&FleetRouter]) -> String {
    if routers.is_empty() {
        return String::new();
    }
    let why = |router: &FleetRouter| match (&router.managed, &router.platform) {
        _ if !router.enrolled => "not enrolled".into(),
        (None, _) => "it has not reported, so it may yet take it".into(),
        (Some(managed), _) if managed != Managed::Upgrades.name() => {
            format!("managed is {}", text(managed))
        }
        (_, None) => "its upgrade_program is unset, or names no platform".into(),
        (_, Some(platform)) => format!("no package is for {}", text(platform)),
    };
    table(["LEFT OUT", "WHY"], routers.iter().map(|router| [text(&router.name), why(router)]))
}

pub fn admission_question(routers: &[FleetRouter]) -> String {
    let rows = routers
        .iter()
        .map(|router| [text(&router.name), text_or_dash(router.fingerprint.as_deref())]);
    table(["ROUTER", "FINGERPRINT"], rows)
        + "Anyone can enrol, under any name. `lifenet status` on each of yours shows its fingerprint.\nGive these the mesh's keys?"
}

pub fn unconfirmed(routers: &[FleetRouter]) -> String {
    let titles = routers.iter().map(|router| {
        format!("{} ({})", text(&router.name), text_or_dash(router.fingerprint.as_deref()))
    });
    format!(
        "nobody was admitted yet, since anyone can enrol; add --yes if all of these are yours: {}",
        Vec::from_iter(titles).join(", ")
    )
}

fn title(change: &FleetChange) -> String {
    change
        .router
        .as_ref()
        .map_or(String::new(), |router| text(&format!("{} ({})", router.name, router.fingerprint)))
}

pub fn admitted(change: &FleetChange) -> String {
    format!("{} is admitted.\n", title(change))
}

pub fn expelled(change: &FleetChange) -> String {
    format!(
        "{} gets no new key. It still has the present one, so now run `lifenet fleet set key`.\n",
        title(change)
    )
}
