//! The one table of methods: each one's name, callers, arguments and command.

pub use super::argument;
use super::arguments::ArgumentKind::{Flag, Word};
use super::arguments::{Argument, Arguments};
use super::error::Error;
use super::method::Role::{Phone, Reader, Relative, Root, Staff};
use super::method::{Call, Method, Operand, Tool};
use super::request::{NewMessage, Request};
use super::staff_forms::{self, DEFAULT_LIFETIME_S};
use super::{fleet_forms, forms};
use crate::config::parse_position;
use crate::services::apps::{
    Act, Command, FleetCommand, OperationCommand, PersonKind, Secret, Turn,
};

/// In the order in which the command line's help lists them.
pub const ALL: &[&Method] = &[
    &STATUS,
    &CHECKUP,
    &TOPOLOGY,
    &SEND,
    &INBOX,
    &OUTBOX,
    &CONTACTS,
    &DELETE,
    &FORGET,
    &DISMISS,
    &BOARD,
    &NOTICES,
    &REQUESTS,
    &READ,
    &ANSWER,
    &DONE,
    &HANDLE,
    &TEAM,
    &HELPER,
    &PEOPLE,
    &HIDE,
    &UNHIDE,
    &POSITION,
    &SAFE,
    &LOOKING,
    &UPDATE,
    &WITHDRAW,
    &OPEN,
    &SEARCH,
    &SHOW,
    &REPLY,
    &HELP,
    &RESOLVE,
    &PING,
    &DOCTOR,
    &OPTIONS,
    &RADIO,
    &CHECK,
    &SETUP,
    &KIT,
    &POSTER,
    &EXPORT,
    &OPERATION,
    &CREATE,
    &RECOVER,
    &APPOINT,
    &REVOKE,
    &CLOSE,
    &SAY,
    &BLOCK,
    &UNBLOCK,
    &REGISTER,
    &WIPE,
    &WARN,
    &DESK,
    &FOLLOW_UP,
    &CANCEL,
    &JOB,
    &FLEET,
    &FLEET_SET,
    &FLEET_ADMIT,
    &FLEET_EXPEL,
    &FLEET_UPGRADE,
    &FLEET_CANCEL,
    &SIGNAL,
];

pub fn named(name: &str) -> Option<&'static Method> {
    ALL.iter().copied().find(|method| method.name == name)
}

/// Reads a line of the control socket.
pub fn parse_call(line: &[u8]) -> Result<Call, Error> {
    let arguments = Arguments::from_json(serde_json::from_slice(line).map_err(Error::NotJson)?);
    let name = arguments.required_word(Argument::new(Call::METHOD_FIELD, Word))?;
    Ok(Call { method: named(&name).ok_or(Error::UnknownMethod)?, arguments })
}

use argument::{
    ACTION, AFTER, AGE, BY, CODE, CONVERSATION, DRY_RUN, FAMILY, FORM, HOME, ID, NAME, NEEDS, NOTE,
    OTHER_NAMES, OUTSIDE, QUERY, ROUTER, SEEN, TEXT, UNDER, URGENT, YES,
};

const fn word(label: &'static str, argument: Argument) -> Operand {
    Operand { label, argument, takes_rest: false }
}

const fn words(label: &'static str, argument: Argument) -> Operand {
    Operand { label, argument, takes_rest: true }
}

// The router and the mesh.

pub const STATUS: Method =
    Method::new("status", &[Reader], &[AFTER], |given| Ok(Request::Status(given.extent(AFTER)?)))
        .command(&[], &["prometheus"], "Show this router, the routers in reach and the traffic.");

pub const CHECKUP: Method = Method::new("checkup", &[], &[], |_| Ok(Request::Checkup));

pub const TOPOLOGY: Method = Method::new("topology", &[Reader], &[AFTER], |given| {
    Ok(Request::Topology(given.extent(AFTER)?))
})
.command(&[], &[], "Print the mesh as a NetJSON NetworkGraph.");

const FORGET: Method = Method::new("forget", &[Root], &[ROUTER], |given| {
    Ok(Request::Forget(given.required_word(ROUTER)?))
})
.command(
    &[words("NAME", ROUTER)],
    &[],
    "Drop a router that was replaced. Its waiting mail goes to the next of that name.",
);

