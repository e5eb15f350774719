//! The journal of the messages and the directory. Every lasting change to either is an entry in it.

use super::entry::{self, Entry, FILE, HEADER, HEADER_1};
use super::protection::Acknowledgement;
use super::{Messages, SendError, State, Ticket};
use crate::mesh::{MeshView, Span, Time, TokenBucket};
use crate::services::directory::Directory;
use crate::services::runtime::Clock;
use crate::services::runtime::journal::{Committed, Journal, Mode, Stored, Write, WriteResult};
use crate::wire::{Envelope, MessageId, NodeId};

/// While messages travel, the clock is saved after half the uptime, within these limits.
/// A power cut lengthens a life by no more.
const MIN_CLOCK_SAVE_S: u32 = 120;
const MAX_CLOCK_SAVE_S: u32 = 3600;
/// Bounds the wear on flash where routers come and go: 30 saves at once, then one in ten minutes.
const DIRECTORY_SAVE_REFILL: Span = Span::secs(600);
const DIRECTORY_SAVE_BURST: Span = Span::secs(30 * 600);
const SWEEP_PERIOD_S: u32 = 3600;
/// Roughly, with a name and a key.
const CONTACT_ENTRY_LEN: usize = 80;

/// What waits for a write to end.
pub enum FollowUp {
    /// Tells the user that it is done.
    Report(Ticket),
    /// Answers the node that brought a message.
    Answer { from: NodeId, envelope: Envelope, acknowledgement: Box<Acknowledgement> },
}

pub struct MailFile {
    journal: Journal<FollowUp>,
    /// The clock's last reading in the journal.
    written_s: u32,
    directory_saves: TokenBucket,
    next_sweep_s: u32,
}

impl MailFile {
    pub fn new(now_s: u32) -> Self {
        Self {
            journal: Journal::new(FILE, HEADER),
            written_s: now_s,
            directory_saves: TokenBucket::new(DIRECTORY_SAVE_BURST),
            next_sweep_s: 0,
        }
    }

    pub fn is_committing(&self) -> bool {
        self.journal.is_committing()
    }

    /// So that what was deleted leaves the flash.
    pub fn ask_for_rewrite(&mut self) {
        self.journal.ask_for_rewrite();
    }

    pub fn is_clock_due(&self, now: Time, now_s: u32) -> bool {
        let uptime_s = (now - Time::ZERO).as_secs() as u32;
        now_s - self.written_s >= (uptime_s / 2).clamp(MIN_CLOCK_SAVE_S, MAX_CLOCK_SAVE_S)
    }

    /// True once in each period, when it is time to look for contacts that no longer earn their room.
    pub fn take_sweep(&mut self, now_s: u32) -> bool {
        if now_s < self.next_sweep_s {
            return false;
        }
        self.next_sweep_s = now_s + SWEEP_PERIOD_S;
        true
    }

    pub fn save_directory_sparingly(&mut self, now: Time, now_s: u32, directory: &mut Directory) {
        if directory.has_unsaved() && self.directory_saves.take(now, DIRECTORY_SAVE_REFILL) {
            self.save_directory(now_s, directory);
        }
    }

    fn save_directory(&mut self, now_s: u32, directory: &mut Directory) {
        let mut bytes = Vec::new();
        directory.take_unsaved(|record| Entry::Directory(record).emit(now_s, &mut bytes));
        self.journal.record(Mode::Add, bytes);
    }

    fn encode(&mut self, now_s: u32, entries: &[Entry<'_>]) -> (Mode, Vec<u8>) {
        let mut bytes = Vec::new();
        for entry in entries {
            entry.emit(now_s, &mut bytes);
        }
        self.written_s = now_s;
        let adds = entries.iter().any(|entry| matches!(entry, Entry::Put { .. }));
        (if adds { Mode::Add } else { Mode::Update }, bytes)
    }
}

impl Messages {
    /// Why the last write failed, if it did.
    pub fn problem(&self) -> Option<&str> {
        self.file.journal.problem.as_deref()
    }

    /// Before a stop, so that messages go on from their present age.
    pub fn save_clock(&mut self) {
        if !self.store.messages.is_empty() {
            self.record(&[Entry::Tick]);
        }
        self.file.save_directory(self.now_s, &mut self.directory);
    }

