//! The methods' arguments. Where two have one name, they differ in what they take.

use super::arguments::Argument;
use super::arguments::ArgumentKind::{Flag, Line, Number, Options, Paragraph, Word};
use crate::services::apps::Needs;

pub const AFTER: Argument = Argument::new("after", Word);
pub const ID: Argument = Argument::new("id", Word);
pub const CODE: Argument = Argument::new("code", Word);
/// In the place of a code: a secret that stands for one form, from which the board makes codes.
pub const FORM: Argument = Argument::new("form", Word);
/// The `edition` that a change was made to. For a request, the ids in the history that was shown, with spaces between them.
pub const SEEN: Argument = Argument::new("seen", Word);
pub const URGENT: Argument = Argument::new("urgent", Flag);
pub const POSITION: Argument = Argument::new("position", Word);
pub const ROUTER: Argument = Argument::new("name", Word);
pub const DNS_NAME: Argument = Argument::new("name", Word);
pub const MESSAGE: Argument = Argument::new("text", Word);
pub const LIFETIME: Argument = Argument::new("lifetime_s", Number);

pub const NAME: Argument = Argument::new("name", Line(80));
pub const NOTE: Argument = Argument::new("note", Paragraph(300));
pub const AGE: Argument = Argument::new("age", Line(20));
pub const HOME: Argument = Argument::new("home", Line(80));
pub const OTHER_NAMES: Argument = Argument::new("other_names", Line(80));
pub const FAMILY: Argument = Argument::new("family", Paragraph(400));
/// The entry may be shown on the internet, at a server for relatives.
pub const OUTSIDE: Argument = Argument::new("outside", Flag);
/// A code that the sender has already, which is to open this too.
pub const UNDER: Argument = Argument::new("under", Word);
pub const CONVERSATION: Argument = Argument::new("conversation", Word);
/// How many of the newest messages to pass over.
pub const SKIP: Argument = Argument::new("skip", Number);
/// No message is opened, or no router is asked.
pub const PEEK: Argument = Argument::new("peek", Flag);
pub const STATUS: Argument = Argument::new("status", Word);
pub const BY: Argument = Argument::new("by", Line(80));
/// In the place of an id: what the person is known by in some list.
pub const SOURCE: Argument = Argument::new("source", Word);
pub const ONLY_IF_NEW: Argument = Argument::new("only_if_new", Flag);
pub const TEXT: Argument = Argument::new("text", Paragraph(500));
pub const QUERY: Argument = Argument::new("q", Paragraph(80));
pub const NEED: Argument = Argument::new("need", Paragraph(500));
pub const PEOPLE: Argument = Argument::new("people", Paragraph(60));
pub const WHERE: Argument = Argument::new("where", Paragraph(200));
pub const CONTACT: Argument = Argument::new("contact", Paragraph(100));
/// The kinds of need, in the order of their bits.
pub const NEEDS: [Argument; 5] = [
    Argument::new(Needs::NAMES[0], Flag),
    Argument::new(Needs::NAMES[1], Flag),
    Argument::new(Needs::NAMES[2], Flag),
    Argument::new(Needs::NAMES[3], Flag),
    Argument::new(Needs::NAMES[4], Flag),
];
/// The text says where the sender is.
pub const IS_PLACE: Argument = Argument::new("is_place", Flag);
pub const IS_DONE: Argument = Argument::new("is_done", Flag);

/// The `revision` of an earlier listing.
pub const SINCE: Argument = Argument::new("since", Word);
pub const ACTION: Argument = Argument::new("action", Word);
pub const NEWEST: Argument = Argument::new("newest", Flag);
/// These three name a warning, as in CAP. With no sender, it is this desk.
pub const SENDER: Argument = Argument::new("sender", Line(100));
pub const IDENTIFIER: Argument = Argument::new("identifier", Line(180));
pub const SENT: Argument = Argument::new("sent_s", Number);
/// Since it was sent.
pub const AGE_S: Argument = Argument::new("age_s", Number);
pub const SEVERITY: Argument = Argument::new("severity", Word);
pub const LIFTS: Argument = Argument::new("lifts", Flag);
/// Ids, with spaces between them.
pub const REPLACES: Argument = Argument::new("replaces", Word);
pub const LANGUAGE: Argument = Argument::new("language", Line(35));
pub const HEADLINE: Argument = Argument::new("headline", Line(160));
pub const BULLETIN_TEXT: Argument = Argument::new("text", Paragraph(800));
pub const LEAFLETS: Argument = Argument::new("leaflets", Flag);

pub const OPERATION_NAME: Argument = Argument::new("name", Line(60));
pub const WORDS: Argument = Argument::new("words", Word);
pub const DRY_RUN: Argument = Argument::new("dry_run", Flag);
pub const YES: Argument = Argument::new("yes", Flag);

/// As on the wire, in Base64.
pub const MANIFEST: Argument = Argument::new("manifest", Word);
pub const OPTIONS: Argument = Argument::new("options", Options);
pub const WITH_KEY: Argument = Argument::new("with_key", Flag);
pub const SSID: Argument = Argument::new("ssid", Word);
/// `people` or `requests`, and the browser's clock.
pub const WHAT: Argument = Argument::new("what", Word);
pub const NOW: Argument = Argument::new("now", Word);
