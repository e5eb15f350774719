//! Why the board refuses.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    UnknownCodeOrId,
    Deleted,
    Blocked,
    /// The entry that a visitor from the internet has written to is no longer shown there.
    Withdrawn,
    /// Nobody has a code for it.
    NoRecipient,
    NoDesk,
    /// This router holds a part, and no other has answered for the rest.
    NotHeldHere,
    UnknownRequest,
    NotHiddenHere,
    Full,
    /// What it stood for is deleted, or has been amended too often.
    CodeUsedUp,
    Amended,
    /// In an operation, only its desks hide.
    NotAppointed,
    NoOperation,
    InAnotherOperation,
    NoSecret,
    UnknownRouter,
    AmbiguousRouter,
    OldRouter,
    NeverAppointed,
    TooManyDesks,
    Closed,
    Wiped,
    NotTrusted,
    SenderHasWritten,
    Cancelled,
    RequestClosed,
    CannotMerge,
    HistoryFull,
    UnknownTeam,
    AmbiguousTeam,
    TeamExists,
    Disbanded,
    UnknownHelper,
    TooMany,
    NotEnrolled,
    NoUpgrade,
    OrderTooLong,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UnknownCodeOrId => "nothing here has that code or id",
            Self::Deleted => "that entry has been deleted",
            Self::Withdrawn => "that entry is no longer shown on the internet",
            Self::Blocked => "that person takes no more messages in this conversation",
            Self::NoRecipient => "staff have made that entry, so nobody would read a message for it",
            Self::NoDesk => "only a help desk can do that, and this router is none",
            Self::NotHeldHere => {
 "this router holds only some of the names, and no router in reach has answered for the rest"
}
            Self::UnknownRequest => "this desk has no request with that id",
            Self::Full => "the board is full",
            Self::CodeUsedUp => "nothing more can be written under that code; use a new one",
            Self::Amended => {
                "its sender has changed that request, so it has a new id and nothing was done; list the requests again"
            }
            Self::NotHiddenHere => {
                "this router has not hidden that; only a desk can show what another router has hidden"
            }
            Self::NotAppointed => "only a desk of the operation can do that, and this router is none",
            Self::NoOperation => {
                "this router is in no operation; found one with `lifenet operation create NAME`"
            }
            Self::InAnotherOperation => {
                "this router is in an operation already; `lifenet operation` shows which"
            }
            Self::NoSecret => {
                "this router does not have the operation's secret; use the one that has, or give this one the words with `lifenet operation recover`"
            }
            Self::UnknownRouter => {
                "no router of that name or fingerprint is known here; `lifenet operation` lists those that are"
            }
            Self::AmbiguousRouter => {
                "several routers have that name, so give the fingerprint; `lifenet status` on the right one shows it"
            }
            Self::OldRouter => "that router's LifeNet is too old for an operation; upgrade it first",
            Self::NeverAppointed => "this router knows of no appointment of that one",
            Self::TooManyDesks => "an operation has at most 64 desks at a time, and 400 in all",
            Self::Closed => "the operation is closed, so this router keeps and takes nothing",
            Self::Wiped => "this router has been wiped, and takes nothing until LifeNet is restarted",
            Self::NotTrusted => "only a help desk can take that off every portal, and this router is none",
            Self::SenderHasWritten => "its sender has just written again, so it was not closed; read that first",
            Self::Cancelled => "its sender has called that request off",
            Self::RequestClosed => "that request is closed; reopen it first",
            Self::CannotMerge => "a request can be merged only into another that is open",
            Self::HistoryFull => "nothing more can be added to that request",
            Self::UnknownTeam => "there is no team of that name",
            Self::AmbiguousTeam => "several teams have that name, so give the id",
            Self::TeamExists => "there is a team of that name already; if its code is lost, disband it first",
            Self::Disbanded => "that team is disbanded",
            Self::UnknownHelper => "no helper of that name has a code here",
            Self::NotEnrolled => "that router is not in the operation, so it would take no notice",
            Self::NoUpgrade => "no upgrade is under way",
            Self::OrderTooLong => "that is too much for one order; give fewer packages",
            Self::TooMany => "there are too many of those; remove one first",
        })
    }
}
