//! From a phone's request to a call of the daemon, and from its answer to a page.

use std::net::Ipv4Addr;

use super::checks::{self, Check};
use super::http::{Request, Response};
use super::limits::{Action, Limits};
use super::pages;
use super::problem::Problem;
use crate::api::channel::{Answer, Standing};
use crate::api::methods::{self, argument};
use crate::api::{Argument, Call, Error, ErrorKind, Method, Reply};
use crate::mesh::Time;
use crate::services::apps::{self, Code, FormSecret, Served};
use crate::wire::{digest, to_hex};

/// In bytes. A form's nonce is the secret from which its code follows.
const NONCE_LEN: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Route {
    Check(Check),
    Home,
    Notices,
    Search,
    /// An empty form, or with POST one that was filled in.
    Form(Form),
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Form {
    Safe,
    Looking,
    Help,
    Message,
    Code,
    Update,
    Delete,
}

impl Route {
    fn of(request: &Request) -> Self {
        if let Some(check) = Check::of(request) {
            return Self::Check(check);
        }
        match (request.path.as_str(), request.is_post) {
            ("/" | "/index.html" | "/stay", false) => Self::Home,
            ("/notices", false) => Self::Notices,
            ("/people", false) => Self::Search,
            ("/safe", _) => Self::Form(Form::Safe),
            ("/looking", _) => Self::Form(Form::Looking),
            ("/help", _) => Self::Form(Form::Help),
            ("/message", _) => Self::Form(Form::Message),
            ("/code", _) => Self::Form(Form::Code),
            ("/update", true) => Self::Form(Form::Update),
            ("/delete", true) => Self::Form(Form::Delete),
            _ => Self::Unknown,
        }
    }
}

impl Form {
    /// A form's fields are its method's arguments.
    fn method(self) -> &'static Method {
        match self {
            Self::Safe => &methods::SAFE,
            Self::Looking => &methods::LOOKING,
            Self::Help => &methods::HELP,
            Self::Message => &methods::REPLY,
            Self::Code => &methods::OPEN,
            Self::Update => &methods::UPDATE,
            Self::Delete => &methods::WITHDRAW,
        }
    }

    /// Whether its sender brings a code. The others are given one.
    fn takes_code(self) -> bool {
        matches!(self, Self::Code | Self::Update | Self::Delete)
    }

    /// The field that must be filled in, if anything is written at all.
    fn main_field(self) -> Option<Argument> {
        match self {
            Self::Safe | Self::Looking | Self::Update => Some(argument::NAME),
            Self::Help => Some(argument::NEED),
            Self::Message => Some(argument::TEXT),
            Self::Code | Self::Delete => None,
        }
    }
}

/// A request that waits for the daemon.
pub struct Visit {
    pub request: Request,
    route: Route,
    phone: Ipv4Addr,
    code: Option<Code>,
}

impl Visit {
    pub fn is_from_person(&self) -> bool {
        !matches!(self.route, Route::Check(_)) && checks::is_from_person(&self.request)
    }

    pub fn asks_for_help(&self) -> bool {
        self.posted_form() == Some(Form::Help)
    }

    fn posted_form(&self) -> Option<Form> {
        match self.route {
            Route::Form(form) if self.request.is_post => Some(form),
            _ => None,
        }
    }
}

/// The request's nonce, if it is of the kind that a portal gives out.
fn whole_nonce(request: &Request) -> Option<&str> {
    let nonce = request.field("nonce");
    let is_whole =
        nonce.len() == 2 * NONCE_LEN && nonce.bytes().all(|byte| byte.is_ascii_hexdigit());
    if is_whole { Some(nonce) } else { None }
}

pub struct Routes {
    /// New for each run.
    secret: [u8; 32],
    nonces: u64,
    limits: Limits,
}

impl Routes {
    pub fn new(secret: [u8; 32]) -> Self {
        Self { secret, nonces: 0, limits: Limits::default() }
    }

    fn nonce(&mut self) -> String {
        self.nonces += 1;
        to_hex(&digest::<NONCE_LEN>(&[b"nonce", &self.secret, &self.nonces.to_be_bytes()]))
    }

    /// A form that comes back keeps its nonce, since what was refused may have been carried out after all.
    fn nonce_to_repeat(&mut self, request: &Request) -> String {
        match whole_nonce(request) {
            Some(nonce) => nonce.into(),
            None => self.nonce(),
        }
    }

