//! The codes with which helpers open this desk's page. They stay on this router, so one that is revoked is dead at once.
//!
//! A helper's fields are the name, the hash of the code, and its lifetime in seconds.

use super::Result;
use super::code::Code;
use super::command::HelperCommand;
use super::desks::Desks;
use super::fields::{note_key, text};
use super::reply::{Error, HelperList, HelperView};
use crate::mesh::{Span, Time};
use crate::services::records::{Change, Draft, Record, Store};
use crate::wire::{EntryId, EntryKind, Field, RecordKey, digest};

const MAX_HELPERS: usize = 100;

#[derive(Default)]
pub struct Helpers {
    records: Vec<RecordKey>,
}

/// What the packet loop checks a code against.
#[derive(Clone)]
pub struct Pass {
    pub name: String,
    hash: Vec<u8>,
    end: Time,
}

impl Pass {
    pub fn admits(&self, now: Time, code: Code) -> bool {
        now < self.end && self.hash == code.hash()
    }
}

pub fn life_s(store: &Store, helper: &Record) -> u32 {
    let [_, _, lifetime_s] = helper.fields();
    u32::decode(lifetime_s).unwrap_or(0).saturating_sub(store.age(helper).seconds)
}

fn salt_for(name: &str) -> u32 {
    u32::from_be_bytes(digest(&[name.to_ascii_lowercase().as_bytes()]))
}

impl Helpers {
    pub fn note_change(&mut self, change: Change) {
        note_key(&mut self.records, change);
    }

    /// Of those that have not expired.
    pub fn passes(&self, store: &Store) -> Vec<Pass> {
        let mut passes = Vec::new();
        for helper in self.records.iter().filter_map(|&key| store.get(key)) {
            let ([name, hash], life_s) = (helper.fields(), life_s(store, helper));
            if life_s > 0 && helper.header().key == store.host.keys.public() {
                passes.push(Pass {
                    name: text(name),
                    hash: hash.into(),
                    end: store.now + Span::secs(life_s.into()),
                });
            }
        }
        passes
    }

    pub fn serve(
        &mut self,
        store: &mut Store,
        desks: &Desks,
        command: &HelperCommand,
    ) -> Result<HelperList> {
        let (kind, about, mut given) = (EntryKind::HELPER, EntryId(0), None);
        match command {
            HelperCommand::List => {}
            HelperCommand::Add { .. } if !desks.is_here => return Err(Error::NoDesk.into()),
            HelperCommand::Add { name, lifetime_s } => {
                let salt = salt_for(name);
                if self.passes(store).len() >= MAX_HELPERS && store.own(kind, about, salt).is_none()
                {
                    return Err(Error::TooMany.into());
                }
                let code = Code::draw(store, salt as usize);
                let fields = &[name.as_bytes(), &code.hash(), &lifetime_s.encoded()];
                let key = store.publish(Draft { kind, about, salt, fields }).ok_or(Error::Full)?;
                self.note_change(Change { key, kind, is_added: true });
                given = Some(code.to_string());
            }
            HelperCommand::Revoke(name) => {
                let salt = salt_for(name);
                store.own(kind, about, salt).ok_or(Error::UnknownHelper)?;
                store.publish(Draft { kind, about, salt, fields: &[] });
            }
        }
        let view = |pass: Pass| HelperView {
            name: pass.name,
            life_s: (pass.end - store.now).as_secs() as u32,
        };
        Ok(HelperList { helpers: self.passes(store).into_iter().map(view).collect(), code: given })
    }
}