const DISMISS: Method = Method::new("dismiss", &[Root], &[ROUTER], |given| {
    Ok(Request::Dismiss(given.required_word(ROUTER)?))
})
.command(
    &[words("NAME", ROUTER)],
    &[],
    "Stop listing a router as missing. With `all` as NAME, every one.",
);

const POSITION: Method = Method::new("position", &[], &[argument::POSITION], |given| {
    match given.required_word(argument::POSITION)?.as_str() {
        "off" => Ok(Request::Position(None)),
        place => Ok(Request::Position(Some(parse_position(place).ok_or(Error::BadPosition)?))),
    }
})
.command(
    &[words("LATITUDE,LONGITUDE", argument::POSITION)],
    &[],
    "Tell the mesh where this router is, or `off`, until it restarts.",
);

// Messages between routers.

pub const SEND: Method = Method::new(
    "send",
    &[Root],
    &[ROUTER, argument::MESSAGE, URGENT, argument::LIFETIME],
    |given| {
        Ok(Request::Send(NewMessage {
            to: given.required_word(ROUTER)?,
            text: given.required_word(argument::MESSAGE)?,
            is_urgent: given.flag(URGENT),
            lifetime_s: staff_forms::lifetime_s(given, DEFAULT_LIFETIME_S)?,
        }))
    },
)
.writing()
.command(
    &[word("NAME", ROUTER), words("TEXT", argument::MESSAGE)],
    &["urgent", "lifetime"],
    "Send a message to a router, a place, or `everyone`. With - as TEXT, read it from stdin.",
);

const INBOX: Method =
    Method::new("inbox", &[Reader], &[AFTER], |given| Ok(Request::Inbox(given.extent(AFTER)?)))
        .command(&[], &[], "Show the messages that have come.");

const OUTBOX: Method =
    Method::new("outbox", &[Reader], &[AFTER], |given| Ok(Request::Outbox(given.extent(AFTER)?)))
        .command(&[], &[], "Show the messages sent: waiting, carried, delivered or expired.");

const CONTACTS: Method = Method::new("contacts", &[Reader], &[AFTER], |given| {
    Ok(Request::Contacts(given.extent(AFTER)?))
})
.command(&[], &[], "List the routers that a message can be sent to.");

const DELETE: Method =
    Method::new("delete", &[Root], &[ID], |given| Ok(Request::Delete(given.required_word(ID)?)))
        .writing()
        .command(&[words("ID", ID)], &[], "Delete a message. With `inbox` as ID, empty the inbox.");

// The desk.

pub const BOARD: Method = Method::new("board", &[Reader], &[], |_| Ok(Request::BoardStatus));

pub const DESK: Method = Method::new("desk", &[Staff], &[BY], |given| {
    Ok(Request::Situation { helper: given.text(BY)? })
});

pub const NOTICES: Method = Method::new(
    "notices",
    &[Phone, Reader, Staff],
    &[argument::LANGUAGE, argument::LEAFLETS],
    |given| {
        Ok(Request::Notices {
            language: given.text(argument::LANGUAGE)?,
            wants_leaflets: given.flag(argument::LEAFLETS),
        })
    },
);

pub const WARN: Method = Method::new(
    "warn",
    &[Staff],
    &[
        argument::SENDER,
        argument::IDENTIFIER,
        argument::SENT,
        argument::AGE_S,
        argument::LIFETIME,
        argument::SEVERITY,
        argument::LIFTS,
        argument::REPLACES,
        argument::LANGUAGE,
        argument::HEADLINE,
        argument::BULLETIN_TEXT,
    ],
    staff_forms::posting,
)
.writing();

pub const REQUESTS: Method =
    Method::new("requests", &[Staff], &[AFTER, argument::SINCE], staff_forms::listing).command(
        &[],
        &["csv"],
        "Show the requests for help at this desk, the most pressing first.",
    );

pub const READ: Method = Method::new("read", &[Staff], &[ID], staff_forms::reading).writing();

const ANSWER: Method = Method::new("answer", &[Staff], &[ID, TEXT, BY, SEEN], |given| {
    staff_forms::handling(given, "answer")
})
.writing()
.command(&[word("ID", ID), words("TEXT", TEXT)], &["by"], "Answer a request.");

const DONE: Method =
    Method::new("done", &[Staff], &[ID, BY, SEEN], |given| staff_forms::handling(given, "close"))
        .writing()
        .command(&[word("ID", ID)], &["by"], "Mark a request as done.");

