//! Carries out each of the API's requests.

use std::net::Ipv4Addr;

use super::contacts;
use super::reports::{self, Folder, fingerprint, is_same_message};
use super::router::Router;
use super::sys::privileges::entropy;
use crate::api::reply::{Deleted, Dismissed, Forgotten, Sent};
use crate::api::{Error, Extent, NewMessage, Reply, Request};
use crate::mesh::{Settings, Time};
use crate::services::Ticket;
use crate::services::apps::{Command, FleetCommand, OperationCommand, Secret};
use crate::services::messages::{Draft, State, StoredMessage};
use crate::wire::{MessageId, Name, NodeId, digest};

const WHOLE_INBOX: &str = "inbox";
const ALL_MISSING: &str = "all";

pub enum Outcome {
    Now(Reply),
    /// It holds once the mail has reported on the ticket.
    OnceStored(Ticket, Reply),
    /// The board answers under this ticket.
    FromBoard(Ticket),
}

/// `phone` is the one that the portal asks for, if it is the portal that asks.
pub fn handle(
    router: &mut Router,
    now: Time,
    phone: Option<Ipv4Addr>,
    request: Request,
) -> Result<Outcome, Error> {
    router.node.update_ages(now);
    let reply = match request {
        Request::Status(extent) => status(router, now, extent),
        Request::Checkup => {
            router.test_uplink(now);
            status(router, now, Extent::Whole)
        }
        Request::Topology(extent) => reports::topology(router, extent),
        Request::Send(message) => return send(router, now, &message),
        Request::Inbox(extent) => reports::messages(router, Folder::Inbox, extent),
        Request::Outbox(extent) => reports::messages(router, Folder::Outbox, extent),
        Request::Contacts(extent) => reports::contacts(router, extent),
        Request::Delete(id) => return delete(router, now, &id),
        Request::Forget(name) => Reply::Forgotten(forget(router, now, &name)?),
        Request::Dismiss(name) => Reply::Dismissed(dismiss(router, now, &name)?),
        Request::Position(position) => {
            let settings = Settings { position, ..router.node.settings().clone() };
            router.node.configure(now, settings);
            Reply::Done
        }
        Request::Notices { language, wants_leaflets } => {
            let mut notices = reports::notices(router, phone.is_none());
            reports::add_bulletins(router, now, &language, wants_leaflets, &mut notices);
            Reply::Notices(notices)
        }
        Request::Situation { helper } => Reply::Situation(reports::situation(router, now, helper)),
        Request::Board(Command::Hide { id, is_hidden, .. }) => {
            let is_it = |message: &StoredMessage| {
                message.is_for_everyone() && message.envelope.id.0 == id.0
            };
            let is_notice = router.node.messages().all().any(is_it);
            return submit(router, now, Command::Hide { id, is_hidden, is_notice });
        }
        Request::BoardStatus => Reply::BoardStatus(reports::board_status(router, now)),
        Request::Fleet { extent, only_looks } => {
            if !only_looks && !matches!(extent, Extent::LaterPage(_)) {
                router.node.refresh_reports(now);
                router.prepare_report(now);
                router.tend_fleet(now);
            }
            reports::fleet(router, now, extent)
        }
        Request::SetFleet { values, router: target, is_forced } => {
            let mut left_out =
                values.iter().map(|&(setting, _)| reports::left_out(router, setting));
            if let Some(routers) = left_out.find(|routers| !routers.is_empty() && !is_forced) {
                return Err(Error::WouldLeaveOut(routers));
            }
            return submit(
                router,
                now,
                Command::Fleet(FleetCommand::Set { values, router: target }),
            );
        }
        Request::Signals => {
            router.ports.refresh_signals(now, &mut router.node);
            Reply::Signals(reports::signals(router))
        }
        Request::Board(command) => return submit(router, now, command),
        Request::CreateOperation(name) => {
            let random = entropy(false).or(Err(Error::NoEntropy))?;
            let secret = Secret(digest(&[b"operation", &random]));
            return submit(
                router,
                now,
                Command::Operation(OperationCommand::Create { name, secret }),
            );
        }
        Request::Resolve(name) => {
            let phone = phone.unwrap_or(Ipv4Addr::UNSPECIFIED);
            Reply::Resolved(router.clients.names.resolve(now, &router.node, phone, &name))
        }
        Request::Ping => Reply::Done,
    };
    Ok(Outcome::Now(reply))
}

fn submit(router: &mut Router, now: Time, command: Command) -> Result<Outcome, Error> {
    router.node.board_mut(now).submit(command).map(Outcome::FromBoard).ok_or(Error::Busy)
}

fn status(router: &mut Router, now: Time, extent: Extent) -> Reply {
    router.ports.count_overruns(&mut router.node);
    reports::status(router, now, extent)
}

