//! What the operation's commands tell a person.

use crate::cli::table::{table, text};
use crate::services::apps::{DeskState, Member, OperationView};

const WORDS_PER_LINE: usize = 6;

pub const BEFORE_CLOSING: &str = "nothing was closed yet.
Closing erases all names, messages for people and requests on every router of the operation, for good.
It also stops a new key or channel that is on its way; `lifenet fleet` shows who lacks one.
First export what must be kept, at a desk:
  lifenet requests --csv >requests.csv
  lifenet people --pfif >people.xml
Then run: lifenet operation close --yes";

pub const BEFORE_WIPING: &str =
    "This erases this router's names and requests, and an operation's secret if it has one.
What it has not passed on to another router yet is lost.
Wipe it?";

const RAW_FLASH: &str = "Flash keeps old blocks until it reuses them, so someone who reads the chip itself may still find \
names. Writing a new firmware over all of it is the only cure.\n";

fn title(view: &OperationView) -> String {
    if view.name.is_empty() {
        "the operation".into()
    } else {
        format!("the operation \"{}\"", text(&view.name))
    }
}

fn named_router(view: &OperationView) -> (String, &str) {
    match &view.router {
        Some(router) => (text(&router.name), &router.fingerprint),
        None => Default::default(),
    }
}

fn option(view: &OperationView) -> String {
    let value = view.operation.as_deref().unwrap_or_default();
    format!(
        "A kit from this router enrols others. So does this line in their config:\n  option operation '{value}'\n"
    )
}

pub fn overview(view: &OperationView) -> String {
    if view.wiped {
        return "This router has been wiped.\n".into();
    }
    if let Some(name) = &view.nearby {
        return format!(
            "This router is in no operation. Other routers are in \"{}\".\nTo enrol it, copy the line that `lifenet operation` prints on one of your own into its config.\n",
            text(name)
        );
    }
    if view.operation.is_none() {
        return "This router is in no operation. Found one with: lifenet operation create NAME\n"
            .into();
    }
    if view.closed {
        return closure(view);
    }
    let secret = if view.has_secret { "has" } else { "does not have" };
    let rows = view.routers.iter().map(|router| {
        let desk = match router.desk {
            DeskState::No => "",
            DeskState::Asks => "asks to be one",
            DeskState::Appointed => "appointed",
            DeskState::Revoked => "revoked",
        };
        row(router, [if router.enrolled { "yes" } else { "no" }, desk])
    });
    format!(
        "This router is in {}, and {secret} its secret.\n\n{}\n{}",
        title(view),
        table(["ROUTER", "FINGERPRINT", "IN REACH", "ENROLLED", "DESK"], rows),
        option(view),
    )
}

fn row(router: &Member, [fourth, fifth]: [&str; 2]) -> [String; 5] {
    let reach = match (router.this_router, router.in_reach) {
        (true, _) => "this one",
        (false, true) => "yes",
        (false, false) => "no",
    };
    [text(&router.name), router.fingerprint.clone(), reach.into(), fourth.into(), fifth.into()]
}

fn closure(view: &OperationView) -> String {
    let rows = view.routers.iter().map(|router| match (router.enrolled, router.erased) {
        (true, true) => row(router, ["yes", "confirmed"]),
        (true, false) => row(router, ["yes", "not yet"]),
        (false, _) => row(router, ["no", "not known; wipe it"]),
    });
    let enrolled = view.routers.iter().filter(|router| router.enrolled).count();
    let erased = view.routers.iter().filter(|router| router.erased).count();
    format!(
        "This router was in {}, which is closed. {erased} of {enrolled} enrolled routers have confirmed that they have erased people's data.\n\n{}\n\
         An enrolled router that is away erases when it meets one that knows; `lifenet operation` then shows it. \
         On the others, run `lifenet wipe`.\n{RAW_FLASH}",
        title(view),
        table(["ROUTER", "FINGERPRINT", "IN REACH", "ENROLLED", "ERASED"], rows),
    )
}

pub fn created(view: &OperationView) -> String {
    let words: Vec<_> = view.words.iter().flat_map(|words| words.split(' ')).collect();
    let lines: String =
        words.chunks(WORDS_PER_LINE).map(|line| format!("  {}\n", line.join(" "))).collect();
    format!(
        "This router has founded {}, and is its first help desk.\n\n\
         Write its secret down on paper now, in this order. It is shown only once:\n\n{lines}\n\
         If this router is lost, those words let another take its place. Whoever has them can read every request.\n\n{}",
        title(view),
        option(view),
    )
}

pub fn recovered(view: &OperationView) -> String {
    if view.closed {
        return closure(view);
    }
    let is_desk =
        view.routers.iter().any(|router| router.this_router && router.desk == DeskState::Appointed);
    let desk =
        if is_desk { "It is a help desk." } else { "It is no help desk until you appoint it." };
    format!(
        "This router now has the secret of {}, and can appoint and revoke desks. {desk}\n",
        title(view)
    )
}

pub fn fingerprint_to_compare(view: &OperationView) -> String {
    let (name, fingerprint) = named_router(view);
    format!(
        "\"{name}\" has the fingerprint {fingerprint}. `lifenet status` on that router must show the same."
    )
}

pub fn appointed(view: &OperationView) -> String {
    let is_in_reach = view.router.as_ref().is_some_and(|router| router.in_reach);
    let when = if is_in_reach {
        ""
    } else {
        " It is not in this mesh now. It learns that when it is back, or through a tunnel."
    };
    let advice = match &view.router {
        Some(router) if !router.enrolled && !router.this_router => {
            "It is not enrolled, so it still heeds false desks, and will not erase at the end. Set its option operation, as `lifenet operation` shows it.\n"
        }
        _ => "",
    };
    format!(
        "{}\nIt is appointed as a help desk: it reads every request, and what it has hidden or closed before counts too.{when}\n{advice}",
        fingerprint_to_compare(view)
    )
}

pub fn revoked(view: &OperationView) -> String {
    let (name, fingerprint) = named_router(view);
    let outlook = if view.router.as_ref().is_some_and(|router| router.has_had_secret) {
        "But it has had the operation's secret. Whoever has that router can still read everything, and appoint it again. \
         If it was stolen, close the operation and found another."
    } else {
        "It cannot read what a router takes after hearing of this."
    };
    format!(
        "\"{name}\", with the fingerprint {fingerprint}, is revoked. {outlook}\n\
         It keeps what it has read, and its earlier answers stand. Its notices now show as not verified, so post again those that hold.\n"
    )
}

pub fn wiped() -> String {
    format!(
        "The names and requests are erased from this router's memory and files.\n\
         It takes none until LifeNet is restarted, and then fetches them again from any router in reach.\n\
         It still has its settings, its inbox and its own key. Before you hand it on, revoke it if it was a desk, \
         and reset it to factory settings.\n{RAW_FLASH}"
    )
}
