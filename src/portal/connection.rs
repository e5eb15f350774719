//! One phone's connection: it is read, put to the daemon, and answered once.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Shutdown};

use mio::net::TcpStream;
use mio::{Registry, Token};

use super::dns_stream::{DnsStream, begins_question};
use super::http::{Request, Response};
use super::problem::Problem;
use super::routes::{Routes, Visit};
use crate::api::channel::{Answer, Audience, FromPortal, Question};
use crate::api::methods::{self, argument};
use crate::api::reply::to_line;
use crate::api::{Call, Lines, Reply};
use crate::mesh::{Span, Time};

/// For a request to come, and for the response to be taken.
const PATIENCE: Span = Span::secs(10);
/// In a rush it is better to wait than to start again at the back. Browsers wait for longer than this.
const PATIENCE_WITH_DAEMON: Span = Span::secs(50);
/// A client may shut its half of the connection, and still wait. One that does so for longer has gone.
const PATIENCE_AFTER_HANGING_UP: Span = Span::secs(2);
const CHUNK_LEN: usize = 4096;
/// What is sent beyond this many chunks is not worth reading.
const MAX_STEPS: usize = 64;

enum Stage {
    Reading(Vec<u8>),
    Asking(Box<Visit>),
    Writing(Vec<u8>),
    /// Closing with bytes unread would reset the connection, and lose the response.
    Draining,
    /// It is not HTTP.
    Dns(Box<DnsStream>),
}

/// What a phone loses if its connection is ended, the least first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stake {
    Nothing,
    HalfAQuestion,
    ItsTurn,
    ItsAnswer,
    HalfARequestForHelp,
}

pub struct Connection {
    /// Its token, and the serial number of its questions.
    pub number: usize,
    pub phone: Ipv4Addr,
    stream: TcpStream,
    stage: Stage,
    deadline: Time,
}

impl Connection {
    pub fn new(now: Time, number: usize, phone: Ipv4Addr, stream: TcpStream) -> Self {
        Self { number, phone, stream, stage: Stage::Reading(Vec::new()), deadline: now + PATIENCE }
    }

    /// `None` if it must not be ended.
    pub fn stake(&self) -> Option<Stake> {
        Some(match &self.stage {
            Stage::Draining => Stake::Nothing,
            Stage::Reading(bytes) if bytes.is_empty() => Stake::Nothing,
            Stage::Reading(bytes) if bytes.starts_with(b"POST /help") => Stake::HalfARequestForHelp,
            Stage::Reading(_) | Stage::Dns(_) => Stake::HalfAQuestion,
            Stage::Asking(visit) if visit.asks_for_help() => return None,
            Stage::Asking(_) => Stake::ItsTurn,
            Stage::Writing(_) => Stake::ItsAnswer,
        })
    }

    /// Ends it to make room for another.
    pub fn give_way(mut self, routes: &mut Routes, daemon: &mut Lines) {
        let response = match &self.stage {
            Stage::Reading(_) => routes.refuse_unread(Problem::TooFast.status()),
            Stage::Asking(visit) => {
                daemon.send(to_line(&FromPortal::Withdrawn(self.number)));
                routes.refuse(visit, Problem::Busy)
            }
            Stage::Writing(_) | Stage::Draining | Stage::Dns(_) => return,
        };
        _ = self.stream.write(&response.to_bytes(false));
    }

    /// Does what it can without waiting. Returns whether the connection is still of use.
    pub fn advance(&mut self, now: Time, routes: &mut Routes, daemon: &mut Lines) -> bool {
        for _ in 0..MAX_STEPS {
            if let Err(error) = self.step(now, routes, daemon) {
                return error.kind() == ErrorKind::WouldBlock;
            }
        }
        true
    }