pub const HANDLE: Method =
    Method::new("handle", &[Staff], &[ID, ACTION, TEXT, BY, SEEN], |given| {
        staff_forms::handling(given, given.word(ACTION))
    })
    .writing()
    .command(
        &[word("ID", ID), word("ACTION", ACTION), words("[TEXT]", TEXT)],
        &["by"],
        "Add to a request's history: note, claim, rank, assign, merge, reopen and more.",
    );

pub const TEAM: Method =
    Method::new("team", &[Staff], &[ACTION, NAME, TEXT, BY], staff_forms::team).writing().command(
        &[word("[add|disband|show|tell]", ACTION), word("[NAME]", NAME), words("[TEXT]", TEXT)],
        &["by"],
        "List the teams, give one a code, or talk with it.",
    );

pub const HELPER: Method =
    Method::new("helper", &[Root], &[ACTION, NAME, argument::LIFETIME], staff_forms::helper)
        .writing()
        .command(
            &[word("[add|revoke]", ACTION), words("[NAME]", NAME)],
            &["lifetime"],
            "List who can open this desk's page, or give or revoke a code.",
        );

pub const PEOPLE: Method =
    Method::new("people", &[Staff], &[QUERY, AFTER, argument::NEWEST], |given| {
        let query = given.text(QUERY)?;
        if given.flag(argument::NEWEST) {
            return Ok(Request::Board(Command::NewestPeople));
        }
        if query.is_empty() {
            return Ok(Request::Board(Command::ListPeople { after: given.entry_id(AFTER).ok() }));
        }
        Ok(Request::Board(Command::Search { query, shows_hidden: true }))
    })
    .command(
        &[words("[NAME]", QUERY)],
        &["pfif", "csv", "import", "dry-run", "status", "by", "encoding"],
        "List or search the people who are safe or looked for, or take in a list of them.",
    );

pub const REGISTER: Method = Method::new(
    "register",
    &[Staff],
    &[
        ID,
        argument::SOURCE,
        argument::ONLY_IF_NEW,
        argument::STATUS,
        NAME,
        NOTE,
        AGE,
        HOME,
        OTHER_NAMES,
        argument::BY,
    ],
    forms::registration,
)
.writing();

pub const HIDE: Method = Method::new("hide", &[Staff], &[ID], |given| {
    Ok(Request::Board(Command::Hide { id: given.entry_id(ID)?, is_hidden: true, is_notice: false }))
})
.writing()
.command(&[word("ID", ID)], &[], "Take an abusive entry or notice off the portals.");

const UNHIDE: Method = Method::new("unhide", &[Staff], &[ID], |given| {
    Ok(Request::Board(Command::Hide {
        id: given.entry_id(ID)?,
        is_hidden: false,
        is_notice: false,
    }))
})
.writing()
.command(&[word("ID", ID)], &[], "Show it again.");

// The operation.

fn operation(command: OperationCommand) -> Result<Request, Error> {
    Ok(Request::Board(Command::Operation(command)))
}

fn confirmed(given: &Arguments, command: OperationCommand) -> Result<Request, Error> {
    if given.flag(YES) { operation(command) } else { Err(Error::Unconfirmed) }
}

pub const OPERATION: Method =
    Method::new("operation", &[Reader], &[], |_| operation(OperationCommand::Show));

pub const CREATE: Method =
    Method::new("operation_create", &[Root], &[argument::OPERATION_NAME], |given| {
        Ok(Request::CreateOperation(given.required_text(argument::OPERATION_NAME)?))
    })
    .writing();

pub const RECOVER: Method =
    Method::new("operation_recover", &[Root], &[argument::WORDS], |given| {
        let secret = Secret::parse(given.word(argument::WORDS)).map_err(Error::BadWords)?;
        operation(OperationCommand::Recover(secret))
    })
    .writing();

pub const APPOINT: Method =
    Method::new("operation_appoint", &[Root], &[ROUTER, DRY_RUN], |given| {
        let router = given.required_word(ROUTER)?;
        operation(OperationCommand::Appoint { router, is_dry_run: given.flag(DRY_RUN) })
    })
    .writing();

pub const REVOKE: Method = Method::new("operation_revoke", &[Root], &[ROUTER, DRY_RUN], |given| {
    let router = given.required_word(ROUTER)?;
    operation(OperationCommand::Revoke { router, is_dry_run: given.flag(DRY_RUN) })
})
.writing();

