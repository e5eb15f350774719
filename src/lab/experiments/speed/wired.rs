//! Hosts on plain veth cables, with no radio model in the way.

use std::net::{IpAddr, SocketAddr};
use std::process::Command;

use crate::lab::testbed::namespace::{Namespace, Process, Scratch, set_sysctl};
use crate::lab::{Explain, Result};

pub struct Host {
    pub daemon: Option<Process>,
    pub namespace: Namespace,
    pub devices: Vec<String>,
    pub address: IpAddr,
    pub home: Scratch,
}

impl Host {
    pub fn create(address: IpAddr) -> Result<Self> {
        let host = Self {
            daemon: None,
            namespace: Namespace::create()?,
            devices: Vec::new(),
            address,
            home: Scratch::create()?,
        };
        set_sysctl("ipv6/conf/default/accept_dad", "0")?;
        host.ip("link set lo up").map(|()| host)
    }

    pub fn ip(&self, arguments: &str) -> Result<()> {
        self.namespace.enter()?;
        let status =
            Command::new("ip").args(arguments.split(' ')).status().explain("cannot run ip")?;
        if !status.success() {
            return Err(format!("`ip {arguments}` failed"));
        }
        Ok(())
    }

    pub fn wire(&mut self, other: &mut Self) -> Result<()> {
        let [here, there] = [&*self, other].map(|host| format!("wire{}", host.devices.len()));
        self.ip(&format!(
            "link add {here} up type veth peer {there} netns {}",
            other.namespace.path()
        ))?;
        other.ip(&format!("link set {there} up"))?;
        self.devices.push(here);
        other.devices.push(there);
        Ok(())
    }

    pub fn start(&mut self, mut command: Command) -> Result<()> {
        self.daemon = Some(self.namespace.spawn(&mut command, &self.home.0.join("log"))?);
        Ok(())
    }

    pub fn pid(&self) -> u32 {
        self.daemon.as_ref().map_or(0, |daemon| daemon.0.id())
    }

    /// Makes a socket on this host.
    pub fn socket<T>(&self, make: impl FnOnce(SocketAddr) -> std::io::Result<T>) -> Result<T> {
        self.namespace.enter()?;
        make((self.address, 0).into()).explain("cannot open a socket")
    }

    /// The daemon's, and its portal's.
    pub fn pids(&self) -> Vec<u32> {
        with_children(self.pid())
    }

    pub fn cpu_ns(&self) -> u64 {
        cpu_ns(self.pid())
    }
}

pub fn with_children(pid: u32) -> Vec<u32> {
    let children = std::fs::read_to_string(format!("/proc/{pid}/task/{pid}/children"));
    let children = children.unwrap_or_default();
    [pid].into_iter().chain(children.split(' ').filter_map(|child| child.parse().ok())).collect()
}

/// The processor time of all a process's threads.
pub fn cpu_ns(pid: u32) -> u64 {
    let threads = std::fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
    let stats =
        threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("schedstat")).ok());
    stats.filter_map(|stat| stat.split(' ').next()?.parse::<u64>().ok()).sum()
}
