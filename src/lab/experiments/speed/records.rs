//! `lifenet-lab records`: what a town's names cost a router with 64 MB, in memory and in MIPS instructions.

use std::os::unix::net::UnixStream;
use std::process::Command;
use std::sync::LazyLock;
use std::thread::sleep;
use std::time::Duration;

use serde_json::Value;

use super::footprint::ask_status;
use super::instructions::{Counter, wait_until};
use super::peak::Peak;
use super::wired::Host;
use super::{lifenet, rush};
use crate::api::methods::{self, HELP, READ, REQUESTS, SAFE, SEARCH, argument};
use crate::api::{Call, Lines};
use crate::lab::experiments::names::town::{Culture, Resident, cultures};
use crate::lab::scene::address_of;
use crate::lab::testbed::namespace;
use crate::lab::{Explain, Result, require};
use crate::services::records::capacity_for;

const PEOPLE: usize = 20_000;
const PEOPLE_WITH_256_MB: usize = 100_000;
const REQUEST_COUNT: usize = 3000;
const DESKS: usize = 6;
const SEARCHES: usize = 50;
pub const NOTE: &str = "In the school gym, with my two children";

pub fn name(person: usize) -> String {
    static CULTURES: LazyLock<Vec<Culture>> = LazyLock::new(cultures);
    Resident::draw(&CULTURES, &mut fastrand::Rng::with_seed(person as u64)).name()
}

/// It waits however long it takes. Asking again would count twice.
fn ask(host: &Host, call: Call) -> Result<Value> {
    let stream = UnixStream::connect(host.home.0.join("socket")).explain("no daemon answers")?;
    let mut lines = Lines::new(stream);
    lines.send(call.to_line());
    lines.flush().explain("the daemon hung up")?;
    let Ok(Some(answer)) = lines.receive(usize::MAX) else {
        return Err("the daemon hung up".into());
    };
    serde_json::from_slice(&answer).or(Err("the daemon's answer is not JSON".into()))
}

fn search(host: &Host, query: &str) -> Result<()> {
    let answer = ask(host, SEARCH.call().with(argument::QUERY, query))?;
    if answer["people"][0].is_null() {
        return Err(format!("nobody was found for {query}"));
    }
    Ok(())
}

/// With the memory that a router of so many megabytes gives the board by itself.
fn router(host: &Host, node: usize, megabytes: u64) -> Command {
    let memory = capacity_for((megabytes << 20) / 10 * 9) >> 20;
    let mut command = lifenet(host, node, None);
    command.args(["--set", &format!("board_memory={memory}")]);
    command
}

fn post(host: &Host, person: usize) -> Result<Value> {
    let call = SAFE.call().with(argument::CODE, format!("{person:012}"));
    ask(host, call.with(argument::NAME, name(person)).with(argument::NOTE, NOTE))
}

fn ask_for_help(host: &Host, number: usize) -> Result<Value> {
    let call = HELP
        .call()
        .with(argument::CODE, format!("A{number:011}"))
        .with(argument::URGENT, number % 10 == 0);
    let call = call
        .with(argument::NEED, "Drinking water and insulin for my father")
        .with(argument::PEOPLE, "4");
    ask(
        host,
        call.with(argument::WHERE, "The blue house behind the mill")
            .with(argument::CONTACT, name(number)),
    )
}

fn wait_for_copies(hosts: &[Host]) -> Result<()> {
    for _ in 0..150 {
        let lists =
            hosts.iter().map(|desk| ask(desk, REQUESTS.call())).collect::<Result<Vec<_>>>()?;
        let sizes = hosts.iter().map(people_found).collect::<Result<Vec<_>>>()?;
        if lists.iter().all(|list| list["count"] == REQUEST_COUNT)
            && sizes.iter().all(|&size| size == PEOPLE)
        {
            return Ok(());
        }
        sleep(Duration::from_secs(2));
    }
    Err("the desks have not all got everything".into())
}

fn people_found(host: &Host) -> Result<usize> {
    let (mut count, mut after) = (0, String::new());
    loop {
        let page = ask(host, methods::PEOPLE.call().with(argument::AFTER, after))?;
        count += page["people"].as_array().map_or(0, Vec::len);
        let Some(next) = page["next"].as_str() else { return Ok(count) };
        after = next.into();
    }
}

