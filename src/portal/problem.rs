//! Why the portal did not do what a phone asked.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    EmptyField,
    TooLong,
    TooFast,
    WrongCode,
    NoSuchPage,
    Busy,
    Full,
    CodeUsedUp,
    NotHeldHere,
    Deleted,
    Blocked,
    Withdrawn,
    Expired,
    FromAnotherSite,
    Closed,
    Disbanded,
    HistoryFull,
}

impl Problem {
    pub fn status(self) -> u16 {
        match self {
            Self::EmptyField => 400,
            Self::FromAnotherSite | Self::Blocked | Self::Withdrawn => 403,
            Self::WrongCode | Self::NoSuchPage | Self::Deleted => 404,
            Self::Expired | Self::Closed | Self::Disbanded => 410,
            Self::TooLong => 413,
            Self::TooFast => 429,
            Self::CodeUsedUp | Self::HistoryFull => 409,
            Self::Busy | Self::NotHeldHere => 503,
            Self::Full => 507,
        }
    }

    /// The key of the sentence that explains it.
    pub fn key(self) -> &'static str {
        match self {
            Self::EmptyField => "missing",
            Self::TooLong => "too_long",
            Self::TooFast => "too_fast",
            Self::WrongCode => "wrong_code",
            Self::NoSuchPage => "no_page",
            Self::Busy => "busy",
            Self::Full => "full",
            Self::CodeUsedUp => "used_up",
            Self::NotHeldHere => "not_held_here",
            Self::Deleted => "was_deleted",
            Self::Withdrawn => "withdrawn",
            Self::Blocked => "you_are_blocked",
            Self::Expired => "expired",
            Self::FromAnotherSite => "other_site",
            Self::Closed => "closed",
            Self::Disbanded => "disbanded",
            Self::HistoryFull => "history_full",
        }
    }
}