pub const CLOSE: Method = Method::new("operation_close", &[Root], &[YES], |given| {
    confirmed(given, OperationCommand::Close)
})
.writing();

pub const WIPE: Method =
    Method::new("wipe", &[Root], &[YES], |given| confirmed(given, OperationCommand::Wipe))
        .writing();

// The operation's routers.

pub const FLEET: Method = Method::new("fleet", &[Reader], &[AFTER, argument::PEEK], |given| {
    Ok(Request::Fleet { extent: given.extent(AFTER)?, only_looks: given.flag(argument::PEEK) })
});

pub const FLEET_SET: Method =
    Method::new("fleet_set", &[Root], &[argument::OPTIONS, ROUTER, YES], fleet_forms::settings)
        .writing();

pub const FLEET_ADMIT: Method =
    Method::new("fleet_admit", &[Root], &[ROUTER], |given| fleet_forms::admission(given, true))
        .writing();

pub const FLEET_EXPEL: Method =
    Method::new("fleet_expel", &[Root], &[ROUTER], |given| fleet_forms::admission(given, false))
        .writing();

pub const FLEET_UPGRADE: Method =
    Method::new("fleet_upgrade", &[], &[argument::MANIFEST], fleet_forms::upgrade).writing();

pub const FLEET_CANCEL: Method = Method::new("fleet_cancel", &[Root], &[], |_| {
    Ok(Request::Board(Command::Fleet(FleetCommand::Upgrade(None))))
})
.writing();

pub const SIGNAL: Method = Method::new("signal", &[Phone], &[], |_| Ok(Request::Signals));

// People, at the portal.

const ENTRY_FORM: &[Argument] =
    &[CODE, FORM, UNDER, NAME, NOTE, AGE, HOME, OTHER_NAMES, FAMILY, OUTSIDE];

pub const SAFE: Method =
    Method::new("safe", &[Phone], ENTRY_FORM, |given| forms::new_entry(given, PersonKind::Safe))
        .writing();

pub const LOOKING: Method = Method::new("looking", &[Phone, Relative], ENTRY_FORM, |given| {
    forms::new_entry(given, PersonKind::Sought)
})
.writing();

pub const UPDATE: Method = Method::new(
    "update",
    &[Phone, Relative],
    &[CODE, UNDER, SEEN, NAME, NOTE, AGE, HOME, OTHER_NAMES, FAMILY, OUTSIDE],
    forms::change,
)
.writing();

pub const WITHDRAW: Method = Method::new("withdraw", &[Phone, Relative], &[CODE], |given| {
    Ok(Request::Board(Command::Delete(given.code(CODE)?)))
})
.writing();

pub const OPEN: Method = Method::new(
    "open",
    &[Phone, Relative],
    &[CODE, UNDER, argument::SKIP, argument::PEEK],
    forms::opening,
);

pub const SAY: Method =
    Method::new("say", &[Phone, Relative], &[CODE, UNDER, CONVERSATION, FORM, TEXT], |given| {
        forms::turn(given, Turn::Say { text: given.required_text(TEXT)?, form: given.form(FORM)? })
    })
    .writing();

pub const BLOCK: Method =
    Method::new("block", &[Phone, Relative], &[CODE, UNDER, CONVERSATION], |given| {
        forms::turn(given, Turn::Block)
    })
    .writing();

pub const UNBLOCK: Method = Method::new("unblock", &[Phone, Relative], &[CODE, UNDER], |given| {
    forms::turn(given, Turn::Unblock)
})
.writing();

pub const SEARCH: Method = Method::new("search", &[Phone, Relative], &[QUERY], |given| {
    Ok(Request::Board(Command::Search { query: given.text(QUERY)?, shows_hidden: false }))
});

pub const SHOW: Method = Method::new("show", &[Phone, Relative], &[ID], |given| {
    Ok(Request::Board(Command::Show(given.entry_id(ID)?)))
});

pub const REPLY: Method =
    Method::new("reply", &[Phone, Relative], &[ID, FORM, UNDER, NAME, TEXT], forms::first_message)
        .writing();

pub const HELP: Method = Method::new(
    "help",
    &[Phone],
    &[
        CODE,
        FORM,
        UNDER,
        argument::NEED,
        argument::PEOPLE,
        argument::WHERE,
        argument::CONTACT,
        URGENT,
        NEEDS[0],
        NEEDS[1],
        NEEDS[2],
        NEEDS[3],
        NEEDS[4],
    ],
    forms::request_for_help,
)
.writing();

