//! Which requests this desk's staff have seen. That is of no use to other routers, so it stays here.

use super::case::Case;
use crate::services::records::{Draft, Store};
use crate::wire::{EntryId, EntryKind, Field};

/// The marks are spread over this many records, so that a change rewrites few of them.
const CHUNKS: u64 = 32;
/// A case's id, and the start of its form's mark.
const MARK_LEN: usize = 12;
/// It fits a record. Beyond it, the oldest requests turn unread again.
const MAX_PER_CHUNK: usize = 360;

fn chunk_of(case: EntryId) -> u32 {
    (case.0 % CHUNKS) as u32
}

/// Each follow-up makes it another.
fn mark_for(case: &Case) -> Vec<u8> {
    let [first, second, third, fourth, ..] = case.mark.unwrap_or_default();
    [&case.id.encoded()[..], &[first, second, third, fourth ^ case.follow_ups]].concat()
}

fn marks_in(store: &Store, chunk: u32) -> impl Iterator<Item = &[u8]> {
    let [marks] = store
        .own(EntryKind::READ_MARKS, EntryId(0), chunk)
        .map_or([&[][..]], |record| record.fields());
    marks.chunks_exact(MARK_LEN)
}

pub fn is_marked(store: &Store, case: &Case) -> bool {
    let mark = mark_for(case);
    marks_in(store, chunk_of(case.id)).any(|other| other == mark)
}

pub fn mark(store: &mut Store, cases: &[&Case]) {
    for chunk in 0..CHUNKS as u32 {
        let new: Vec<u8> = cases
            .iter()
            .filter(|case| chunk_of(case.id) == chunk)
            .flat_map(|case| mark_for(case))
            .collect();
        if new.is_empty() {
            continue;
        }
        let is_held = |mark: &&[u8]| {
            EntryId::decode(mark)
                .is_ok_and(|case| store.standing(case, EntryKind::REQUEST).next().is_some())
        };
        let marks: Vec<u8> =
            marks_in(store, chunk).filter(is_held).flatten().copied().chain(new).collect();
        let latest = &marks[marks.len().saturating_sub(MAX_PER_CHUNK * MARK_LEN)..];
        store.publish(Draft {
            kind: EntryKind::READ_MARKS,
            about: EntryId(0),
            salt: chunk,
            fields: &[latest],
        });
    }
}
