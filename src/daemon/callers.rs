//! The API's callers: those at the control socket, and the portal. It keeps who waits for what.

use std::net::Ipv4Addr;

use super::control::{ClientId, Control};
use super::handlers::{self, Outcome};
use super::poller::Poller;
use super::router::Router;
use crate::api::channel::{Answer, Audience, Desks, FromPortal, Question, Standing};
use crate::api::reply::{Refusal, to_line};
use crate::api::{Error, Reply, Request};
use crate::mesh::Time;
use crate::services::Ticket;
use crate::services::apps::Code;

/// Calls that are taken from each side before the packets get another turn.
const CLIENTS_PER_TURN: usize = 4;
const QUESTIONS_PER_TURN: usize = 8;

#[derive(Clone, Copy)]
enum Caller {
    Client(ClientId),
    /// `run` tells one process of the portal from the next, which counts its serials anew.
    Portal {
        audience: Audience,
        run: u32,
        serial: usize,
        phone: Ipv4Addr,
    },
}

struct Waiting {
    ticket: Ticket,
    caller: Caller,
    /// For a ticket whose report brings no reply of its own.
    reply: Option<Reply>,
}

pub struct Callers {
    control: Control,
    /// The services bound it, since each has a limit on its open tickets and reports on them all.
    waiting: Vec<Waiting>,
    /// Whether a client may have sent something, or may be able to take more of its answer.
    pub control_is_ready: bool,
}

impl Callers {
    pub fn new(control: Control) -> Self {
        Self { control, waiting: Vec::new(), control_is_ready: false }
    }

    pub fn deadline(&self) -> Time {
        self.control.deadline()
    }

    pub fn serve_clients(&mut self, now: Time, router: &mut Router, poller: &Poller) {
        if !self.control_is_ready && now < self.control.deadline() {
            return;
        }
        self.control_is_ready = true;
        for _ in 0..CLIENTS_PER_TURN {
            let Some((client, request)) = self.control.next_request(now, poller) else {
                self.control_is_ready = false;
                return;
            };
            self.serve(now, router, Caller::Client(client), request);
        }
    }

    pub fn serve_portal(&mut self, now: Time, router: &mut Router, audience: Audience) {
        if !router.portal_for(audience).is_readable {
            return;
        }
        // What a page says of the internet is then also what happens to the phone's next packet.
        router.tend_capture(now);
        for _ in 0..QUESTIONS_PER_TURN {
            let portal = router.portal_for(audience);
            let run = portal.run;
            let question = match portal.next_line(now) {
                None => return,
                Some(FromPortal::Started) => continue,
                Some(FromPortal::Withdrawn(serial)) => {
                    self.withdraw(now, router, (audience, run, serial));
                    continue;
                }
                Some(FromPortal::Question(question)) => question,
            };
            let (serial, phone) = (question.serial, question.phone);
            let request = match audience {
                Audience::Phones if question.is_from_person => {
                    router.node.greet_phone(now, phone);
                    question.into_request()
                }
                Audience::Phones => question.into_request(),
                Audience::Staff => admit_helper(now, router, question),
                Audience::Relatives => question.into_relatives_request(),
            };
            self.serve(now, router, Caller::Portal { audience, run, serial, phone }, request);
        }
    }

    /// Drops the work for a phone that has gone, unless it has begun.
    fn withdraw(&mut self, now: Time, router: &mut Router, gone: (Audience, u32, usize)) {
        let is_its = |waiting: &&Waiting| match waiting.caller {
            Caller::Portal { audience, run, serial, .. } => (audience, run, serial) == gone,
            Caller::Client(_) => false,
        };
        let Some(ticket) = self.waiting.iter().find(is_its).map(|waiting| waiting.ticket) else {
            return;
        };
        if router.node.board_mut(now).cancel(ticket) {
            self.take_waiting(ticket);
        }
    }

