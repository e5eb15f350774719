//! The log. It says each thing once, and stays short however the mesh flaps.

use std::io::Write;

use log::{LevelFilter, info, warn};

use super::findings::Finding;
use crate::mesh::{Budget, Span, Time};

/// After a first few lines, one in this time.
const LINE_PRICE: Span = Span::secs(60);
const BURST: Span = Span::secs(1200);

/// Logs to standard error, where procd or systemd adds the time.
pub fn start() {
    let mut logger = env_logger::Builder::new();
    logger.filter_level(LevelFilter::Debug).format(|out, record| {
        writeln!(out, "{}: {}", record.level().as_str().to_ascii_lowercase(), record.args())
    });
    _ = logger.try_init();
}

pub struct Journal {
    findings: Vec<Finding>,
    summary: String,
    budget: Budget,
}

impl Journal {
    pub fn new() -> Self {
        Self { findings: Vec::new(), summary: String::new(), budget: Budget::new(BURST) }
    }

    /// Logs what has changed. What the budget holds back is logged later, if it still holds.
    pub fn review(&mut self, now: Time, findings: Vec<Finding>, summary: String) {
        self.findings.retain(|logged| findings.contains(logged));
        for finding in findings {
            if !self.findings.contains(&finding) && self.budget.spend(now, LINE_PRICE) {
                warn!("{} {}", finding.problem, finding.advice);
                self.findings.push(finding);
            }
        }
        if summary != self.summary && self.budget.spend(now, LINE_PRICE) {
            info!("{summary}");
            self.summary = summary;
        }
    }
}
