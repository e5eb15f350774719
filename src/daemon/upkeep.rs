//! Keeps the router in step with its fleet service: it puts the ledger in force, runs the programs, and gives reports.

use log::info;

use super::fleet::Grade;
use super::reports;
use super::router::Router;
use crate::mesh::{LinkKind, Time};
use crate::services::fleet::Owner;

impl Router {
    /// Follows a change of the config, or of the ledger.
    pub(super) fn overlay_config(&mut self, now: Time) {
        let fleet = self.node.fleet_mut(now);
        self.config = self.config.overlaid(fleet.settings.ledger());
        fleet.settings.rejected_options.clone_from(&self.config.rejected);
        fleet.owner = Owner {
            managed: self.config.managed,
            values: self.config.own_values(),
            has_radio_program: self.config.radio_program.is_some(),
            has_upgrade_program: self.config.upgrade_program.is_some(),
            has_radio: fleet.owner.has_radio,
        };
    }

    pub fn tend_fleet(&mut self, now: Time) {
        self.caretaker.collect(now, &mut self.node);
        let settings = &self.node.fleet().settings;
        let revision = settings.revision();
        if self.storage.keep_ledger(now, revision, settings.ledger()) {
            let (position, earlier) = (self.config.mesh.position, self.config.clone());
            self.overlay_config(now);
            if !self.config.has_same_values(&earlier) {
                info!("took settings from the operation");
                self.apply_config(now, position);
            }
        }
        let is_applied = !self.storage.is_saving_ledger() && !self.keys.is_mesh_key_changing();
        let is_wanted = self.node.fleet().inquiry.is_report_wanted();
        if is_wanted {
            self.prepare_report(now);
        }
        let report = if is_wanted && !self.is_preparing_report() {
            reports::own_report(self, now)
        } else {
            None
        };
        // Lending the services out makes the node look at all its timers, so that is done only for a reason.
        if report.is_none() && !self.node.fleet().has_work_for_host(is_applied) {
            return;
        }
        let fleet = self.node.fleet_mut(now);
        if is_applied {
            fleet.settings.note_applied(revision);
        }
        if let Some(report) = report {
            fleet.give_report(&report);
        }
        while let Some(run) = fleet.poll_run() {
            self.caretaker.start_program(run, &self.config);
        }
    }

    pub fn prepare_report(&mut self, now: Time) {
        self.caretaker.survey(now, &self.config);
        self.node.fleet_mut(now).ask_about_installation();
    }

    pub fn is_preparing_report(&self) -> bool {
        self.caretaker.is_surveying() || self.node.fleet().awaits_installation()
    }

    /// Sets the light, and restarts a radio that seems to have hung.
    pub fn review_links(&mut self, now: Time) {
        let has_radio = self.ports.iter().any(|(_, port)| port.kind == LinkKind::Radio);
        if has_radio && !self.node.fleet().owner.has_radio {
            self.node.fleet_mut(now).owner.has_radio = true;
        }
        let mut best = Grade::Alone;
        for neighbour in self.node.neighbours().iter().filter(|neighbour| neighbour.kind.is_local())
        {
            best = best.max(Grade::of(neighbour, self.ports.signal_of(neighbour.at)));
            if neighbour.kind == LinkKind::Radio {
                let heard_at = Time::ZERO + ((now - Time::ZERO) - neighbour.silence);
                self.caretaker
                    .watchdog
                    .note_heard(self.ports.device(neighbour.at.interface), heard_at);
            }
        }
        self.caretaker.show(now, &self.config, best);

        let watchdog = &mut self.caretaker.watchdog;
        watchdog
            .watches
            .retain(|watch| self.ports.iter().any(|(_, port)| port.device == watch.device));
        let Some(program) = self
            .config
            .radio_program
            .as_ref()
            .filter(|_| !self.node.fleet().settings.is_changing())
        else {
            return;
        };
        if let Some(device) =
            watchdog.next_restart(now, self.node.phones().attached(now).next().is_some())
        {
            self.caretaker.restart_radio(device, program.clone());
        }
    }
}