    /// The call for the daemon, or else the response.
    pub fn ask(
        &mut self,
        now: Time,
        phone: Ipv4Addr,
        request: Request,
    ) -> Result<(Visit, Call), Response> {
        let mut visit = Visit { route: Route::of(&request), request, phone, code: None };
        // A phone's apps may check without end. That must neither fail the phone's own check nor lock its owner out.
        if let Route::Check(_) = visit.route {
            return Ok((visit, methods::PING.call()));
        }
        if visit.posted_form().is_none() && checks::is_for_another_host(&visit.request) {
            return Err(checks::redirect());
        }
        match self.call_for(now, &mut visit) {
            Ok(call) => Ok((visit, call)),
            Err(problem) => Err(self.refuse(&visit, problem)),
        }
    }

    fn call_for(&mut self, now: Time, visit: &mut Visit) -> Result<Call, Problem> {
        if !visit.asks_for_help() && !self.limits.take(now, visit.phone, Action::Request) {
            return Err(Problem::TooFast);
        }
        if let Some(form) = visit.posted_form() {
            return self.read_form(now, visit, form);
        }
        let request = &visit.request;
        Ok(match visit.route {
            Route::Home | Route::Notices => methods::NOTICES.call(),
            Route::Search => {
                let limit = argument::QUERY.limit().unwrap_or(0);
                let query: String = request.field("q").chars().take(limit).collect();
                methods::SEARCH.call().with(argument::QUERY, query)
            }
            Route::Form(Form::Message) => {
                methods::SHOW.call().with(argument::ID, request.entry_id())
            }
            Route::Form(_) | Route::Check(_) => methods::PING.call(),
            Route::Unknown => return Err(Problem::NoSuchPage),
        })
    }

    fn read_form(&mut self, now: Time, visit: &mut Visit, form: Form) -> Result<Call, Problem> {
        if form.takes_code() {
            visit.code = Some(self.typed_code(now, visit)?);
        }
        let request = &visit.request;
        let mut call = form.method().call();
        for &field in form.method().arguments {
            call = match field {
                argument::CODE => call.with(field, visit.code.map(|code| code.to_string())),
                argument::FORM => {
                    call.with(field, self.form_secret(visit, form).map(|secret| to_hex(&secret.0)))
                }
                argument::ID => call.with(field, request.entry_id()),
                argument::URGENT => call.with(field, !request.field(field.name).is_empty()),
                _ => call.with(field, request.field(field.name)),
            };
        }
        match call.to_request() {
            Ok(_) => {}
            Err(Error::Empty(_)) => return Err(Problem::EmptyField),
            Err(Error::TooLong { .. }) => return Err(Problem::TooLong),
            Err(_) => return Err(Problem::NoSuchPage),
        }
        let action = match form {
            Form::Help if request.field(argument::URGENT.name).is_empty() => Action::Help,
            Form::Help => Action::UrgentHelp,
            _ => Action::Post,
        };
        if form.main_field().is_some() && !self.limits.take(now, visit.phone, action) {
            return Err(Problem::TooFast);
        }
        Ok(call)
    }

    fn typed_code(&mut self, now: Time, visit: &Visit) -> Result<Code, Problem> {
        if !self.limits.would_allow(now, visit.phone, Action::WrongCode) {
            return Err(Problem::TooFast);
        }
        let Some(code) = Code::parse(visit.request.field("code")) else {
            self.limits.take(now, visit.phone, Action::WrongCode);
            return Err(Problem::WrongCode);
        };
        Ok(code)
    }

    /// A form that is sent again has the same one, at any router.
    fn form_secret(&mut self, visit: &Visit, form: Form) -> Option<FormSecret> {
        let request = &visit.request;
        if let Some(nonce) = whole_nonce(request) {
            let parts = ["lifenet form 1", nonce, &request.path].join("\0");
            return Some(FormSecret(digest(&[parts.as_bytes()])));
        }
        // A nonce of a client's own making may be easy to guess, and need not be its alone.
        let nonce = match request.field("nonce") {
            // The board then tells a message by its words.
            "" if form == Form::Message => return None,
            "" => self.nonce(),
            given => given.to_owned(),
        };
        let main_text = form.main_field().map_or("", |field| request.field(field.name));
        let contact = request.field(argument::CONTACT.name);
        let parts =
            [&visit.phone.to_string(), &nonce, &request.path, main_text, contact].join("\0");
        Some(FormSecret(digest(&[&self.secret, parts.as_bytes()])))
    }

