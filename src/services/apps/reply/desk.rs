//! What the board answers to staff.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::{Note, Person};
use crate::services::apps::command::{Act, Progress, RANKS, Severity};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RequestsPage {
    pub requests: Vec<HelpRequest>,
    pub next: Option<String>,
    pub count: usize,
    /// Whether this router is a desk.
    pub desk: bool,
    /// How many more it is still opening, as after a start.
    pub unopened: usize,
    /// What a later call gives as `since`.
    pub revision: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HelpRequest {
    pub id: String,
    /// Each amendment has an id of its own, and this one stays.
    pub first_id: String,
    pub urgent: bool,
    pub age_s: u32,
    pub age_at_least: bool,
    pub progress: Progress,
    pub unread: bool,
    pub need: String,
    pub people: String,
    #[serde(rename = "where")]
    pub place: String,
    pub contact: String,
    pub router: String,
    /// The latest, from any desk.
    pub answer: Option<String>,
    /// What its sender had written before amending it, the latest first.
    pub earlier: Vec<EarlierEdition>,
    pub kinds: Vec<String>,
    /// Empty until staff give it one.
    pub rank: String,
    /// These two have several only in a conflict.
    pub claimed_by: Vec<String>,
    pub teams: Vec<String>,
    /// A team that was disbanded may have left its name to another.
    pub team_ids: Vec<String>,
    /// The `first_id` of the request that it repeats, or else empty.
    pub merged_into: String,
    /// What was done differently by people who had not seen each other's work.
    pub conflicts: Vec<Act>,
    /// Its sender or a team has written, and nobody who had seen that has done anything.
    pub awaits_desk: bool,
    /// The oldest first.
    pub history: Vec<HistoryEntry>,
}

impl HelpRequest {
    /// The most pressing has the least.
    pub fn precedence(&self) -> (bool, usize, bool, Reverse<u32>) {
        let unranked = if self.urgent { "urgent" } else { "normal" };
        let rank = if self.rank.is_empty() { unranked } else { &self.rank };
        let rank = RANKS.iter().take_while(|&&known| known != rank).count();
        (self.progress.is_closed(), rank, self.progress == Progress::Answered, Reverse(self.age_s))
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HistoryEntry {
    /// What an action gives among those that it has `seen`.
    pub id: u32,
    pub action: Act,
    pub text: String,
    /// A helper or a team, if one is named.
    pub by: String,
    /// Empty for what a sender or a team has written.
    pub desk: String,
    pub age_s: u32,
    pub age_at_least: bool,
    /// No later one has taken its place.
    pub stands: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct EarlierEdition {
    pub need: String,
    pub people: String,
    #[serde(rename = "where")]
    pub place: String,
    pub contact: String,
    pub answer: Option<String>,
}

impl EarlierEdition {
    /// For a place that has room for one text.
    pub fn summary(&self) -> String {
        let facts = [&self.need, &self.people, &self.place, &self.contact].map(String::as_str);
        let written = Vec::from_iter(facts.into_iter().filter(|fact| !fact.is_empty())).join("; ");
        match &self.answer {
            Some(answer) => format!("{written} (answered: {answer})"),
            None => written,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Hidden {
    /// False where this router is no desk, so that only those which trust it follow.
    pub is_everywhere: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Newest {
    pub people: Vec<Person>,
    /// These three count all the people, with their families.
    pub safe: usize,
    pub sought: usize,
    pub registered: usize,
    /// Whether this router holds only some of the names.
    pub partial: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TeamList {
    pub teams: Vec<TeamView>,
    /// Of the one that has just been made.
    pub code: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TeamView {
    pub id: String,
    pub name: String,
    /// Only the last, unless this team was asked for. The team's are `own`.
    pub replies: Vec<Note>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HelperList {
    pub helpers: Vec<HelperView>,
    /// Of the one that has just been added.
    pub code: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HelperView {
    pub name: String,
    pub life_s: u32,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Posted {
    pub id: String,
    /// False if a desk had posted the same already.
    pub is_new: bool,
}

/// A warning, or a leaflet of the standing page.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Bulletin {
    pub id: String,
    /// CAP's "sender,identifier,sent", with the time in seconds since 1970.
    pub source: String,
    pub severity: Severity,
    pub lifted: bool,
    /// The sources of those that it replaces.
    pub references: Vec<String>,
    /// Whether it is from a desk of this router's operation.
    pub verified: bool,
    pub desk: String,
    pub age_s: u32,
    pub age_at_least: bool,
    /// Until its end.
    pub life_s: u32,
    pub wordings: Vec<Wording>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wording {
    /// A tag such as `pt-BR`.
    pub language: String,
    pub headline: String,
    pub text: String,
}
