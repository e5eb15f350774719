//! The lab's subcommands and their flags.

use std::path::Path;

use lexopt::prelude::*;

use crate::lab::experiments::bench::{Bench, report};
use crate::lab::experiments::trace::Trace;
use crate::lab::experiments::{demo, dissemination, ferry, scale, soak, speed, thesis, town, wu};
use crate::lab::scene::MAX_NODES;
use crate::lab::scene::Scene;
use crate::lab::testbed::contender::Contender;
use crate::lab::{Explain, Result};

const HELP: &str = "\
LifeNet's lab. Every radio in it is emulated.

Usage: lifenet-lab COMMAND [FLAGS]

  demo [--keep]        Six real routers, and a power cut. --keep leaves them running,
                       and prints where to open two of their portals.
  exec NODE COMMAND    Run a command on a node that `demo --keep` left running.
  bench [SCENE]...     Play scenes with real daemons: LifeNet's and babeld.
  simulate [SCENE]...  Play scenes in virtual time.
  report TABLE FILE... Make one table of several results.json: scenes, load, outage,
                       overhead, rivals or beside.
  scale [NODES]...     Simulate meshes of 50, 500 and 1000 nodes.
  phones               Simulate 5000 phones that move among 200 routers.
  vndhcp [NODES]...    Repeat the address experiment of Wu's dissertation, section 8.1.
  regional [NODES]...  Repeat its routing experiment, section 8.2. It takes --seeds (3).
  broadcast            Compare the three broadcast algorithms.
  messages [TRACE]...  Compare ways to carry messages. A TRACE is bus-lines, dying-buses,
                       on-off, rare-links, or a file with rows of node, node, start, end.
  speed [DAEMON]       Race a bare relay, yggdrasil and babeld, on plain cables.
  footprint [DAEMON]   Measure one daemon in meshes of 10, 100 and 1000 nodes.
  portal [DAEMON]      Search 10000 entries from 100 phones, on a router that relays.
  instructions DAEMON  Count what a MIPS daemon executes to relay, and to join 1000 nodes.
  records DAEMON       Measure a router with 20,000 people: memory, a rush, its start and searches.
  names                Search for 20,000 invented people as their relatives would type them.
  census               Simulate a town of 100,000 people on routers of three sizes.
  tunnels              Simulate names that cross a thin line, and a server with 100 towns.
  fleet                Simulate the list of routers, new settings and an upgrade.
  soak [month]         Watch memory under churn: ten real minutes, or a simulated month.
  soak strangers       That month, with a router replaced by a new one every hour.
  thesis               Repeat the experiments of the LifeNet thesis.
  thesis causes        Find what the classic profile loses its packets to.

A SCENE is a scene file, your own mesh as meshviewer JSON or a NetJSON NetworkGraph, or one of
  relay-death, ghost-links, churn, moving, cold-start, idle, tcp (the default is these seven);
  long-link, shared-channel, one-hop, three-hops, slow-hops, slow-shortcut, rush-hour,
  heavy-user, moving-long-packets (`under-load` stands for these nine); stuck-unicast,
  shelter, trickle, moving-100, moving-200, town-downloads, hidden-terminals; and on ns-3,
  street, evening, far-relay-death, town, walking, two-radios.

Flags of bench and simulate:
  --contenders A,B     of adaptive, classic, babeld and babeld-1s (the default), static
                       (ideal routes, as the limit), and batman-iv and batman-v where
                       the kernel has batman-adv
  --radio MODEL        plain, 802.11n, harsh or ns-3, in place of the scene's own
  --seeds N            runs of each scene by each contender (5)
  --first-seed N       (1)
  --jobs N             runs at a time (1)
  --set OPTION=VALUE   an option for LifeNet's daemons (bench only)
  --out DIR            where the JSON and the plots go (bench: results)
";

#[derive(Default)]
struct Arguments {
    command: String,
    operands: Vec<String>,
    keep: bool,
    contenders: Option<String>,
    radio: Option<String>,
    seeds: Option<std::num::NonZeroU16>,
    first_seed: Option<u32>,
    jobs: Option<std::num::NonZeroU8>,
    settings: Vec<String>,
    out: Option<String>,
}

impl Arguments {
    fn seeds(&self, usual_count: u64) -> std::ops::Range<u64> {
        let first = self.first_seed.map_or(1, u64::from);
        first..first + self.seeds.map_or(usual_count, |seeds| seeds.get().into())
    }
}