pub const FOLLOW_UP: Method =
    Method::new("follow_up", &[Phone], &[CODE, UNDER, FORM, TEXT, argument::IS_PLACE], |given| {
        forms::follow_up(
            given,
            if given.flag(argument::IS_PLACE) { Act::Place } else { Act::Reply },
        )
    })
    .writing();

pub const CANCEL: Method =
    Method::new("cancel", &[Phone], &[CODE, UNDER], |given| forms::follow_up(given, Act::Cancel))
        .writing();

pub const JOB: Method =
    Method::new("job", &[Phone], &[CODE, FORM, ID, argument::IS_DONE], |given| {
        forms::follow_up(
            given,
            if given.flag(argument::IS_DONE) { Act::Finish } else { Act::SetOut },
        )
    })
    .writing();

pub const RESOLVE: Method = Method::new("resolve", &[Phone], &[argument::DNS_NAME], |given| {
    Ok(Request::Resolve(given.word(argument::DNS_NAME).into()))
});

pub const PING: Method = Method::new("ping", &[Phone, Relative], &[], |_| Ok(Request::Ping));

// The dashboard's tools.

const DOCTOR: Method = Method::tool("doctor", &[Reader], &[], Tool::Doctor);
const OPTIONS: Method = Method::tool("options", &[Reader], &[], Tool::Options);
const RADIO: Method = Method::tool("radio", &[Reader], &[], Tool::Radio);
const POSTER: Method = Method::tool("poster", &[Reader], &[argument::SSID], Tool::Poster);
const EXPORT: Method =
    Method::tool("export", &[Staff], &[argument::WHAT, AFTER, argument::NOW], Tool::Export);
const CHECK: Method = Method::tool("check", &[Root], &[argument::OPTIONS], Tool::Check);
const KIT: Method = Method::tool("kit", &[Root], &[argument::WITH_KEY, AFTER], Tool::Kit);

/// Each argument but the options is a flag of `lifenet-setup`.
pub const SETUP: Method = Method::tool(
    "setup",
    &[Root],
    &[
        Argument::new("radio", Word),
        Argument::new("mode", Word),
        Argument::new("channel", Word),
        Argument::new("mesh_id", Word),
        Argument::new("own_lan", Word),
        DRY_RUN,
        Argument::new("undo", Flag),
        Argument::new("name", Word),
        Argument::new("phones", Word),
        Argument::new("share", Word),
        Argument::new("staff", Word),
        Argument::new("country", Word),
        argument::OPTIONS,
    ],
    Tool::Setup,
);

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    const ACL: &str =
        include_str!("../../luci-app/root/usr/share/rpcd/acl.d/luci-app-lifenet.json");

    fn names(is_chosen: impl Fn(&Method) -> bool) -> BTreeSet<&'static str> {
        ALL.iter().filter(|method| is_chosen(method)).map(|method| method.name).collect()
    }

    #[test]
    fn the_acl_grants_what_the_table_says_and_no_more() {
        let acl: serde_json::Value = serde_json::from_str(ACL).unwrap();
        let granted = |access: &str| -> BTreeSet<&str> {
            let list = acl["luci-app-lifenet"][access]["ubus"]["luci.lifenet"].as_array().unwrap();
            list.iter().map(|name| name.as_str().unwrap()).collect()
        };
        assert_eq!(granted("read"), names(|method| method.roles.contains(&Reader)));
        assert_eq!(
            granted("write"),
            names(|method| method.is_for_dashboard() && !method.roles.contains(&Reader))
        );
    }

    #[test]
    fn names_are_unique_and_no_reader_writes() {
        assert_eq!(names(|_| true).len(), ALL.len());
        assert!(names(|method| method.writes && method.roles.contains(&Reader)).is_empty());
    }

    #[test]
    fn every_operand_is_an_argument_of_its_method() {
        for method in ALL {
            for operand in method.command_line.iter().flat_map(|line| line.operands) {
                assert!(method.arguments.contains(&operand.argument), "{}", method.name);
            }
        }
    }

    #[test]
    fn an_argument_cannot_name_another_method() {
        let call = STATUS.call().with(Argument::new("command", Word), "delete");
        assert_eq!(parse_call(&call.to_line()).unwrap().method.name, "status");
    }
}