    /// A form comes back with what was typed in it.
    pub fn refuse(&mut self, visit: &Visit, problem: Problem) -> Response {
        let (request, shown) = (&visit.request, Some(problem));
        // Its code can take no more, so the form that comes back makes a new entry.
        let nonce = match problem {
            Problem::CodeUsedUp => self.nonce(),
            _ => self.nonce_to_repeat(request),
        };
        let page = match (visit.posted_form(), visit.code) {
            (None, _) => pages::sorry(request, problem),
            (Some(Form::Safe), _) => pages::safe(request, &nonce, None, shown),
            (Some(Form::Looking), _) => pages::looking(request, &nonce, shown),
            (Some(Form::Help), _) => pages::help(request, &nonce, None, shown),
            (Some(Form::Message), _) => pages::message_form(request, &nonce, None, shown),
            (Some(Form::Update), Some(code)) if problem != Problem::WrongCode => {
                pages::change(request, code, problem)
            }
            (Some(Form::Code | Form::Update | Form::Delete), _) => pages::code_form(request, shown),
        };
        page.finish(problem.status())
    }

    pub fn show(&mut self, now: Time, visit: &Visit, answer: &Answer) -> Response {
        let standing = &answer.standing;
        if let Route::Check(check) = visit.route {
            return check.answer(standing.has_seen_portal, standing.has_internet == Some(true));
        }
        let problem = match (&answer.result, visit.route) {
            (Ok(reply), _) => return self.page_for(visit, standing, reply),
            (Err(ErrorKind::Unavailable), _) => Problem::Busy,
            (Err(ErrorKind::Full), _) => Problem::Full,
            (Err(ErrorKind::CodeUsedUp), _) => Problem::CodeUsedUp,
            (Err(ErrorKind::NotHeldHere), _) => Problem::NotHeldHere,
            (Err(ErrorKind::NotFound), Route::Form(form)) if form.takes_code() => {
                self.limits.take(now, visit.phone, Action::WrongCode);
                Problem::WrongCode
            }
            (Err(_), Route::Form(Form::Message)) => Problem::NoSuchPage,
            (Err(_), _) => Problem::Busy,
        };
        self.refuse(visit, problem)
    }

    fn page_for(&mut self, visit: &Visit, standing: &Standing, reply: &Reply) -> Response {
        let request = &visit.request;
        let page = match (visit.route, reply) {
            (_, Reply::Board(served)) => return self.page_from_board(visit, standing, served),
            (Route::Home, Reply::Notices(list)) => pages::home(request, standing, &list.notices),
            (Route::Notices, Reply::Notices(list)) => pages::notices(request, &list.notices),
            (Route::Form(Form::Safe), Reply::Done) => {
                pages::safe(request, &self.nonce(), Some(standing), None)
            }
            (Route::Form(Form::Looking), Reply::Done) => {
                pages::looking(request, &self.nonce(), None)
            }
            (Route::Form(Form::Help), Reply::Done) => {
                pages::help(request, &self.nonce(), Some(standing), None)
            }
            (Route::Form(Form::Code), Reply::Done) => pages::code_form(request, None),
            _ => return self.refuse(visit, Problem::Busy),
        };
        page.finish(200)
    }

    fn page_from_board(&mut self, visit: &Visit, standing: &Standing, served: &Served) -> Response {
        let request = &visit.request;
        let is_saved = served.is_saved;
        let given_code = match &served.reply {
            apps::Reply::OwnEntry(own) => own.code.as_deref(),
            apps::Reply::OwnRequest(own) => own.code.as_deref(),
            _ => None,
        };
        let page =
            match (visit.route, &served.reply, visit.code.or(given_code.and_then(Code::parse))) {
                (Route::Search, apps::Reply::Matches(matches), _) => {
                    pages::search(request, &self.nonce(), standing, matches, served.is_whole)
                }
                (Route::Form(Form::Message), _, _) if request.is_post => {
                    pages::receipt(request, "leave_message", "message_left", standing, is_saved)
                }
                (Route::Form(Form::Message), apps::Reply::Entry(shown), _) => {
                    pages::message_form(request, &self.nonce(), Some(&shown.entry), None)
                }
                (Route::Form(Form::Delete), _, _) => {
                    pages::receipt(request, "delete", "deleted", standing, is_saved)
                }
                (_, apps::Reply::OwnEntry(own), Some(code)) => {
                    pages::own_entry(request, code, standing, own, is_saved)
                }
                (_, apps::Reply::OwnRequest(own), Some(code)) => {
                    pages::own_request(request, code, standing, own, is_saved)
                }
                _ => return self.refuse(visit, Problem::Busy),
            };
        page.finish(200)
    }
}

/// For a request that could not be read, or that found no place.
pub fn refuse_unread(status: u16) -> Response {
    let problem = match status {
        413 | 431 => Problem::TooLong,
        429 => Problem::TooFast,
        _ => Problem::NoSuchPage,
    };
    pages::sorry(&Request::default(), problem).finish(status)
}
