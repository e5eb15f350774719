//! Findings about what the operation has ordered, and about the light, the battery and a hung radio.

use super::list::{Findings, sentence};
use crate::daemon::router::Router;
use crate::mesh::{Span, Time};
use crate::services::fleet::Trouble;
use crate::wire::{Managed, UpgradeState};

/// A restart of a radio is spoken of for this long.
const MEMORY: Span = Span::secs(3600);

pub fn check(router: &Router, now: Time, findings: &mut Findings) {
    check_settings(router, findings);
    check_upgrade(router, findings);
    check_machine(router, now, findings);
}

fn check_settings(router: &Router, findings: &mut Findings) {
    for trouble in router.node.fleet().troubles(router.node.identity().key()) {
        match trouble {
            Trouble::Refused(setting, reason) => findings.add(
                "setting_refused",
                sentence("This router cannot take the operation's %s: %s.", &[&setting.name(), &reason]),
                "Set another value with `lifenet fleet set`, or mend the cause and restart LifeNet here.",
            ),
            Trouble::Unknown => findings.add(
                "setting_refused",
                "The operation has set something that this version does not know.".into(),
                "Upgrade this router.",
            ),
            Trouble::NotAdmitted => findings.add(
                "not_admitted",
                "The operation has set a key, and has not admitted this router, so it does not get that.".into(),
                "If it is one of yours, run `lifenet fleet admit` with its fingerprint, on the router that has the operation's secret.",
            ),
            Trouble::Undone(setting) => findings.add(
                "change_undone",
                sentence("With the operation's new %s this router would be alone, so it keeps the old.", &[&setting.name()]),
                "It tries again when a neighbour can follow. `lifenet fleet` says why they have not.",
            ),
            Trouble::RadioProgram(problem) => findings.add(
                "radio_program",
                sentence("The program that sets the radio does not work: %s.", &[&problem]),
                "Mend that, or set radio_program to another. Until then, this router cannot follow a change of channel.",
            ),
        }
    }
    if let Some((problem, _)) = &router.storage.ledger_problem {
        findings.add(
            "settings_unsaved",
            sentence("The operation's settings are in force, and cannot be saved: %s.", &[problem]),
            "Free some space. After a restart, this router has the old ones until it meets another.",
        );
    }
}

fn check_upgrade(router: &Router, findings: &mut Findings) {
    let upgrades = &router.node.fleet().upgrades;
    match upgrades.state {
        UpgradeState::Returned => findings.add(
            "upgrade_failed",
            sentence("This router has gone back to its old package: %s.", &[&upgrades.reason]),
            "The upgrade has stopped on all routers. Try that package on one router by cable, or end it with `lifenet fleet cancel`.",
        ),
        UpgradeState::Refused => findings.add(
            "upgrade_failed",
            sentence("This router has not been upgraded: %s.", &[&upgrades.reason]),
            "Mend the cause, and run `lifenet fleet upgrade` again.",
        ),
        _ => {}
    }
    if router.config.managed == Managed::Upgrades && router.config.upgrade_program.is_none() {
        findings.add(
            "upgrade_failed",
            "This router allows upgrades, and has no program that could install one.".into(),
            "Set upgrade_program, or set managed to settings.",
        );
    }
}

fn check_machine(router: &Router, now: Time, findings: &mut Findings) {
    let caretaker = &router.caretaker;
    if let Some(problem) = &caretaker.light.problem {
        findings.add(
            "no_light",
            sentence("The light that shows the link cannot be set: %s.", &[problem]),
            "Set led to one of the names in /sys/class/leds, or to off.",
        );
    }
    let battery_problem = caretaker.facts().and_then(|(_, facts)| facts.battery_problem.as_ref());
    if let Some(problem) = battery_problem.filter(|_| router.config.battery_program.is_some()) {
        findings.add(
            "no_battery",
            sentence("The battery could not be read when it was last asked for: %s.", &[problem]),
            "Mend battery_program, and run `lifenet fleet`.",
        );
    }
    for watch in &caretaker.watchdog.watches {
        let Some(restart) = watch.last_restart.as_ref().filter(|restart| now - restart.at < MEMORY)
        else {
            continue;
        };
        match &restart.failure {
            Some(failure) => findings.add(
                "radio_restarted",
                sentence("The radio of %s has long heard nobody, and could not be restarted: %s.", &[&watch.device, failure]),
                "Switch this router off and on.",
            ),
            None if restart.has_helped => findings.add(
                "radio_restarted",
                sentence("The radio of %s had hung, and was restarted within the last hour. It hears others again.", &[&watch.device]),
                "If this happens often, check the power supply, and shade the router.",
            ),
            None => findings.add(
                "radio_restarted",
                sentence("The radio of %s heard nobody for minutes, so it was restarted within the last hour, in case it had hung.", &[&watch.device]),
                "If it still hears nobody, check its neighbours and its antenna.",
            ),
        }
    }
}
