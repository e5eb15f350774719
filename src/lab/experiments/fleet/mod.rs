//! `lifenet-lab fleet`: what looking after simulated routers costs, and how long it takes.

pub mod host;
pub mod town;

use super::census::{ask, post};
use crate::lab::Result;
use crate::lab::scene::Stage;
use crate::mesh::{Counter, Span};
use crate::wire::Setting;
use town::{Town, package_of};

const PACKAGE_LEN: usize = 1_000_000;
const IDLE_S: u64 = 1200;
/// As the dashboard's page asks.
const LOOKING_PERIOD_S: u64 = 5;

fn bytes_sent(town: &Town) -> u64 {
    town.mesh.nodes().map(|node| node.counters()[Counter::BytesSent]).sum()
}

/// What the mean router sends, in bytes/s.
fn idle_rate(town: &mut Town, is_watched: bool) -> f64 {
    town.pass(120);
    let before = bytes_sent(town);
    for _ in 0..IDLE_S / LOOKING_PERIOD_S {
        if is_watched {
            town.mesh.with_node(0, |node, now| node.refresh_reports(now));
        }
        town.pass(LOOKING_PERIOD_S);
    }
    (bytes_sent(town) - before) as f64 / (IDLE_S * town.hosts.len() as u64) as f64
}

fn town_with_a_name(routers: usize, width: usize) -> Result<Town> {
    let mut town = Town::grid(routers, width, "option managed upgrades")?;
    // Hellos carry digests from the first record on, whatever that is.
    ask(&mut town.mesh, vec![(0, post(0))])?;
    Ok(town)
}

fn measure(routers: usize, width: usize) -> Result<[String; 6]> {
    let mut town = town_with_a_name(routers, width)?;
    town.found()?;
    // A mesh grows quieter with age, so it is compared with a twin of the same age.
    let mut twin = town_with_a_name(routers, width)?;
    twin.pass((town.mesh.now() - twin.mesh.now()).as_secs());
    let added = [false, true]
        .map(|is_watched| idle_rate(&mut town, is_watched) - idle_rate(&mut twin, false));
    for router in 1..routers {
        town.admit(router, true)?;
    }
    town.pass(60);
    let mut change = |setting, value| -> Result<String> {
        town.order(setting, value)?;
        let (seconds, lost) = town.watch_change([0, routers - 1], 900)?;
        Ok(format!("{seconds} s, {lost}"))
    };
    let changes = [
        change(Setting::Place, "town")?,
        change(Setting::Key, "the first key")?,
        change(Setting::Key, "the second key")?,
        change(Setting::Channel, "6")?,
    ];

    let (start, before) = (town.mesh.now(), bytes_sent(&town));
    town.upgrade(package_of(PACKAGE_LEN), routers / 2)?;
    let spreading_s = town.wait(7200, |town| {
        town.hosts
            .iter()
            .all(|host| host.shelf.files().values().any(|file| file.len() == PACKAGE_LEN))
    })?;
    let copies = (bytes_sent(&town) - before) as f64 / (PACKAGE_LEN * (routers - 1)) as f64;
    town.wait(7200, |town| town.hosts.iter().all(|host| host.version == "2"))?;
    let total: Span = town.mesh.now() - start;
    let [plain, private, key, channel] = changes;
    Ok([
        format!("{:.1} and {:.1}", added[0], added[1]),
        plain,
        private,
        key,
        channel,
        format!("{spreading_s} s, {copies:.2}, {} min", total.as_secs().div_ceil(60)),
    ])
}

pub fn run() -> Result<()> {
    const ROWS: [&str; 6] = [
        "Bytes/s that this adds to each router's sending: idle, and with the list open",
        "A plain setting: time until all have it, and packets lost",
        "Making the mesh private",
        "A new key",
        "A new channel",
        "A package of 1 MB: time until all have it, bytes sent per byte received, and time until all run it",
    ];
    let (small, large) = (measure(30, 6)?, measure(200, 15)?);
    println!("| | 30 routers | 200 routers |\n| --- | --- | --- |");
    for ((row, small), large) in ROWS.iter().zip(small).zip(large) {
        println!("| {row} | {small} | {large} |");
    }
    Ok(())
}