    fn step(&mut self, now: Time, routes: &mut Routes, daemon: &mut Lines) -> io::Result<()> {
        let mut chunk = [0; CHUNK_LEN];
        match &mut self.stage {
            Stage::Asking(_) => {
                let Err(error) = read_some(&mut self.stream, &mut chunk) else { return Ok(()) };
                if error.kind() != ErrorKind::WouldBlock {
                    self.deadline = self.deadline.min(now + PATIENCE_AFTER_HANGING_UP);
                }
                return Err(ErrorKind::WouldBlock.into());
            }
            Stage::Reading(bytes) => {
                bytes.extend(read_some(&mut self.stream, &mut chunk)?);
                if routes.audience == Audience::Phones && begins_question(bytes) {
                    self.stage = Stage::Dns(DnsStream::new(std::mem::take(bytes)).into());
                    return Ok(());
                }
                match Request::parse(bytes, routes.audience) {
                    Ok(None) => {}
                    Ok(Some(request)) => self.take_request(now, request, routes, daemon),
                    Err(status) => self.respond(now, &routes.refuse_unread(status), false),
                }
            }
            Stage::Writing(unsent) => {
                let len = self.stream.write(unsent)?;
                unsent.drain(..len);
                if unsent.is_empty() {
                    _ = self.stream.shutdown(Shutdown::Write);
                    self.stage = Stage::Draining;
                }
            }
            Stage::Draining => {
                read_some(&mut self.stream, &mut chunk)?;
            }
            Stage::Dns(dns) => {
                let name = dns.advance(&mut self.stream)?;
                self.ask(daemon, None, methods::RESOLVE.call().with(argument::DNS_NAME, name));
            }
        }
        Ok(())
    }

    fn take_request(
        &mut self,
        now: Time,
        request: Request,
        routes: &mut Routes,
        daemon: &mut Lines,
    ) {
        let is_head = request.is_head;
        match routes.ask(now, self.phone, request) {
            Err(response) => self.respond(now, &response, is_head),
            Ok((visit, call)) => {
                self.ask(daemon, Some(&visit), call);
                self.stage = Stage::Asking(visit.into());
                self.deadline = now + PATIENCE_WITH_DAEMON;
            }
        }
    }

    fn ask(&self, daemon: &mut Lines, visit: Option<&Visit>, call: Call) {
        let mut question =
            Question::new(self.number, self.phone, visit.is_some_and(Visit::is_from_person), call);
        question.helper_code = visit.map(|visit| visit.request.bearer.clone()).unwrap_or_default();
        daemon.send(to_line(&FromPortal::Question(question)));
    }

    fn respond(&mut self, now: Time, response: &Response, is_head: bool) {
        self.stage = Stage::Writing(response.to_bytes(is_head));
        self.deadline = now + PATIENCE;
    }

    pub fn hear_daemon(
        &mut self,
        now: Time,
        answer: &Answer,
        routes: &mut Routes,
        registry: &Registry,
    ) {
        match (&mut self.stage, &answer.result) {
            (Stage::Asking(visit), _) => {
                let is_head = visit.request.is_head;
                let response = routes.show(now, visit, answer);
                self.respond(now, &response, is_head);
            }
            (Stage::Dns(dns), Ok(Reply::Resolved(resolution))) => {
                let outcome = dns.hear_daemon(*resolution, registry, Token(self.number));
                if outcome.is_err() {
                    self.deadline = now;
                }
            }
            _ => {}
        }
    }

    /// Returns whether it may go on. One that the daemon has left waiting is told so first.
    pub fn check_deadline(&mut self, now: Time, routes: &mut Routes, daemon: &mut Lines) -> bool {
        if now < self.deadline {
            return true;
        }
        let Stage::Asking(visit) = &self.stage else { return false };
        daemon.send(to_line(&FromPortal::Withdrawn(self.number)));
        let response = routes.refuse(visit, Problem::Busy);
        self.respond(now, &response, false);
        self.advance(now, routes, daemon)
    }
}

fn read_some<'a>(stream: &mut TcpStream, chunk: &'a mut [u8]) -> io::Result<&'a [u8]> {
    match stream.read(chunk)? {
        0 => Err(ErrorKind::UnexpectedEof.into()),
        len => Ok(&chunk[..len]),
    }
}
