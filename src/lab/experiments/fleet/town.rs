//! Simulated routers of one operation, each on its [`Host`]. Router 0 has the secret.

use super::host::{Host, PLATFORM};
use crate::lab::Result;
use crate::lab::experiments::census::pass;
use crate::lab::radio::Conditions;
use crate::lab::scene::Stage;
use crate::lab::simulator::Simulator;
use crate::mesh::{Settings, Span};
use crate::services::Node;
use crate::services::apps::{Command, FleetCommand, OperationCommand, Orders, Reply, Secret};
use crate::wire::{Fingerprint, Forerunner, Manifest, Package, Setting, digest};

const STEP: Span = Span::millis(100);
const DELIVERY: f64 = 0.95;

pub struct Town {
    pub mesh: Simulator,
    pub hosts: Vec<Host>,
    /// The pairs that are in range. They hear each other while they are tuned alike.
    links: Vec<[usize; 2]>,
}

impl Town {
    /// Rows of this `width`, in which each router has four in range.
    pub fn grid(routers: usize, width: usize, options: &str) -> Result<Self> {
        let across =
            (1..routers).filter(|router| router % width != 0).map(|router| [router - 1, router]);
        let links = across.chain((width..routers).map(|router| [router - width, router])).collect();
        let mesh = Simulator::new(routers, Conditions::default(), &Settings::default(), 7);
        let mut town =
            Self { mesh, hosts: (0..routers).map(|_| Host::new(options)).collect(), links };
        town.retune();
        for router in 0..routers {
            town.power(router, true)?;
        }
        town.pass(10);
        Ok(town)
    }

    /// Founds the operation, and enrols all.
    pub fn found(&mut self) -> Result<()> {
        let create = OperationCommand::Create { name: "relief".into(), secret: Secret([1; 16]) };
        let Reply::Operation(view) = self.ask(Command::Operation(create))? else {
            return Err("no operation".into());
        };
        let keys = view.operation.and_then(|keys| keys.parse().ok());
        for router in 1..self.hosts.len() {
            self.mesh.machines[router].settings.operation = keys;
            let settings = self.mesh.machines[router].settings.clone();
            self.mesh.with_node(router, |node, now| node.configure(now, settings));
        }
        let count = self.hosts.len();
        let knows_all =
            |node: &Node| node.fleet().orders().is_some_and(|orders| orders.routers.len() == count);
        self.wait(600, |town| town.mesh.nodes().all(knows_all)).map(drop)
    }

    /// A power cut empties the shelf.
    pub fn power(&mut self, router: usize, is_on: bool) -> Result<()> {
        self.mesh.set_power(router, is_on)?;
        let host = &mut self.hosts[router];
        host.shelf.files().clear();
        self.mesh.with_node(router, |node, now| host.start(node, now));
        Ok(())
    }

    pub fn retune(&mut self) {
        for &[one, other] in &self.links {
            let are_alike = self.hosts[one].tuning == self.hosts[other].tuning;
            self.mesh.radio.set_link(one, other, if are_alike { DELIVERY } else { 0.0 });
        }
    }

    pub fn step(&mut self) {
        pass(&mut self.mesh, STEP);
        let clock = self.mesh.now();
        for router in 0..self.hosts.len() {
            let has_work = self.mesh.machines[router]
                .node
                .as_ref()
                .is_some_and(|node| node.fleet().has_work_for_host(true));
            let others = self
                .links
                .iter()
                .filter(|pair| has_work && pair.contains(&router))
                .map(|[one, other]| one + other - router);
            let running = others.filter(|&other| self.mesh.machines[other].node.is_some());
            let nearby = Vec::from_iter(running.map(|other| self.hosts[other].tuning.clone()));
            let host = &mut self.hosts[router];
            let before = host.tuning.clone();
            self.mesh.with_node(router, |node, now| host.tend(node, now, clock, &nearby));
            if host.tuning != before {
                self.retune();
            }
        }
    }

    pub fn pass(&mut self, seconds: u64) {
        let end = self.mesh.now() + Span::secs(seconds);
        while self.mesh.now() < end {
            self.step();
        }
    }

    /// The seconds that it takes for something to come true.
    pub fn wait(&mut self, most_s: u64, mut holds: impl FnMut(&mut Self) -> bool) -> Result<u64> {
        let start = self.mesh.now();
        while !holds(self) {
            if self.mesh.now() - start > Span::secs(most_s) {
                return Err(format!("it has not come true in {most_s} s"));
            }
            self.step();
        }
        Ok((self.mesh.now() - start).as_secs())
    }

