//! `lifenet-lab bench` and `simulate`: scenes by contenders by seeds, side by side.

mod plot;
pub mod report;
mod summary;

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::daemon::sys::signals::Signals;
use crate::lab::radio::{Model, Radio};
use crate::lab::scene::play::play;
use crate::lab::scene::{Scene, Stage};
use crate::lab::simulator::Simulator;
use crate::lab::testbed::contender::Contender;
use crate::lab::testbed::namespace;
use crate::lab::testbed::{STOP_SIGNALS, Testbed};
use crate::lab::{Explain, Result};
use crate::mesh::{Settings, Time};
use summary::Run;

pub struct Bench {
    pub scenes: Vec<Scene>,
    pub contenders: Vec<Contender>,
    pub seeds: std::ops::Range<u64>,
    pub jobs: usize,
    pub settings: Vec<String>,
    pub out: Option<PathBuf>,
    pub is_simulated: bool,
}

impl Bench {
    pub fn run(&self) -> Result<()> {
        if let Some(out) = &self.out {
            std::fs::create_dir_all(out).explain(&format!("cannot make {}", out.display()))?;
        }
        if !self.is_simulated {
            if self.contenders.iter().any(|contender| contender.is_babeld()) {
                crate::lab::require("babeld", "install it, or pass --contenders adaptive,classic")?;
            }
            namespace::leave_host_network()?;
            // Blocked here, they stay blocked in each thread, and every testbed sees them.
            Signals::catch(&STOP_SIGNALS).explain("cannot catch signals")?;
        }
        let runs = self.play_all()?;
        print!("{}{}", summary::table(&runs), summary::throughput_table(&runs));
        let Some(out) = &self.out else { return Ok(()) };
        let stage = if self.is_simulated { "simulator" } else { "testbed" };
        let json = serde_json::json!({ "stage": stage, "runs": runs });
        let mut files = vec![("results.json".to_owned(), format!("{json:#}\n"))];
        for scene in summary::groups(&runs, |run| &run.scene) {
            let stem = scene[0].scene.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "-");
            files.push((format!("{stem}.svg"), plot::scene(scene)));
        }
        for (name, text) in files {
            std::fs::write(out.join(&name), text).explain(&format!("cannot write {name}"))?;
        }
        eprintln!("Results and plots are in {}", out.display());
        Ok(())
    }

    fn play_all(&self) -> Result<Vec<Run>> {
        let mut jobs = Vec::new();
        for scene in &self.scenes {
            for &contender in &self.contenders {
                jobs.extend(self.seeds.clone().map(|seed| (scene, contender, seed)));
            }
        }
        eprintln!("{} runs, {} at a time", jobs.len(), self.jobs);
        let next = AtomicUsize::new(0);
        let has_failed = AtomicBool::new(false);
        let done = Mutex::new(Vec::new());
        let work = || {
            while !has_failed.load(Relaxed) {
                let index = next.fetch_add(1, Relaxed);
                let Some(&(scene, contender, seed)) = jobs.get(index) else { return };
                let run = self.play_one(scene, contender, seed);
                let mut done = done.lock().unwrap();
                match &run {
                    Ok(run) => {
                        eprintln!("[{}/{}] {}", done.len() + 1, jobs.len(), summary::line(run))
                    }
                    Err(_) => has_failed.store(true, Relaxed),
                }
                done.push((index, run));
            }
        };
        std::thread::scope(|scope| {
            for _ in 0..self.jobs {
                scope.spawn(work);
            }
        });
        let mut done = done.into_inner().unwrap();
        done.sort_by_key(|&(index, _)| index);
        done.into_iter().map(|(_, run)| run).collect()
    }

    fn play_one(&self, scene: &Scene, contender: Contender, seed: u64) -> Result<Run> {
        let nodes = scene.layout.nodes();
        let outcome = if self.is_simulated {
            let settings = match contender {
                Contender::Static => Settings::default(),
                _ => contender
                    .settings()
                    .ok_or("only LifeNet and static can be simulated; use `bench`")?,
            };
            let mut simulator = Simulator::new(nodes, scene.radio, &settings, seed);
            if scene.radio.model == Model::Ns3 {
                simulator.radio = Radio::start(nodes, scene.radio, seed)?;
            }
            simulator.is_static = contender == Contender::Static;
            play(scene, &mut simulator, seed, contender.warm_up())?
        } else {
            let names = (0..nodes).map(|node| format!("node{node}")).collect();
            let mut testbed = Testbed::new(names, scene.radio, contender, seed)?;
            testbed.settings.clone_from(&self.settings);
            let outcome = play(scene, &mut testbed, seed, contender.warm_up())?;
            testbed.check_daemons()?;
            if scene.radio.model == Model::Ns3 {
                testbed.lag.check(testbed.now() - Time::ZERO)?;
            }
            outcome
        };
        Ok(Run {
            scene: scene.name.clone(),
            contender: contender.name().into(),
            seed,
            figures: outcome.figures(scene.cold),
        })
    }
}
