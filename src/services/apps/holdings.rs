//! All that a code opens: its own entry, request or conversation in full, and in brief what is kept under it.

use super::code::{Code, FormSecret};
use super::command::{Act, PersonKind, Progress, Turn, Window};
use super::desks::Desks;
use super::events::Content;
use super::links::{self, Link};
use super::people::conversations::Side;
use super::people::{self, Entry, Surroundings};
use super::reply::{Error, Folder, Item, ItemKind, OwnConversation, OwnEntry, Reply};
use super::teams::Team;
use super::{Board, Result, grants, help};
use crate::mesh::{KeyPair, checksum};
use crate::services::records::{Stop, Store};
use crate::wire::{EntryId, Field, digest};

/// What a code itself stands for.
enum Holding {
    Request,
    Team(Team),
    Entry(Box<Entry>),
    /// With the entry of this id.
    Conversation(EntryId),
}

struct Holder {
    code: Code,
    keys: KeyPair,
    links: Vec<Link>,
}

/// What is shown of one holding, and what tells whether anything has come for it.
struct Opened {
    reply: Reply,
    item: Item,
    received: usize,
}

/// `None` where the board refuses.
fn unless_refused<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(Stop::Refused(_)) => Ok(None),
        Err(wait) => Err(wait),
    }
}

impl Holder {
    fn new(store: &Store, code: Code) -> Self {
        let keys = code.keys(store);
        Self { code, links: links::all(store, &keys), keys }
    }

    fn holding(&self, store: &Store, desks: &Desks) -> Result<Holding> {
        if let Some(team) = Team::of_code(store, desks, self.keys.public()) {
            return team.check_active().map(Holding::Team);
        }
        if help::has_request(store, &self.keys) {
            return Ok(Holding::Request);
        }
        for link in &self.links {
            if let &Link::Conversation(entry) = link {
                return Ok(Holding::Conversation(entry));
            }
        }
        Entry::undeleted(store, &self.keys).map(|entry| Holding::Entry(entry.into()))
    }

    fn kept_codes(&self) -> impl Iterator<Item = Code> {
        self.links.iter().filter_map(|link| match *link {
            Link::Code(code) => Some(code),
            Link::Conversation(_) => None,
        })
    }
}

impl Board {
    pub(super) fn around<'a>(&'a self, store: &'a Store) -> Surroundings<'a> {
        Surroundings {
            store,
            desks: &self.desks,
            hidings: &self.hidings,
            is_outside: self.is_asked_from_outside,
        }
    }

