//! The conversations between the holder of an entry and those who have left a message for it.
//!
//! They are in the entry's thread, and go with it. A message's fields are its text sealed to the entry's key, its mark,
//! its text sealed to the visitor's key, how many messages its writer had seen, and in an answer the visitor's key.
//! Version 0.2 writes and reads the first field of a visitor's message.

use crate::mesh::KeyPair;
use crate::services::apps::Result;
use crate::services::apps::command::Window;
use crate::services::apps::fields::{join, mac, open, seal, text};
use crate::services::apps::reply::{Error, Note};
use crate::services::records::{Claim, Draft, Record, Store};
use crate::wire::{Age, EntryId, EntryKind, Field, PublicKey, fields_of};

/// Each takes a router a hundredth of a second to open.
const MAX_OPENED: usize = 20;
/// In bytes. With the forms between them, that fills a page.
const MAX_TEXT: usize = 5000;
const MAX_CONVERSATIONS_SHOWN: usize = 8;
const MAX_EARLIER: usize = 2;

/// One end of the conversations of an entry.
pub struct Side<'a> {
    pub entry: EntryId,
    pub entry_key: PublicKey,
    pub keys: &'a KeyPair,
}

/// What is shown of them.
#[derive(Default)]
pub struct Page {
    pub notes: Vec<Note>,
    pub older: usize,
    /// Of those that the other side has written.
    pub received: usize,
}

struct Message<'a> {
    record: &'a Record,
    visitor: PublicKey,
    turn: u16,
}

/// A conversation is named after its visitor's key.
fn id_of(visitor: PublicKey) -> EntryId {
    EntryId::decode(&visitor.0).unwrap_or(EntryId(0))
}