pub fn dispatch(parser: lexopt::Parser) -> Result<()> {
    let arguments =
        parse(parser).map_err(|problem| format!("{problem}; see `lifenet-lab --help`"))?;
    match (arguments.command.as_str(), &arguments.operands[..]) {
        ("" | "help", _) => print!("{HELP}"),
        ("version", _) => println!("lifenet-lab {}", env!("CARGO_PKG_VERSION")),
        ("demo", []) => demo::run(arguments.keep)?,
        ("exec", [home, command @ ..]) => demo::exec(Path::new(home), command)?,
        ("bench", _) => bench(arguments, false)?.run()?,
        ("simulate", _) => bench(arguments, true)?.run()?,
        ("report", [kind, files @ ..]) if !files.is_empty() => report::run(kind, files)?,
        ("scale", []) => scale::run(&[50, 500, 1000])?,
        ("scale", words) => scale::run(&sizes(words)?)?,
        ("phones", []) => town::run()?,
        ("vndhcp", []) => wu::addresses::run(&[40, 80, 120])?,
        ("vndhcp", words) => wu::addresses::run(&sizes(words)?)?,
        ("regional", []) => wu::routing::run(&[60, 120, 240], arguments.seeds(3))?,
        ("regional", words) => wu::routing::run(&sizes(words)?, arguments.seeds(3))?,
        ("tunnels", []) => super::experiments::tunnels::run()?,
        ("fleet", []) => super::experiments::fleet::run()?,
        ("broadcast", []) => dissemination::run()?,
        ("messages", []) => ferry::run(&Trace::BUILT_IN.map(String::from), arguments.seeds(3))?,
        ("messages", traces) => ferry::run(traces, arguments.seeds(1))?,
        ("speed", program @ ([] | [_])) => speed::run(program.first().map(String::as_str))?,
        ("footprint", program @ ([] | [_])) => {
            speed::footprint::run(program.first().map(String::as_str))?
        }
        ("portal", program @ ([] | [_])) => {
            speed::portal::run(program.first().map(String::as_str))?
        }
        ("bare-relay", devices @ ([_] | [_, _])) => {
            speed::bare_relay::run(devices).explain("the bare relay failed")?
        }
        ("instructions", [binary]) => speed::instructions::run(binary)?,
        ("records", [binary]) => speed::records::run(binary)?,
        ("names", []) => super::experiments::names::run(),
        ("census", []) => super::experiments::census::run(100_000)?,
        ("soak", []) => soak::real()?,
        ("soak", [kind]) if kind == "month" => soak::simulated(false)?,
        ("soak", [kind]) if kind == "strangers" => soak::simulated(true)?,
        ("thesis", []) => thesis::run()?,
        ("thesis", [kind]) if kind == "causes" => thesis::causes::run()?,
        (other, _) => {
            return Err(format!(
                "`{other}` is no command, or takes other arguments; see `lifenet-lab --help`"
            ));
        }
    }
    Ok(())
}

fn sizes(words: &[String]) -> Result<Vec<usize>> {
    let size = |word: &String| word.parse().ok().filter(|size| (2..=MAX_NODES).contains(size));
    words.iter().map(size).collect::<Option<_>>().ok_or(format!("a size is from 2 to {MAX_NODES}"))
}

fn parse(mut parser: lexopt::Parser) -> std::result::Result<Arguments, lexopt::Error> {
    let mut arguments = Arguments::default();
    while let Some(argument) = parser.next()? {
        let plays_scenes = matches!(arguments.command.as_str(), "bench" | "simulate");
        let takes_seeds =
            plays_scenes || matches!(arguments.command.as_str(), "messages" | "regional");
        match argument {
            Long("help") | Short('h') => arguments.command = "help".into(),
            Long("version") | Short('V') => arguments.command = "version".into(),
            Value(command) if arguments.command.is_empty() => {
                arguments.command = command.string()?
            }
            Value(operand) => {
                arguments.operands.push(operand.string()?);
                if arguments.command == "exec" {
                    arguments
                        .operands
                        .extend(parser.raw_args()?.map(|word| word.to_string_lossy().into()));
                }
            }
            Long("keep") if arguments.command == "demo" => arguments.keep = true,
            Long("contenders") if plays_scenes => {
                arguments.contenders = Some(parser.value()?.string()?)
            }
            Long("radio") if plays_scenes => arguments.radio = Some(parser.value()?.string()?),
            Long("seeds") if takes_seeds => arguments.seeds = Some(parser.value()?.parse()?),
            Long("first-seed") if takes_seeds => {
                arguments.first_seed = Some(parser.value()?.parse()?)
            }
            Long("jobs") if plays_scenes => arguments.jobs = Some(parser.value()?.parse()?),
            Long("out") if plays_scenes => arguments.out = Some(parser.value()?.string()?),
            Long("set") if arguments.command == "bench" => {
                arguments.settings.push(parser.value()?.string()?)
            }
            _ => return Err(argument.unexpected()),
        }
    }
    Ok(arguments)
}

fn bench(arguments: Arguments, is_simulated: bool) -> Result<Bench> {
    let mut scenes = Vec::new();
    for name in &arguments.operands {
        match name.as_str() {
            "under-load" => scenes.extend(Scene::under_load()?),
            name => scenes.push(Scene::load(name)?),
        }
    }
    if scenes.is_empty() {
        scenes = Scene::usual()?;
        scenes.retain(|scene| !(is_simulated && scene.has_tcp()));
    }
    if let Some(name) = &arguments.radio {
        let is_harsh = name == "harsh";
        let name = if is_harsh { "802.11n" } else { name };
        let model = serde_json::from_value(name.into()).explain("--radio")?;
        scenes =
            scenes.into_iter().map(|scene| scene.on(model, is_harsh)).collect::<Result<_>>()?;
    }
    let contenders = match &arguments.contenders {
        Some(names) => names.split(',').map(Contender::named).collect::<Result<_>>()?,
        None if is_simulated => vec![Contender::Adaptive],
        None => Contender::ALL[..4].into(),
    };
    Ok(Bench {
        seeds: arguments.seeds(5),
        jobs: arguments.jobs.map_or(1, |jobs| jobs.get().into()),
        settings: arguments.settings,
        out: match arguments.out {
            Some(out) => Some(out.into()),
            None if is_simulated => None,
            None => Some("results".into()),
        },
        scenes,
        contenders,
        is_simulated,
    })
}