/// Six desks, of which the first also has a portal. Each takes a part of the names and requests.
fn fill_town() -> Result<(Host, Peak)> {
    let mut hosts =
        (0..DESKS).map(|node| Host::create(address_of(node).into())).collect::<Result<Vec<_>>>()?;
    let (hub, spokes) = hosts.split_at_mut(1);
    spokes.iter_mut().try_for_each(|spoke| hub[0].wire(spoke))?;
    hosts[0].ip("link add phones up type bridge")?;
    for (node, host) in hosts.iter_mut().enumerate() {
        let mut command = router(host, node, 64);
        command
            .args(["--set", "desk=on"])
            .args(["--set", "clients=phones"].iter().filter(|_| node == 0));
        host.start(command)?;
        wait_until(|| ask_status(host).is_ok())?;
    }
    let peak = Peak::watch(hosts[0].pid());
    for person in 0..PEOPLE {
        post(&hosts[person % DESKS], person)?;
    }
    for number in 0..REQUEST_COUNT {
        ask_for_help(&hosts[number % DESKS], number)?;
    }
    wait_for_copies(&hosts)?;
    for desk in &hosts {
        ask(desk, READ.call())?;
        sleep(Duration::from_secs(10));
    }
    Ok((hosts.swap_remove(0), peak))
}

fn fill_large_router() -> Result<()> {
    let mut host = Host::create(address_of(0).into())?;
    host.devices.push("lo".into());
    host.start(router(&host, 0, 256))?;
    wait_until(|| ask_status(&host).is_ok())?;
    let peak = Peak::watch(host.pid());
    let mut seconds = Vec::new();
    for half in [0..PEOPLE_WITH_256_MB / 2, PEOPLE_WITH_256_MB / 2..PEOPLE_WITH_256_MB] {
        let before_ns = host.cpu_ns();
        half.into_iter().try_for_each(|person| post(&host, person).map(drop))?;
        seconds.push(format!("{:.0}", (host.cpu_ns() - before_ns) as f64 / 1e9));
    }
    println!("| With 256 MB: people kept, of {PEOPLE_WITH_256_MB} | {} |", people_found(&host)?);
    println!("| Its peak memory, KB | {} |", peak.finish()?);
    println!(
        "| Its processor time for the first half and the second, s | {} |",
        seconds.join(" and ")
    );
    Ok(())
}

pub fn run(binary: &str) -> Result<()> {
    require("ip", "install iproute2")?;
    namespace::leave_host_network()?;
    let (mut host, peak) = fill_town()?;
    let host = &mut host;
    println!("| With {PEOPLE} people and {REQUEST_COUNT} requests | |\n| --- | --- |");
    let board = ask_status(host)?["board"].take();
    println!(
        "| Records, and how full the board is | {}, {}% |",
        board["entries"], board["percent_used"]
    );
    let served = rush::run(host)?;
    let slowest_s = served.iter().copied().fold(0.0, f64::max) / 1e3;
    let added = people_found(host)? - PEOPLE;
    println!(
        "| In the rush: phones served, of {}, and names added | {}, {added} |",
        rush::PHONES,
        served.len()
    );
    println!("| The slowest page in the rush, s | {slowest_s:.1} |");
    // This machine's build has several times as many pages of program as a router's.
    let program_kb = std::fs::metadata(binary).explain("cannot read the daemon")?.len() >> 10;
    println!(
        "| Peak memory of the daemon and the portal, and the router's program, KB | {} + {program_kb} |",
        peak.finish()?
    );
    host.daemon = None;
    count_instructions(host, binary)?;
    // Under the trace, listing everyone takes a quarter of an hour.
    host.daemon = None;
    host.start(router(host, 0, 64))?;
    wait_until(|| ask_status(host).is_ok())?;
    println!("| People kept over the power cut | {} |", people_found(host)?);
    fill_large_router()
}

fn count_instructions(host: &mut Host, binary: &str) -> Result<()> {
    let native = router(host, 0, 64);
    let counter = Counter::start(host, binary, &native)?;
    wait_until(|| search(host, &name(0)).is_ok())?;
    let millions = || {
        let count = counter.take();
        (count.in_loop + count.in_workers) as f64 / 1e6
    };
    println!(
        "| From the start to the first search's answer, million instructions | {:.0} |",
        millions()
    );
    for (what, words) in [("a full name", usize::MAX), ("a first name", 1)] {
        let mut costs = Vec::new();
        for person in 0..SEARCHES {
            let query: Vec<_> = name(person).split(' ').take(words).map(String::from).collect();
            search(host, &query.join(" "))?;
            costs.push(millions());
        }
        let worst = costs.iter().copied().fold(0.0, f64::max);
        let mean = costs.iter().sum::<f64>() / SEARCHES as f64;
        println!("| A search for {what}, million instructions | {mean:.1}, at worst {worst:.1} |");
    }
    Ok(())
}