impl Side<'_> {
    fn is_holder(&self) -> bool {
        self.keys.public() == self.entry_key
    }

    /// The salts and the visitors' keys.
    pub fn blocks(&self, store: &Store) -> Vec<(u32, PublicKey)> {
        let own = store
            .standing(self.entry, EntryKind::BLOCK)
            .filter(|block| block.header().key == self.entry_key);
        own.filter_map(|block| {
            Some((block.header().salt, PublicKey::decode(block.fields::<1>()[0]).ok()?))
        })
        .collect()
    }

    pub fn is_blocked(&self, store: &Store, visitor: PublicKey) -> bool {
        self.blocks(store).iter().any(|&(_, blocked)| blocked == visitor)
    }

    /// Those that are for this side to read. The conversation that has moved last comes first, and its newest message.
    fn messages<'a>(&self, store: &'a Store) -> Vec<Message<'a>> {
        let blocks = self.blocks(store);
        let answers = store
            .standing(self.entry, EntryKind::ANSWER)
            .filter(|answer| answer.header().key == self.entry_key);
        let mut all: Vec<(u32, Message<'a>)> = Vec::new();
        for record in store.standing(self.entry, EntryKind::REPLY).chain(answers) {
            let [_, _, _, turn, visitor] = record.fields();
            let named =
                PublicKey::decode(visitor).ok().filter(|_| record.kind() == EntryKind::ANSWER);
            let visitor = named.unwrap_or(record.header().key);
            let is_for_it = if self.is_holder() {
                blocks.iter().all(|&(_, blocked)| blocked != visitor)
            } else {
                visitor == self.keys.public()
            };
            if is_for_it {
                let age_s = store.age(record).seconds;
                let message = Message { record, visitor, turn: u16::decode(turn).unwrap_or(0) };
                all.insert(all.partition_point(|&(other, _)| other <= age_s), (age_s, message));
            }
        }
        let mut ordered: Vec<Message<'a>> = Vec::new();
        for (_, message) in all {
            let start = ordered
                .iter()
                .position(|other| other.visitor == message.visitor)
                .unwrap_or(ordered.len());
            // Ages may be lower bounds, and an answer must still come after its question.
            let newer = ordered[start..]
                .iter()
                .take_while(|other| other.visitor == message.visitor && other.turn >= message.turn);
            ordered.insert(start + newer.count(), message);
        }
        ordered
    }

    fn read(&self, store: &Store, message: &Message<'_>) -> Option<Note> {
        let mut note: Option<Note> = None;
        let mut marks = Vec::new();
        for edition in store.editions(self.entry, message.record.key.id).iter().rev() {
            let [for_holder, mark, for_visitor] = edition.fields();
            if marks.contains(&mark) || marks.len() > MAX_EARLIER {
                continue;
            }
            marks.push(mark);
            let Some(plain) = open(
                store,
                self.keys,
                self.entry,
                if self.is_holder() { for_holder } else { for_visitor },
            ) else {
                continue;
            };
            let [name, text] = fields_of(&plain).map(text);
            match &mut note {
                Some(note) if note.text != text => note.earlier.push(text),
                Some(_) => {}
                None => note = Some(Note::new(name, text, store.age(edition))),
            }
        }
        // Whoever has left a message at a router of version 0.2 has no code to read an answer with.
        let can_be_answered = !message.record.fields::<3>()[2].is_empty();
        let conversation =
            if can_be_answered { id_of(message.visitor).to_string() } else { String::new() };
        Some(Note { conversation, own: self.has_written(message), ..note? })
    }

    fn has_written(&self, message: &Message<'_>) -> bool {
        message.record.header().key == self.keys.public()
    }

    pub fn page(&self, store: &Store, window: Window) -> Page {
        let messages = self.messages(store);
        let received = messages.iter().filter(|message| !self.has_written(message)).count();
        let mut page = Page { received, ..Page::default() };
        let Window::After(skipped) = window else { return page };
        let rest = messages.get(skipped..).unwrap_or_default();
        let (mut len, mut conversations) = (0, 0);
        for (index, message) in rest.iter().enumerate() {
            conversations += usize::from(index == 0 || rest[index - 1].visitor != message.visitor);
            if index == MAX_OPENED || len >= MAX_TEXT || conversations > MAX_CONVERSATIONS_SHOWN {
                page.older = rest.len() - index;
                break;
            }
            // It keeps its place, so that the count of those shown says where the next page begins.
            let note = self.read(store, message).unwrap_or_default();
            len += note.text.len() + note.earlier.iter().map(String::len).sum::<usize>();
            page.notes.push(note);
        }
        page
    }

    pub fn latest_received(&self, store: &Store) -> Option<Note> {
        let messages = self.messages(store);
        self.read(store, messages.iter().find(|message| !self.has_written(message))?)
    }

    /// The name that a visitor has given.
    pub fn own_name(&self, store: &Store) -> String {
        let messages = self.messages(store);
        let first = messages.iter().rfind(|message| self.has_written(message));
        first
            .and_then(|message| self.read(store, message))
            .map(|note| note.name)
            .unwrap_or_default()
    }

    pub fn visitor_in(&self, store: &Store, conversation: Option<EntryId>) -> Result<PublicKey> {
        if !self.is_holder() {
            return Ok(self.keys.public());
        }
        let mut visitors =
            store.standing(self.entry, EntryKind::REPLY).map(|record| record.header().key);
        Ok(visitors
            .find(|&visitor| Some(id_of(visitor)) == conversation)
            .ok_or(Error::UnknownCodeOrId)?)
    }

    /// With the same `salt` and words it is the same message. With other words it is that message's next edition.
    pub fn say(
        &self,
        store: &mut Store,
        visitor: PublicKey,
        salt: u32,
        name: &str,
        words: &str,
    ) -> Result<()> {
        if self.is_blocked(store, visitor) {
            return Err(Error::Blocked.into());
        }
        let kind = if self.is_holder() { EntryKind::ANSWER } else { EntryKind::REPLY };
        let plain = join(&[name, words].map(str::as_bytes));
        let mark: [u8; 8] = mac(self.keys, b"lifenet message 1", &plain);
        let messages = self.messages(store);
        let in_it = || messages.iter().filter(|message| message.visitor == visitor);
        let earlier = in_it()
            .find(|message| self.has_written(message) && message.record.header().salt == salt);
        if let Some(same) =
            earlier.map(|message| message.record).filter(|record| record.fields::<2>()[1] == mark)
        {
            store.vouch(same.key);
            return Ok(());
        }
        if !store.has_room(Claim::Post) {
            return Err(Error::Full.into());
        }
        let turn = earlier.map_or(in_it().count() as u16, |message| message.turn);
        let [for_holder, for_visitor] = [self.entry_key, visitor]
            .map(|key| seal(store, &key, self.entry, &plain).unwrap_or_default());
        let fields = [
            &for_holder[..],
            &mark,
            &for_visitor,
            &turn.to_be_bytes(),
            if self.is_holder() { &visitor.0 } else { &[] },
        ];
        let draft = Draft { kind, about: self.entry, salt, fields: &fields };
        store.write(draft, Some(self.keys), Age::NEW).ok_or(Error::CodeUsedUp)?;
        Ok(())
    }

    /// With no `visitor`, it lifts the block that has the salt.
    pub fn write_block(&self, store: &mut Store, salt: u32, visitor: Option<PublicKey>) {
        let key = visitor.map(|key| key.0);
        let fields = Vec::from_iter(key.iter().map(|key| &key[..]));
        store.write(
            Draft { kind: EntryKind::BLOCK, about: self.entry, salt, fields: &fields },
            Some(self.keys),
            Age::NEW,
        );
    }
}
