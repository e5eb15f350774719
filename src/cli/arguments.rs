//! The subcommands and their flags. The help text and the parser read the same list: the API's methods
//! that have a command, and the few commands that are no call of the daemon.

use lexopt::prelude::*;

use super::{fleet, operation};
use crate::api::{Method, methods};
use crate::config::Source;
use crate::daemon::default_socket;

#[derive(Clone, Copy)]
pub enum Action {
    Call(&'static Method),
    Daemon,
    Doctor,
    Check,
    Notice,
    Bulletin { is_leaflet: bool },
    Operation,
    Fleet,
    Wipe,
    Poster,
    Rpcd,
    Portal,
}

struct Command {
    name: &'static str,
    action: Action,
    /// Those in brackets may be left out.
    operands: Vec<&'static str>,
    flags: Vec<&'static str>,
    about: &'static str,
    /// Each with what it does.
    subcommands: &'static [Subcommand],
}

pub type Subcommand = (&'static str, &'static str);

impl Command {
    fn new(
        name: &'static str,
        action: Action,
        flags: &[&'static str],
        about: &'static str,
    ) -> Self {
        Self { name, action, operands: Vec::new(), flags: flags.into(), about, subcommands: &[] }
    }

    fn with_operand(mut self, label: &'static str) -> Self {
        self.operands.push(label);
        self
    }

    fn with_subcommands(self, usage: &'static str, subcommands: &'static [Subcommand]) -> Self {
        Self { subcommands, ..self.with_operand(usage) }
    }

    fn of_method(method: &'static Method) -> Option<Self> {
        let line = method.command_line?;
        Some(Self {
            name: method.name,
            action: Action::Call(method),
            operands: line.operands.iter().map(|operand| operand.label).collect(),
            flags: [line.flags, &["json", "socket"]].concat(),
            about: line.about,
            subcommands: &[],
        })
    }

    /// With a space before each.
    fn operands_text(&self) -> String {
        self.operands.iter().flat_map(|label| [" ", label]).collect()
    }
}

fn commands() -> Vec<Command> {
    let mut commands = vec![
        Command::new(
            "run",
            Action::Daemon,
            &["interface", "config", "set", "socket"],
            "Join the mesh, and stay in the foreground. SIGHUP reloads the configuration.",
        ),
        Command::new(
            "doctor",
            Action::Doctor,
            &["json", "config", "set", "socket"],
            "Say why this router is not meshing, and what to do.",
        ),
        Command::new(
            "check",
            Action::Check,
            &["json", "config", "set", "interface"],
            "Validate the configuration. --json prints the options in force.",
        ),
    ];
    commands.extend(methods::ALL.iter().copied().filter_map(Command::of_method));
    commands.extend([
        Command::new(
            "notice",
            Action::Notice,
            &["urgent", "lifetime", "replaces", "json", "socket"],
            "Post a notice on every portal. It is a message to everyone.",
        )
        .with_operand("TEXT"),
        Command::new(
            "warning",
            Action::Bulletin { is_leaflet: false },
            &[
                "severity",
                "lifetime",
                "language",
                "translates",
                "replaces",
                "lift",
                "import",
                "cap",
                "json",
                "socket",
            ],
            "List the warnings, or at a desk, post one above every portal's buttons.",
        )
        .with_operand("[TEXT]"),
        Command::new(
            "leaflet",
            Action::Bulletin { is_leaflet: true },
            &["language", "translates", "replaces", "lift", "json", "socket"],
            "The same for the standing page on water, shelter and the clinic.",
        )
        .with_operand("[TEXT]"),
        Command::new(
            "operation",
            Action::Operation,
            &["yes", "json", "socket"],
            "Show the relief operation, or found one, choose its desks, or end it.",
        )
        .with_subcommands(operation::USAGE, operation::SUBCOMMANDS),
        Command::new(
            "fleet",
            Action::Fleet,
            &["router", "yes", "json", "config", "socket"],
            "List all routers, or on the operation's key, change their settings or upgrade them.",
        )
        .with_subcommands(fleet::USAGE, fleet::SUBCOMMANDS),
        Command::new(
            "wipe",
            Action::Wipe,
            &["yes", "json", "socket"],
            "Erase this router's copy of what people have written, before it is handed on.",
        ),
        Command::new(
            "poster",
            Action::Poster,
            &["ssid"],
            "Print a web page to hang up, which says how to reach the portal.",
        ),
        Command::new(
            "rpcd",
            Action::Rpcd,
            &["config", "socket"],
            "Answer the dashboard. OpenWrt's rpcd runs this.",
        )
        .with_operand("list|call"),
        Command::new("portal", Action::Portal, &[], "Serve the portal. `lifenet run` runs this.")
            .with_operand("[staff|relatives]"),
    ]);
    commands
}

const FLAGS: &[(&str, &str)] = &[
    ("interface IF", "mesh on this device; may be repeated"),
    ("config FILE", "read this uci file, not /etc/config/lifenet"),
    ("set OPTION=VALUE", "override an option of the file; may be repeated"),
    ("socket PATH", "the control socket, not $LIFENET_SOCKET or /var/run/lifenet.sock"),
    ("urgent", "put it ahead of other messages"),
    ("lifetime SECONDS", "end after this long, not after three days, or for a code, seven"),
    ("ssid NAME", "the phones' Wi-Fi, not LifeNet"),
    ("csv", "print CSV, for a spreadsheet"),
    ("pfif", "print PFIF 1.4, for Person Finder or Sahana"),
    ("import FILE", "at a desk: take in people as CSV or PFIF, or a warning as CAP"),
    ("dry-run", "show what each row would say, and take none"),
    ("status STATUS", "for its rows that give none, such as injured for a hospital's"),
    ("by NAME", "who does it, or has made the list"),
    ("encoding NUMBER", "its Windows code page, if the guess is wrong: 1250, 1251, 1252 or 1256"),
    ("severity WORD", "extreme, moderate or minor; not severe"),
    ("language TAG", "of the text, such as es; not en"),
    ("translates ID", "the text is that one in another language"),
    ("replaces ID", "at a desk: it corrects that one, which is taken down"),
    ("lift ID", "end that one"),
    ("cap ID", "print that one as CAP 1.2"),
    ("router NAME", "only for that one; a fingerprint names it too"),
    ("yes", "do it without asking"),
    ("json", "print JSON"),
    ("prometheus", "print Prometheus's text format"),
];

#[derive(Default)]
pub struct Arguments {
    pub operands: Vec<String>,
    pub source: Source,
    pub socket: String,
    pub json: bool,
    pub prometheus: bool,
    pub csv: bool,
    pub pfif: bool,
    pub urgent: bool,
    pub yes: bool,
    pub dry_run: bool,
    pub import: Option<String>,
    pub status: Option<String>,
    pub by: Option<String>,
    pub severity: Option<String>,
    pub language: Option<String>,
    pub translates: Option<String>,
    pub replaces: Option<String>,
    pub lift: Option<String>,
    pub cap: Option<String>,
    pub code_page: Option<u16>,
    pub lifetime_s: Option<u64>,
    pub ssid: Option<String>,
    pub router: Option<String>,
}

impl Arguments {
    /// Where the value of a flag goes that is taken as it is.
    fn text_for(&mut self, flag: &str) -> Option<&mut Option<String>> {
        Some(match flag {
            "import" => &mut self.import,
            "status" => &mut self.status,
            "by" => &mut self.by,
            "ssid" => &mut self.ssid,
            "router" => &mut self.router,
            "severity" => &mut self.severity,
            "language" => &mut self.language,
            "translates" => &mut self.translates,
            "replaces" => &mut self.replaces,
            "lift" => &mut self.lift,
            "cap" => &mut self.cap,
            _ => return None,
        })
    }
}

pub enum Invocation {
    Print(String),
    Run(Action, Box<Arguments>),
}

pub fn parse(mut parser: lexopt::Parser) -> Result<Invocation, lexopt::Error> {
    let version = concat!("lifenet ", env!("CARGO_PKG_VERSION"), "\n");
    let name = match parser.next()? {
        None | Some(Long("help") | Short('h')) => return Ok(Invocation::Print(overview())),
        Some(Long("version") | Short('V')) => return Ok(Invocation::Print(version.into())),
        Some(Value(name)) if name == "help" => return Ok(Invocation::Print(overview())),
        Some(Value(name)) => name.string()?,
        Some(other) => return Err(other.unexpected()),
    };
    let command = commands().into_iter().find(|command| command.name == name);
    let command =
        command.ok_or_else(|| format!("there is no command '{}'", name.escape_debug()))?;
    let mut arguments = Arguments { socket: default_socket(), ..Arguments::default() };
    while let Some(argument) = next_argument(&mut parser)? {
        match argument {
            Long("help") | Short('h') => return Ok(Invocation::Print(help(&command))),
            Long(flag) if !command.flags.contains(&flag) => return Err(argument.unexpected()),
            Long("json") => arguments.json = true,
            Long("prometheus") => arguments.prometheus = true,
            Long("csv") => arguments.csv = true,
            Long("pfif") => arguments.pfif = true,
            Long("urgent") => arguments.urgent = true,
            Long("dry-run") => arguments.dry_run = true,
            Long("yes") => arguments.yes = true,
            Long("encoding") => arguments.code_page = Some(parser.value()?.parse()?),
            Long("lifetime") => arguments.lifetime_s = Some(parser.value()?.parse()?),
            Long("socket") => arguments.socket = parser.value()?.string()?,
            Long("config") => arguments.source.file = Some(parser.value()?.string()?),
            Long("interface") => {
                arguments.source.overrides.push(("interface".into(), parser.value()?.string()?))
            }
            Long("set") => {
                let setting = parser.value()?.string()?;
                let (name, value) = setting.split_once('=').ok_or("--set takes OPTION=VALUE")?;
                arguments.source.overrides.push((name.into(), value.into()));
            }
            Long(flag) => {
                let text = arguments.text_for(flag).ok_or_else(|| argument.unexpected())?;
                *text = Some(parser.value()?.string()?);
            }
            Value(operand) if !command.operands.is_empty() => {
                arguments.operands.push(operand.string()?)
            }
            _ => return Err(argument.unexpected()),
        }
    }
    let required = command.operands.iter().filter(|label| !label.starts_with('[')).count();
    if arguments.operands.len() < required {
        let usage = format!("lifenet {}{}", command.name, command.operands_text());
        return Err(format!("write it as `{usage}`").into());
    }
    Ok(Invocation::Run(command.action, arguments.into()))
}

/// A southern latitude, or a text such as "-5 degrees", is no flag.
fn next_argument(parser: &mut lexopt::Parser) -> Result<Option<lexopt::Arg<'_>>, lexopt::Error> {
    let is_operand =
        |word: &std::ffi::OsStr| matches!(word.as_encoded_bytes(), [b'-', b'0'..=b'9' | b' ', ..]);
    match parser.try_raw_args().and_then(|mut words| words.next_if(is_operand)) {
        Some(word) => Ok(Some(Value(word))),
        None => parser.next(),
    }
}

fn overview() -> String {
    let mut text = String::from(
        "LifeNet, a mesh network for the days after a disaster.\n\nUsage: lifenet COMMAND [FLAGS]\n\n",
    );
    for Command { name, about, .. } in commands() {
        text += &format!("  {name:9} {about}\n");
    }
    text + "\nTo begin: lifenet run --interface wlan0\nFor a command's flags: lifenet COMMAND --help\nFor the version: lifenet --version\n"
}

fn help(command: &Command) -> String {
    let Command { name, flags, about, subcommands, .. } = command;
    let operands = command.operands_text();
    let mut text = format!("{about}\n\nUsage: lifenet {name} [FLAGS]{operands}\n\n");
    for (word, meaning) in *subcommands {
        text += &format!("  {word:19} {meaning}\n");
    }
    for (usage, meaning) in FLAGS {
        if usage.split(' ').next().is_some_and(|flag| flags.contains(&flag)) {
            text += &format!("  --{usage:17} {meaning}\n");
        }
    }
    text
}