    fn serve(
        &mut self,
        now: Time,
        router: &mut Router,
        caller: Caller,
        request: Result<Request, Error>,
    ) {
        let phone = match caller {
            Caller::Portal { audience: Audience::Phones, phone, .. } => Some(phone),
            _ => None,
        };
        match request.and_then(|request| handlers::handle(router, now, phone, request)) {
            Ok(Outcome::Now(reply)) => self.answer(now, router, caller, Ok(reply)),
            Ok(Outcome::OnceStored(ticket, reply)) => {
                self.waiting.push(Waiting { ticket, caller, reply: Some(reply) })
            }
            Ok(Outcome::FromBoard(ticket)) => {
                self.waiting.push(Waiting { ticket, caller, reply: None })
            }
            Err(error) => self.answer(now, router, caller, Err(error)),
        }
    }

    /// Answers those whose tickets the services have reported on.
    pub fn answer_waiting(&mut self, now: Time, router: &mut Router) {
        while let Some((ticket, result)) = router.node.messages_mut(now).poll_report() {
            let Some(Waiting { caller, reply, .. }) = self.take_waiting(ticket) else { continue };
            let result = result.map(|()| reply.unwrap_or(Reply::Done));
            self.answer(now, router, caller, result.map_err(Error::from));
        }
        while let Some((ticket, result)) = router.node.board_mut(now).poll_answer() {
            let Some(Waiting { caller, .. }) = self.take_waiting(ticket) else { continue };
            self.answer(
                now,
                router,
                caller,
                result.map(|served| Reply::Board(served.into())).map_err(Error::from),
            );
        }
    }

    fn take_waiting(&mut self, ticket: Ticket) -> Option<Waiting> {
        let index = self.waiting.iter().position(|waiting| waiting.ticket == ticket)?;
        Some(self.waiting.swap_remove(index))
    }

    fn answer(
        &mut self,
        now: Time,
        router: &mut Router,
        caller: Caller,
        result: Result<Reply, Error>,
    ) {
        match caller {
            Caller::Client(client) => {
                self.control.answer(now, client, result);
                self.control_is_ready = true;
            }
            Caller::Portal { audience, run, serial, phone } => {
                let (result, line) = match (audience, result) {
                    (Audience::Phones | Audience::Relatives, result) => {
                        (result.map_err(|error| error.kind()), Vec::new())
                    }
                    (Audience::Staff, Ok(reply)) => (Ok(Reply::Done), reply.into_line()),
                    (Audience::Staff, Err(error)) => {
                        (Err(error.kind()), to_line(&Refusal { error: error.to_string() }))
                    }
                };
                let line = String::from_utf8(line).unwrap_or_default();
                let answer = Answer {
                    serial,
                    standing: standing(router, now, audience, phone),
                    result,
                    line,
                };
                let portal = router.portal_for(audience);
                if portal.run == run {
                    portal.answer(&answer);
                }
            }
        }
    }
}

fn admit_helper(now: Time, router: &Router, question: Question) -> Result<Request, Error> {
    if !router.is_on_staff_network(question.phone) {
        return Err(Error::NotOnStaffNetwork);
    }
    let passes = &router.node.board().summary.timed.passes;
    let pass = Code::parse(&question.helper_code)
        .and_then(|code| passes.iter().find(|pass| pass.admits(now, code)));
    question.into_helpers_request(pass.map(|pass| pass.name.as_str()))
}

fn standing(router: &Router, now: Time, audience: Audience, phone: Ipv4Addr) -> Standing {
    let node = &router.node;
    let summary = &node.board().summary;
    let known_desks = &summary.desks;
    let desks = if summary.is_desk {
        Desks::Here
    } else if known_desks.is_empty() {
        Desks::NoneKnown
    } else if known_desks.iter().any(|&desk| router.outside.reaches(node, desk)) {
        Desks::InReach
    } else {
        Desks::OutOfReach
    };
    let far_ends = node.tunnels().far_ends().filter(|end| !node.reaches(end.id)).count();
    Standing {
        outside: router.outside.at(now),
        router: router.config.mesh.name.as_str().into(),
        linked: far_ends + if audience == Audience::Relatives { 0 } else { node.peer_count() },
        has_internet: router.internet_for_phones().is_usable(),
        desks,
        has_seen_portal: node.phones().has_seen_portal(phone),
        is_board_full: node.board().status.is_full,
        board_percent_used: node.board().status.percent_used,
        operation: summary.operation.clone(),
        readers: summary.readers,
        is_retired: summary.is_retired,
    }
}
