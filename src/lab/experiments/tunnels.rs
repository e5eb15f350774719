//! `lifenet-lab tunnels`: simulated towns that dial a server over thin lines.

use super::census::{ask, pass, post};
use crate::api::methods::{HELP, argument};
use crate::lab::Result;
use crate::lab::radio::Conditions;
use crate::lab::scene::Stage;
use crate::lab::simulator::Simulator;
use crate::lab::simulator::lines::{Line, address_of};
use crate::mesh::{Key, Settings, Span};
use crate::services::Node;

pub const SERVER: usize = 0;
pub const KEY: Key = [7; 32];
const STEP: Span = Span::millis(100);
const PATIENCE: Span = Span::secs(3600);
const NEW_NAMES: usize = 1000;
const TOWNS: usize = 100;
const NAMES_PER_TOWN: usize = 10;

/// Routers that are switched off, and out of each other's range. The `diallers` have this `line` to the server.
pub fn with_server(routers: usize, diallers: &[usize], line: Line, seed: u64) -> Simulator {
    let mut mesh = Simulator::new(routers, Conditions::default(), &Settings::default(), seed);
    mesh.lines.lines.insert(SERVER, Line::SERVER);
    mesh.machines[SERVER].tunnels.max_callers = 128;
    mesh.machines[SERVER].peer_key = Some(KEY);
    for &router in diallers {
        mesh.lines.lines.insert(router, line);
        mesh.machines[router].tunnels.peers = vec![address_of(SERVER).to_string()];
        mesh.machines[router].peer_key = Some(KEY);
    }
    mesh
}

fn switch_on(mesh: &mut Simulator) -> Result<()> {
    for router in 0..mesh.machines.len() {
        mesh.machines[router].memory = Some(64 << 20);
        mesh.set_power(router, true)?;
    }
    Ok(())
}

fn records(mesh: &Simulator, router: usize) -> usize {
    mesh.machines[router].node.as_ref().map_or(0, |node| node.board().status.records)
}

/// How long it takes for something to come true.
fn wait(mesh: &mut Simulator, holds: impl Fn(&Simulator) -> bool) -> Result<Span> {
    let start = mesh.now();
    while !holds(mesh) {
        if mesh.now() - start > PATIENCE {
            return Err("the records have not crossed in an hour".into());
        }
        pass(mesh, STEP);
    }
    Ok(mesh.now() - start)
}

fn idle_rate(mesh: &mut Simulator) -> f64 {
    pass(mesh, Span::secs(120));
    let before = mesh.lines.bytes_sent;
    pass(mesh, Span::secs(600));
    (mesh.lines.bytes_sent - before) as f64 / 600.0
}

fn seconds(span: Span) -> f64 {
    span.as_millis() as f64 / 1000.0
}

/// The town has taken names while its line was down. A request for help is made while they cross.
fn cross(line: Line, shared_names: usize) -> Result<String> {
    let mut mesh = with_server(2, &[1], Line::SERVER, 1);
    switch_on(&mut mesh)?;
    for person in 0..shared_names + NEW_NAMES {
        if person == shared_names {
            wait(&mut mesh, |mesh| records(mesh, SERVER) == shared_names)?;
            pass(&mut mesh, Span::secs(30));
            mesh.lines.lines.insert(1, Line { is_up: false, ..line });
        }
        ask(&mut mesh, vec![(1, post(person))])?;
    }
    pass(&mut mesh, Span::secs(120));
    let (start, bytes_before) = (mesh.now(), mesh.lines.bytes_sent);
    mesh.lines.lines.insert(1, line);
    wait(&mut mesh, |mesh| records(mesh, SERVER) > shared_names + NEW_NAMES / 10)?;
    let request = HELP.call().with(argument::CODE, "AAAABBBBCCCC").with(argument::NEED, "a boat");
    ask(&mut mesh, vec![(1, request.with(argument::URGENT, true))])?;
    let urgent = |node: &Node| Some(node.board().status.digests?.lanes?.urgent);
    let for_help = wait(&mut mesh, |mesh| {
        let digests = Vec::from_iter(mesh.nodes().map(urgent));
        digests[0] == digests[1]
    })?;
    wait(&mut mesh, |mesh| records(mesh, SERVER) == records(mesh, 1))?;
    let (time, bytes) = (mesh.now() - start, mesh.lines.bytes_sent - bytes_before);
    Ok(format!(
        "| {} | {:.0} | {shared_names} | {:.0} | {} | {:.1} | {:.1} |",
        line.kbits,
        line.loss * 100.0,
        seconds(time),
        bytes / 1000,
        seconds(for_help),
        idle_rate(&mut mesh),
    ))
}

fn many_towns() -> Result<String> {
    let towns = Vec::from_iter(1..=TOWNS);
    let mut mesh = with_server(TOWNS + 1, &towns, Line { is_up: false, ..Line::SATELLITE }, 1);
    switch_on(&mut mesh)?;
    for round in 0..NAMES_PER_TOWN {
        ask(&mut mesh, towns.iter().map(|&town| (town, post(round * TOWNS + town))).collect())?;
    }
    mesh.lines.lines.extend(towns.iter().map(|&town| (town, Line::SATELLITE)));
    let all = TOWNS * NAMES_PER_TOWN;
    let at_server = wait(&mut mesh, |mesh| records(mesh, SERVER) == all)?;
    let everywhere =
        at_server + wait(&mut mesh, |mesh| towns.iter().all(|&town| records(mesh, town) == all))?;
    let kilobytes = mesh.lines.bytes_sent / 1000 / TOWNS as u64;
    let idle = idle_rate(&mut mesh) / TOWNS as f64;
    let routes: usize = mesh.nodes().map(Node::peer_count).sum();
    Ok(format!(
        "{TOWNS} towns with {NAMES_PER_TOWN} names each dial one server at once. It has all names after {:.0} s, and \
         every town after {:.0} s and {kilobytes} KB. Each line then idles at {idle:.1} bytes/s. Routes between them: {routes}.",
        seconds(at_server),
        seconds(everywhere),
    ))
}

/// Hellos and routes then cross the line too.
fn with_packets() -> Result<String> {
    let mut mesh = with_server(2, &[1], Line::SATELLITE, 1);
    for machine in &mut mesh.machines {
        machine.tunnels.allows_packets = true;
    }
    switch_on(&mut mesh)?;
    let idle = idle_rate(&mut mesh);
    Ok(format!("With `peer_traffic`, a line between two routers idles at {idle:.0} bytes/s."))
}

pub fn run() -> Result<()> {
    println!(
        "| kbit/s | Loss each way, % | Names at both ends before | {NEW_NAMES} new names, s | KB, both ways | An urgent request meanwhile, s | Idle, bytes/s |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    let satellite = Line::SATELLITE;
    for (line, shared_names) in [
        (satellite, 0),
        (satellite, 20_000),
        (Line { loss: 0.05, ..satellite }, 0),
        (Line { loss: 0.2, ..satellite }, 0),
        (Line { kbits: 10, ..satellite }, 0),
        (Line { kbits: 2000, ..satellite }, 0),
    ] {
        println!("{}", cross(line, shared_names)?);
    }
    println!("\n{}\n\n{}", with_packets()?, many_towns()?);
    Ok(())
}