fn send(router: &mut Router, now: Time, message: &NewMessage) -> Result<Outcome, Error> {
    let NewMessage { ref to, ref text, is_urgent, lifetime_s } = *message;
    let draft = Draft { to: NodeId::EVERYONE, text, is_urgent, lifetime_s };
    if let Some(place) = contacts::place_called(router, to) {
        return send_to_place(router, now, &place, draft);
    }
    let to = contacts::addressee(router, to)?;
    let node = &mut router.node;
    let ticket = node.with_messages(now, |mail, mesh| mail.send(mesh, Draft { to, ..draft }))?;
    let in_reach = if to == NodeId::EVERYONE {
        node.peer_count() + node.tunnels().far_ends().count() > 0
    } else {
        router.outside.reaches(node, to)
    };
    let sent = Sent {
        id: MessageId(ticket.0).to_string(),
        in_reach,
        private: node.directory().key_of(to).is_some() && node.identity().key().is_some(),
        to: contacts::name_of(router, to),
    };
    Ok(Outcome::OnceStored(ticket, Reply::Sent(sent)))
}

fn send_to_place(
    router: &mut Router,
    now: Time,
    place: &Name,
    draft: Draft<'_>,
) -> Result<Outcome, Error> {
    let (node, place) = (&mut router.node, place.as_str());
    let ticket = node.with_messages(now, |mail, mesh| mail.send_to_place(mesh, place, draft))?;
    let is_there = |named: &Option<Name>| {
        named.as_ref().is_some_and(|named| named.as_str().eq_ignore_ascii_case(place))
    };
    let sent = Sent {
        id: MessageId(ticket.0).to_string(),
        to: place.into(),
        in_reach: is_there(&router.config.mesh.place)
            || node.peers().iter().any(|peer| is_there(&peer.announcement.place)),
        private: node.identity().key().is_some(),
    };
    Ok(Outcome::OnceStored(ticket, Reply::Sent(sent)))
}

fn delete(router: &mut Router, now: Time, id: &str) -> Result<Outcome, Error> {
    let mail = router.node.messages();
    let named = mail.all().find(|message| message.envelope.id.to_string() == id).cloned();
    let is_meant = |message: &StoredMessage| match &named {
        _ if message.state == State::InTransit => false,
        Some(named) => is_same_message(message, named),
        None => id == WHOLE_INBOX && message.state == State::Inbox,
    };
    // A router with no portal may drop what it has received. Its own notice would stay on all the others.
    let is_shown = |message: &&StoredMessage| {
        is_meant(message)
            && reports::is_shown_to_phones(router, message)
            && (router.config.has_portal || message.state.is_outgoing())
    };
    let kept = Vec::from_iter(mail.all().filter(is_shown).map(|message| message.envelope.id));
    if named.is_some() && !kept.is_empty() {
        return Err(Error::IsNotice);
    }
    let is_chosen =
        |message: &StoredMessage| is_meant(message) && !kept.contains(&message.envelope.id);
    let deleted = mail.all().filter(|message| is_chosen(message)).count();
    let reply = Reply::Deleted(Deleted { deleted, kept: kept.len() });
    match router.node.messages_mut(now).delete(&is_chosen)? {
        Some(ticket) => Ok(Outcome::OnceStored(ticket, reply)),
        None if id == WHOLE_INBOX => Ok(Outcome::Now(reply)),
        None => Err(Error::UnknownMessage),
    }
}

fn forget(router: &mut Router, now: Time, name: &str) -> Result<Forgotten, Error> {
    let node = &router.node;
    let is_contested =
        |id| node.forgeries().iter().any(|forgery| forgery.victim == id && forgery.stands);
    let is_gone = |id| !node.reaches(id) || is_contested(id);
    let id = contacts::find(router, name, is_gone)?;
    let name = contacts::name_of(router, id);
    if !is_gone(id) {
        return Err(Error::RouterInReach(name));
    }
    let now_s = node.messages().clock_s();
    let is_waiting = |message: &&StoredMessage| {
        message.envelope.to == id && message.state.is_outgoing() && message.is_travelling(now_s)
    };
    let waiting = node.messages().all().filter(is_waiting).count();
    let successor = router.node.forget(now, id);
    let successor_key = successor.and_then(|id| router.node.directory().key_of(id));
    Ok(Forgotten {
        id: id.to_string(),
        name,
        waiting,
        successor: successor.map(|id| id.to_string()),
        successor_fingerprint: successor_key.map(fingerprint),
    })
}

fn dismiss(router: &mut Router, now: Time, name: &str) -> Result<Dismissed, Error> {
    let mut chosen: Vec<_> =
        router.node.directory().missing().iter().map(|missing| missing.id).collect();
    if name != ALL_MISSING {
        let id = contacts::find(router, name, |id| chosen.contains(&id))?;
        if !chosen.contains(&id) {
            return Err(Error::RouterNotMissing);
        }
        chosen = vec![id];
    }
    for &id in &chosen {
        router.node.directory_mut(now).dismiss(id);
    }
    router.save_missing(now, false);
    Ok(Dismissed { dismissed: chosen.len() })
}
