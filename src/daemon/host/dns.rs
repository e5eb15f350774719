//! The two files that dnsmasq reads: the mesh's names, and the gateway to ask for all others.

use std::fmt::Write;
use std::fs::File;
use std::process::{Child, Command, Stdio};

use log::warn;

use super::hostnames::Hostnames;
use crate::config::Config;
use crate::daemon::sys::signals;
use crate::mesh::{Span, Time, TokenBucket, sort_by_key};
use crate::services::Node;

/// A reload empties dnsmasq's cache. After a first few, each file gets one in this time.
const REFILL: Span = Span::secs(30);
const BURST: Span = Span::secs(180);

struct Published {
    path: Option<String>,
    text: Option<String>,
    tokens: TokenBucket,
    has_failed: bool,
}

pub struct Dns {
    hosts: Published,
    servers: Published,
    reload: Option<String>,
    is_reload_due: bool,
    reloading: Option<Child>,
}

impl Dns {
    pub fn new() -> Self {
        let unset = || Published {
            path: None,
            text: None,
            tokens: TokenBucket::new(BURST),
            has_failed: false,
        };
        Self {
            hosts: unset(),
            servers: unset(),
            reload: None,
            is_reload_due: false,
            reloading: None,
        }
    }

    pub fn configure(&mut self, config: &Config) {
        for (file, path) in
            [(&mut self.hosts, &config.hosts_file), (&mut self.servers, &config.dns_file)]
        {
            if file.path != *path {
                self.is_reload_due |= file.withdraw();
                file.path.clone_from(path);
            }
        }
        self.reload.clone_from(&config.dns_reload);
    }

    /// `uses_gateway` is false while the host has a resolver of its own to ask.
    pub fn update(&mut self, now: Time, node: &Node, uses_gateway: bool) {
        if self.hosts.path.is_some() {
            self.is_reload_due |= self.hosts.write(now, hosts_text(node));
        }
        let gateway = node.gateways().into_iter().flatten().next().filter(|_| uses_gateway);
        let address = gateway.and_then(|gateway| node.hosts().find(|&(_, id)| id == gateway));
        let line = address.map(|(address, _)| format!("server={address}\n"));
        self.is_reload_due |= self.servers.write(now, line.unwrap_or_default());
        self.run_reload();
    }

    fn run_reload(&mut self) {
        self.reloading.take_if(|child| !matches!(child.try_wait(), Ok(None)));
        if self.reloading.is_none() && std::mem::take(&mut self.is_reload_due) {
            let Some(program) = &self.reload else { return };
            match signals::spawn(Command::new(program).stdin(Stdio::null()), false) {
                Ok(child) => self.reloading = Some(child),
                Err(error) => warn!("cannot run {program}: {error}"),
            }
        }
    }
}

impl Drop for Dns {
    fn drop(&mut self) {
        self.is_reload_due = self.hosts.withdraw() | self.servers.withdraw();
        self.reloading = None;
        self.run_reload();
    }
}

impl Published {
    /// Says whether the file changed. It is written in place, because a jailed dnsmasq
    /// sees it through a bind mount, which would not follow a rename.
    fn write(&mut self, now: Time, text: String) -> bool {
        let Some(path) = &self.path else { return false };
        if self.text.as_ref() == Some(&text) || !self.tokens.take(now, REFILL) {
            return false;
        }
        let result = std::fs::write(path, &text);
        if let (Err(error), false) = (&result, self.has_failed) {
            warn!("cannot write {path}: {error}");
        }
        self.has_failed = result.is_err();
        self.text = result.ok().map(|()| text);
        !self.has_failed
    }

    /// Empties the file, unless the package's removal has already taken it.
    fn withdraw(&mut self) -> bool {
        self.text.take().is_some()
            && self
                .path
                .as_ref()
                .is_some_and(|path| File::options().write(true).truncate(true).open(path).is_ok())
    }
}

/// A node that is only just out of reach keeps its line, so that a flapping one costs no reload.
fn hosts_text(node: &Node) -> String {
    let mut nodes: Vec<_> =
        node.acquaintances().chain([(node.identity().id, node.announcement())]).collect();
    sort_by_key(&mut nodes, |&(id, _)| id);
    let hostnames = Hostnames::new(nodes.iter().map(|(id, about)| (*id, &about.name)));
    let mut text = String::new();
    for (id, about) in &nodes {
        let names: String = hostnames
            .of(*id, &about.name)
            .flat_map(|label| [" ".into(), label, ".mesh".into()])
            .collect();
        _ = writeln!(text, "{}{names}\n{}{names}", about.ipv4, about.ipv6);
    }
    text
}
