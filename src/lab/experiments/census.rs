//! `lifenet-lab census`: a simulated town whose names fit only its two large routers.

use super::speed::records::{NOTE, name};
use crate::api::methods::{SAFE, SEARCH, argument};
use crate::api::{Call, Request};
use crate::lab::Result;
use crate::lab::radio::Conditions;
use crate::lab::scene::Stage;
use crate::lab::simulator::Simulator;
use crate::mesh::{Counter, Settings, Span};
use crate::services::apps::{Reply, Served};
use crate::services::records::capacity_for;

/// Of each router in the line, in megabytes.
const MEMORIES: [u64; 10] = [256, 64, 64, 128, 64, 64, 64, 64, 64, 256];
const SEARCHES: usize = 1000;

pub(super) fn pass(mesh: &mut Simulator, span: Span) {
    let end = mesh.now() + span;
    while mesh.step(end) {}
}

/// Each router takes one of the calls, and all work at once.
pub(super) fn ask(mesh: &mut Simulator, calls: Vec<(usize, Call)>) -> Result<Vec<Served>> {
    for (router, call) in &calls {
        let Ok(Request::Board(command)) = call.to_request() else {
            return Err("not for the board".into());
        };
        mesh.with_node(*router, |node, now| node.board_mut(now).submit(command));
    }
    let mut answers = Vec::new();
    for (router, _) in calls {
        let answer = loop {
            match mesh.with_node(router, |node, now| node.board_mut(now).poll_answer()).flatten() {
                Some((_, answer)) => break answer,
                None => pass(mesh, Span::millis(20)),
            }
        };
        answers.push(answer.map_err(|error| format!("router {router} has refused: {error}"))?);
    }
    Ok(answers)
}

pub(super) fn post(person: usize) -> Call {
    let call = SAFE.call().with(argument::CODE, format!("{person:012}"));
    call.with(argument::NAME, name(person)).with(argument::NOTE, format!("{NOTE} {person}"))
}

/// How many searches at a router find their person, and how many of the others say that they may be incomplete.
fn search(mesh: &mut Simulator, router: usize, people: usize) -> Result<(usize, usize)> {
    let (mut found, mut warned) = (0, 0);
    for person in (router..people).step_by(people / SEARCHES).take(SEARCHES) {
        let call = SEARCH.call().with(argument::QUERY, name(person));
        let served = ask(mesh, vec![(router, call)])?.remove(0);
        let Reply::Matches(matches) = served.reply else { return Err("no matches".into()) };
        let note = format!("{NOTE} {person}");
        // Namesakes may fill the page.
        let is_crowded_out = matches.count > Some(matches.people.len());
        if matches.people.iter().any(|shown| shown.note == note) || is_crowded_out {
            found += 1;
        } else if !served.is_whole {
            warned += 1;
        }
    }
    Ok((found, warned))
}

pub fn run(people: usize) -> Result<()> {
    let routers = MEMORIES.len();
    let mut mesh = Simulator::new(routers, Conditions::default(), &Settings::default(), 1);
    for (router, megabytes) in MEMORIES.into_iter().enumerate() {
        // Linux keeps about a tenth for itself.
        mesh.machines[router].memory = Some(capacity_for((megabytes << 20) / 10 * 9));
        mesh.radio.set_link(router, router.saturating_sub(1).max(usize::from(router == 0)), 0.95);
        mesh.set_power(router, true)?;
    }
    pass(&mut mesh, Span::secs(10));
    let mut saved = 0;
    for first in (0..people).step_by(routers) {
        let calls = (0..routers).zip((first..people).map(post)).collect();
        saved += ask(&mut mesh, calls)?.iter().filter(|served| served.is_saved).count();
    }
    let sent = |mesh: &Simulator| -> u64 {
        mesh.nodes().map(|node| node.counters()[Counter::UpkeepBytes]).sum()
    };
    let mut minutes = 0;
    loop {
        let before = sent(&mesh);
        pass(&mut mesh, Span::secs(60));
        if sent(&mesh) == before {
            break;
        }
        minutes += 1;
        if minutes == 300 {
            return Err("the town has not settled in five hours".into());
        }
    }
    println!(
        "{saved} of {people} were called saved. The air was silent {minutes} minutes after the last.\n"
    );
    println!(
        "| Router | MB | Records | Found, of {SEARCHES} | With the large ones off: found | Not found, and said so |"
    );
    println!("| --- | --- | --- | --- | --- | --- |");
    let found =
        (0..routers).map(|router| search(&mut mesh, router, people)).collect::<Result<Vec<_>>>()?;
    let held: Vec<_> = mesh.nodes().map(|node| node.board().status.records).collect();
    for end in [0, routers - 1] {
        mesh.set_power(end, false)?;
    }
    pass(&mut mesh, Span::secs(60));
    for (router, megabytes) in MEMORIES.into_iter().enumerate() {
        let alone = match mesh.machines[router].node {
            Some(_) => search(&mut mesh, router, people)
                .map(|(found, warned)| format!("{found} | {warned}"))?,
            None => "| ".into(),
        };
        println!("| {router} | {megabytes} | {} | {} | {alone} |", held[router], found[router].0);
    }
    Ok(())
}