    fn side<'a>(&self, store: &Store, holder: &'a Holder, holding: &Holding) -> Result<Side<'a>> {
        let (entry, entry_key) = match *holding {
            Holding::Entry(ref entry) => (entry.id, entry.keys.public()),
            Holding::Conversation(entry) => match people::recipient(self.around(store), entry) {
                Err(Stop::Refused(Error::UnknownCodeOrId)) if self.is_asked_from_outside => {
                    return Err(Error::Withdrawn.into());
                }
                key => (entry, key?),
            },
            Holding::Request | Holding::Team(_) => return Err(Error::UnknownCodeOrId.into()),
        };
        Ok(Side { entry, entry_key, keys: &holder.keys })
    }

    /// With `is_brief`, the item has its latest message.
    fn open_one(
        &self,
        store: &mut Store,
        holder: &Holder,
        window: Window,
        is_brief: bool,
    ) -> Result<Opened> {
        let holding = holder.holding(store, &self.desks)?;
        if self.is_asked_from_outside && matches!(holding, Holding::Request | Holding::Team(_)) {
            return Err(Error::UnknownCodeOrId.into());
        }
        let mut item = Item { code: holder.code.to_string(), ..Item::default() };
        if let Holding::Team(team) = holding {
            let view = team.view(store, &self.desks, &holder.keys);
            let added: usize = view.jobs.iter().map(|job| job.notes.len()).sum();
            let received = (team.news(store) + added) << 8 | view.jobs.len();
            return Ok(Opened { reply: Reply::OwnTeam(view), item, received });
        }
        if let Holding::Request = holding {
            let view = help::view_request(store, &self.desks, &holder.keys)
                .ok_or(Error::UnknownCodeOrId)?;
            let latest = view.replies.iter().rfind(|note| !note.own).cloned();
            let age_s = latest.as_ref().map_or(view.age_s, |note| note.age_s);
            item = Item {
                kind: ItemKind::Request,
                progress: Some(view.progress),
                latest,
                age_s,
                ..item
            };
            // That it has been read is not shown.
            let stage =
                if view.progress == Progress::Read { Progress::Arrived } else { view.progress };
            let answers = view.replies.iter().filter(|note| !note.own).count();
            let received = answers * (Progress::Cancelled as usize + 1) + stage as usize;
            return Ok(Opened { reply: Reply::OwnRequest(view), item, received });
        }
        let side = self.side(store, holder, &holding)?;
        let person = self
            .people
            .describe_first(self.around(store), side.entry)
            .ok_or(Error::UnknownCodeOrId)?;
        let page = side.page(store, window);
        item.name = person.name.clone();
        item.latest = if is_brief {
            side.latest_received(store)
        } else {
            page.notes.iter().find(|note| !note.own).cloned()
        };
        item.age_s = item.latest.as_ref().map_or(person.age_s, |note| note.age_s.min(person.age_s));
        let Holding::Entry(entry) = &holding else {
            item.kind = ItemKind::Conversation;
            let blocked = side.is_blocked(store, holder.keys.public());
            let view = OwnConversation {
                entry: person,
                replies: page.notes,
                older: page.older,
                blocked,
                ..OwnConversation::default()
            };
            return Ok(Opened {
                reply: Reply::OwnConversation(view),
                item,
                received: page.received,
            });
        };
        let matches = self.people.counterparts(self.around(store), entry, &person)?;
        item.kind = if person.kind == PersonKind::Safe { ItemKind::Safe } else { ItemKind::Sought };
        item.matches = matches.count.unwrap_or(0);
        item.age_s = matches.people.iter().map(|found| found.age_s).fold(item.age_s, u32::min);
        let edition = entry.latest_edition(store).ok_or(Error::UnknownCodeOrId)?;
        // The page calls the entry saved, so this router answers for it from now on.
        store.vouch(edition);
        let view = OwnEntry {
            entry: person,
            replies: page.notes,
            older: page.older,
            blocked: side.blocks(store).len(),
            people: matches.people,
            at_desk: matches.at_desk,
            edition: format!("{:016x}", edition.stamp),
            ..OwnEntry::default()
        };
        let received = page.received + item.matches + usize::from(matches.at_desk);
        Ok(Opened { reply: Reply::OwnEntry(view), item, received })
    }

    /// `code` is shown in full. Where its own entry is deleted, the first that is kept under it is.
    pub(super) fn open(
        &self,
        store: &mut Store,
        code: Code,
        under: Option<Code>,
        window: Window,
    ) -> Result<Reply> {
        let keeper = under.filter(|&under| under != code).map(|under| Holder::new(store, under));
        let is_apart =
            keeper.as_ref().is_some_and(|keeper| keeper.kept_codes().all(|kept| kept != code));
        let mut holders = vec![Holder::new(store, code)];
        holders.extend(keeper.filter(|_| !is_apart));
        let root = holders.len() - 1;
        let mut folder =
            Folder { code: holders[root].code.to_string(), is_apart, ..Folder::default() };
        for kept in Vec::from_iter(holders[root].kept_codes().filter(|&kept| kept != code)) {
            holders.push(Holder::new(store, kept));
        }
        let (mut shown, mut refusal) = (None, Error::UnknownCodeOrId);
        for (index, holder) in holders.iter().enumerate() {
            let is_brief = shown.is_some() && window != Window::Nothing;
            let opened = match self.open_one(
                store,
                holder,
                if shown.is_some() { Window::Nothing } else { window },
                is_brief,
            ) {
                Ok(opened) => opened,
                Err(Stop::Refused(error)) => {
                    refusal = if index == 0 { error } else { refusal };
                    continue;
                }
                Err(wait) => return Err(wait),
            };
            folder.news ^= checksum(format!("{} {}", opened.item.code, opened.received).as_bytes());
            if shown.is_none() {
                shown = Some(opened);
            } else {
                folder.items.insert(
                    folder.items.partition_point(|other| other.age_s <= opened.item.age_s),
                    opened.item,
                );
            }
        }
        let Opened { mut reply, item, .. } = shown.ok_or(refusal)?;
        folder.newer = folder.items.partition_point(|other| other.age_s < item.age_s);
        folder.shown = item.code;
        folder.is_deleted = refusal == Error::Deleted;
        if let Some((_, place)) = reply.code_and_folder() {
            *place = folder;
        }
        Ok(reply)
    }

    /// Keeps what has just been made under a code that the person has already, if that is one.
    pub(super) fn keep_under(
        &self,
        store: &mut Store,
        code: Code,
        under: Option<Code>,
    ) -> Result<()> {
        let Some(keeper) =
            under.filter(|&under| under != code).map(|under| Holder::new(store, under))
        else {
            return Ok(());
        };
        // A team's code is shared, and opens its jobs alone.
        let holding = unless_refused(keeper.holding(store, &self.desks))?;
        if !keeper.links.is_empty() || !matches!(holding, None | Some(Holding::Team(_))) {
            links::add(store, &keeper.keys, Link::Code(code));
        }
        Ok(())
    }

    /// Returns the visitor's code. A `form` that is sent again is one message, at any router.
    pub(super) fn leave_message(
        &self,
        store: &mut Store,
        to: EntryId,
        form: Option<FormSecret>,
        name: &str,
        text: &str,
    ) -> Result<Code> {
        let entry_key = people::recipient(self.around(store), to)?;
        let secret = match form {
            Some(form) => form.for_message(to),
            // The router's secret keeps others from guessing at it.
            None => store.host.keys.derive(&[
                b"reply",
                &to.encoded(),
                &[name.len() as u8],
                name.as_bytes(),
                text.as_bytes(),
            ]),
        };
        let code = Code::from_secret(&[b"lifenet visitor 1", &secret]);
        let keys = &code.keys(store);
        Side { entry: to, entry_key, keys }.say(store, keys.public(), 0, name, text)?;
        links::add(store, keys, Link::Conversation(to));
        Ok(code)
    }

    pub(super) fn follow_up(
        &self,
        store: &mut Store,
        code: Code,
        form: Option<FormSecret>,
        content: &Content,
        job: Option<EntryId>,
    ) -> Result<()> {
        let (holder, desks, act) = (Holder::new(store, code), &self.desks, content.act);
        match (holder.holding(store, desks)?, job) {
            (Holding::Request, None) => help::follow_up(store, desks, &holder.keys, form, content),
            (Holding::Team(team), Some(job)) => {
                team.report(store, desks, &holder.keys, job, act, form)
            }
            (Holding::Team(team), None) if act == Act::Reply => {
                team.reply(store, desks, form, &content.text)
            }
            _ => Err(Error::UnknownCodeOrId.into()),
        }
    }

    pub(super) fn converse(
        &self,
        store: &mut Store,
        code: Code,
        conversation: Option<EntryId>,
        turn: &Turn,
    ) -> Result<()> {
        let holder = Holder::new(store, code);
        let holding = holder.holding(store, &self.desks)?;
        let side = self.side(store, &holder, &holding)?;
        match (turn, &holding) {
            (Turn::Say { text, form }, _) => {
                let name = match holding {
                    Holding::Entry(_) => String::new(),
                    _ => side.own_name(store),
                };
                let visitor = side.visitor_in(store, conversation)?;
                let what = form.as_ref().map_or(text.as_bytes(), |form| &form.0);
                let salt = u32::from_be_bytes(digest(&[&holder.keys.derive(&[
                    b"lifenet turn 1",
                    &visitor.0,
                    what,
                ])]));
                side.say(store, visitor, salt.max(1), &name, text)?;
            }
            (Turn::Block, Holding::Entry(_)) => {
                let visitor = side.visitor_in(store, conversation)?;
                if !side.is_blocked(store, visitor) {
                    side.write_block(store, grants::salt_for(&visitor), Some(visitor));
                }
            }
            (Turn::Unblock, Holding::Entry(_)) => {
                for (salt, _) in side.blocks(store) {
                    side.write_block(store, salt, None);
                }
            }
            _ => return Err(Error::UnknownCodeOrId.into()),
        }
        Ok(())
    }
}