    /// Writes `entries`, and applies them only if that worked.
    pub(super) fn commit(
        &mut self,
        mesh: &MeshView<'_>,
        entries: &[Entry<'_>],
        follow_up: FollowUp,
    ) {
        let (mode, bytes) = self.file.encode(self.now_s, entries);
        if let Some(follow_up) = self.file.journal.commit(mode, bytes, follow_up) {
            self.follow_up(mesh, follow_up, Err("this router has no usable state_dir".into()));
        }
    }

    /// Applies `entries` at once, and writes them if it can.
    pub(super) fn record(&mut self, entries: &[Entry<'_>]) {
        if entries.is_empty() {
            return;
        }
        let (mode, bytes) = self.file.encode(self.now_s, entries);
        self.file.journal.record(mode, bytes);
        for &entry in entries {
            self.apply(self.now_s, entry);
        }
    }

    pub(super) fn record_state(&mut self, id: MessageId, state: State, copies: u8) {
        self.record(&[Entry::Update { id, state: state as u8, copies }]);
    }

    fn apply(&mut self, clock_s: u32, entry: Entry<'_>) {
        match entry {
            Entry::Directory(record) => self.directory.apply(record),
            _ => self.store.apply(clock_s, entry),
        }
    }

    fn follow_up(&mut self, mesh: &MeshView<'_>, follow_up: FollowUp, result: WriteResult) {
        self.dispatcher.wake(self.now);
        match follow_up {
            FollowUp::Report(ticket) => {
                let id = MessageId(ticket.0);
                if self.is_spreading(id) {
                    self.exchange.announce_news(self.now);
                }
                // Its recipient's key may have come meanwhile.
                self.review_outbox(mesh, Some(id));
                self.outbox.report(ticket, result.map_err(SendError::Storage));
            }
            FollowUp::Answer { from, envelope, .. } if result.is_err() => {
                self.refuse(from, envelope.id)
            }
            FollowUp::Answer { from, envelope, acknowledgement } => {
                self.answer_for(mesh, from, envelope, *acknowledgement)
            }
        }
    }
}

impl Stored for Messages {
    fn keeps(&self, file: &str) -> bool {
        file == FILE
    }

    fn open(&mut self, mesh: &MeshView<'_>, _: &str, file: &[u8]) -> bool {
        let entries = file.strip_prefix(HEADER).or(file.strip_prefix(HEADER_1));
        let are_whole = entry::read(entries.unwrap_or(file), &mut |clock_s, entry| {
            let clock_s = clock_s.min(Clock::MAX_STORED_S);
            self.file.written_s = self.file.written_s.max(clock_s);
            self.apply(clock_s, entry);
        });
        let is_sound = are_whole && (entries.is_some() || file.is_empty());
        self.clock = Clock::starting_at(self.file.written_s);
        self.set_time(mesh.now);
        self.directory.resume();
        let needed_len = self.store.snapshot_len() + CONTACT_ENTRY_LEN * self.directory.len();
        self.file.journal.open(file.len(), needed_len);
        if !is_sound || file.starts_with(HEADER_1) {
            self.file.ask_for_rewrite();
        }
        is_sound
    }

    fn poll_write(&mut self, _: &MeshView<'_>) -> Option<Write> {
        if self.file.journal.is_rewrite_due() {
            let mut entries = Vec::new();
            self.store.snapshot(self.now_s, &mut entries);
            for record in self.directory.records() {
                Entry::Directory(record).emit(self.now_s, &mut entries);
            }
            self.file.journal.rewrite(entries);
        }
        self.file.journal.poll_write()
    }

    fn handle_written(&mut self, mesh: &MeshView<'_>, result: WriteResult) {
        self.follow_mesh(mesh);
        let Some(Committed { follow_up, entries }) = self.file.journal.handle_written(&result)
        else {
            return;
        };
        if result.is_ok() {
            entry::read(&entries, &mut |clock_s, entry| self.apply(clock_s, entry));
        }
        self.follow_up(mesh, follow_up, result);
    }
}