    pub fn ask(&mut self, command: Command) -> Result<Reply> {
        let ticket =
            self.mesh.with_node(0, |node, now| node.board_mut(now).submit(command)).flatten();
        loop {
            match self
                .mesh
                .with_node(0, |node, now| node.board_mut(now).poll_answer())
                .ok_or("it is off")?
            {
                Some((answered, answer)) if Some(answered) == ticket => {
                    return Ok(answer.map_err(|error| error.to_string())?.reply);
                }
                Some(_) => {}
                None => self.step(),
            }
        }
    }

    fn fingerprint(&self, router: usize) -> Result<Fingerprint> {
        Ok(self.mesh.machines[router].identity.key().ok_or("no key")?.fingerprint())
    }

    pub fn admit(&mut self, router: usize, is_admitted: bool) -> Result<()> {
        let router = self.fingerprint(router)?.to_string();
        self.ask(Command::Fleet(FleetCommand::Admit { router, is_admitted })).map(drop)
    }

    #[cfg(test)]
    pub fn set(&mut self, values: &[(Setting, &str)], router: Option<usize>) -> Result<()> {
        let router = router
            .map(|router| self.fingerprint(router))
            .transpose()?
            .map(|print| print.to_string());
        let values = values.iter().map(|&(setting, value)| (setting, value.into())).collect();
        self.ask(Command::Fleet(FleetCommand::Set { values, router })).map(drop)
    }

    /// Returns as soon as it is signed, where a command's answer would wait for the flash.
    pub fn order(&mut self, setting: Setting, value: &str) -> Result<()> {
        let ordered = |town: &Self| {
            Some(Orders::digest(&town.mesh.nodes().next()?.fleet().orders()?.settings))
        };
        let (before, values) = (ordered(self), vec![(setting, value.into())]);
        let command = Command::Fleet(FleetCommand::Set { values, router: None });
        self.mesh.with_node(0, |node, now| node.board_mut(now).submit(command));
        self.wait(10, |town| ordered(town) != before).map(drop)
    }

    pub fn upgrade(&mut self, bytes: Vec<u8>, first: usize) -> Result<()> {
        let package = Package::of(&bytes, [Package::DAEMON, "2", PLATFORM].map(String::from));
        self.hosts[0].shelf.files().insert(package.file(), bytes);
        let forerunner = Forerunner { router: self.fingerprint(first)?, platform: PLATFORM.into() };
        let manifest = Manifest { packages: [package].into(), forerunners: [forerunner].into() };
        self.ask(Command::Fleet(FleetCommand::Upgrade(Some(manifest)))).map(drop)
    }

    /// Whether a router has in force all that router 0 has ordered for it.
    pub fn is_current(&self, router: usize) -> bool {
        let [holder, node] = [0, router].map(|index| self.mesh.machines[index].node.as_ref());
        let (Some(orders), Some(node)) = (holder.and_then(|holder| holder.fleet().orders()), node)
        else {
            return false;
        };
        let key = node.identity().key();
        node.fleet().settings_digest(key) == Orders::digest(orders.for_router(key))
    }

    pub fn is_whole_and_current(&self) -> bool {
        let count = self.hosts.len();
        (0..count).all(|router| self.is_current(router))
            && self.mesh.nodes().all(|node| node.peer_count() == count - 1)
    }

    /// Sends ten packets a second each way between two routers until all are current. Returns the seconds, and the packets lost.
    pub fn watch_change(&mut self, [one, other]: [usize; 2], most_s: u64) -> Result<(u64, usize)> {
        self.mesh.packets.clear();
        let mut sent = 0;
        let seconds = self.wait(most_s, |town| {
            town.mesh.send(one, other, b"ping");
            town.mesh.send(other, one, b"ping");
            sent += 2;
            town.is_whole_and_current()
        })?;
        self.pass(3);
        Ok((seconds, sent - self.mesh.packets.len()))
    }
}

/// Bytes that neither compress nor repeat.
pub fn package_of(len: usize) -> Vec<u8> {
    (0..len.div_ceil(32))
        .flat_map(|index| digest::<32>(&[&index.to_be_bytes()]))
        .take(len)
        .collect()
}
