//! An operation's routers in virtual time, on the lab's stand-in hosts.

mod keys;
mod settings;
mod tuning;
mod upgrades;

use super::Trouble;
use crate::lab::experiments::fleet::town::Town;

/// All are enrolled and admitted.
fn line(routers: usize, options: &str) -> Town {
    let mut town = Town::grid(routers, routers, options).unwrap();
    town.found().unwrap();
    (1..routers).for_each(|router| town.admit(router, true).unwrap());
    town.pass(10);
    town
}

impl Town {
    #[track_caller]
    fn settle(&mut self, most_s: u64) {
        self.wait(most_s, |town| town.is_whole_and_current()).unwrap();
    }

    fn troubles(&self, router: usize) -> Vec<Trouble> {
        let node = self.mesh.node(router);
        node.fleet().troubles(node.identity().key())
    }

    fn switch(&mut self, routers: &[usize], is_on: bool) {
        routers.iter().for_each(|&router| self.power(router, is_on).unwrap());
    }

    /// As its owner would, in the config.
    fn edit(&mut self, router: usize, options: &str) {
        let host = &mut self.hosts[router];
        host.options = options.into();
        self.mesh.with_node(router, |node, now| host.configure(node, now));
    }

    fn each<T>(&self, fact: impl Fn(&crate::lab::experiments::fleet::host::Host) -> T) -> Vec<T> {
        self.hosts.iter().map(fact).collect()
    }
}
