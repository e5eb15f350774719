//! From a phone's request to a call of the daemon, and from its answer to a page.

use std::net::Ipv4Addr;

use super::html::Page;
use super::http::{Request, Response};
use super::language::Language;
use super::limits::{Action, Limits};
use super::nonces::{self, NONCE_FIELD, Nonces, VISIT_FIELD};
use super::pages::{self, Blank, OwnPage};
use super::problem::Problem;
use super::table::{Form, Route};
use super::waiting::{NEWS_FIELD, TICKET_FIELD, Waiting};
use super::{checks, desk, relatives};
use crate::api::channel::{Answer, Audience, Standing};
use crate::api::{ArgumentKind, Call, Error, ErrorKind, Reply, argument, methods};
use crate::mesh::Time;
use crate::services::apps::{self, Code, Folder, FormSecret, Served};
use crate::wire::{digest, to_hex};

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
            Route::Sent(form) => Some(form),
            _ => None,
        }
    }
}

pub struct Routes {
    pub audience: Audience,
    nonces: Nonces,
    limits: Limits,
    waiting: Waiting,
    /// The latest that the daemon has told, for a form that comes back without asking it.
    standing: Option<Standing>,
}

impl Routes {
    pub fn new(audience: Audience, secret: [u8; 32]) -> Self {
        Self {
            audience,
            nonces: Nonces::new(secret),
            limits: Limits::default(),
            waiting: Waiting::default(),
            standing: None,
        }
    }

    /// The call for the daemon, or else the response.
    pub fn ask(
        &mut self,
        now: Time,
        phone: Ipv4Addr,
        request: Request,
    ) -> Result<(Visit, Call), Response> {
        if self.audience == Audience::Staff {
            let call = desk::call_for(&request)?;
            return Ok((Visit { route: Route::Desk, request, phone, code: None }, call));
        }
        let (route, phone) = match self.audience {
            Audience::Relatives => {
                (relatives::route(&request), relatives::visitor(&request, phone))
            }
            Audience::Phones | Audience::Staff => (Route::of(&request), phone),
        };
        let mut visit = Visit { route, request, phone, code: None };
        // A phone's apps may check without end. That must neither fail the phone's own check nor lock its owner out.
        if let Route::Check(_) = visit.route {
            return Ok((visit, methods::PING.call()));
        }
        let is_captured =
            self.audience == Audience::Phones && checks::is_for_another_host(&visit.request);
        if visit.posted_form().is_none() && is_captured {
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
        if visit.request.is_post && checks::is_from_another_site(&visit.request) {
            return Err(Problem::FromAnotherSite);
        }
        if visit.route == Route::Empty(Form::Wait) {
            let has_news = self.waiting.resume(now, visit.phone, &mut visit.request);
            visit.route =
                Route::Sent(if has_news == Some(false) { Form::Wait } else { Form::Code });
            has_news.ok_or(Problem::Expired)?;
        }
        if visit.route != Route::Finish && self.nonces.is_finished(&visit.request) {
            return Err(Problem::Expired);
        }
        if let Some(form) = visit.posted_form() {
            return self.read_form(now, visit, form);
        }
        let request = &visit.request;
        Ok(match visit.route {
            Route::Home if request.is_from_outside => methods::PING.call(),
            Route::Home | Route::Notices | Route::Leaflets => {
                let call =
                    methods::NOTICES.call().with(argument::LANGUAGE, Language::of(request).tag);
                call.with(argument::LEAFLETS, visit.route == Route::Leaflets)
            }
            Route::Signal => methods::SIGNAL.call(),
            Route::Search => {
                let limit = argument::QUERY.limit().unwrap_or(0);
                let query: String = request.field("q").chars().take(limit).collect();
                methods::SEARCH.call().with(argument::QUERY, query)
            }
            Route::Empty(Form::Message) => {
                methods::SHOW.call().with(argument::ID, request.entry_id())
            }
            Route::Finish => {
                self.nonces.finish(visit.phone, request);
                self.waiting.end(visit.phone);
                methods::PING.call()
            }
            Route::Confirm | Route::Empty(_) | Route::Sent(_) | Route::Check(_) => {
                methods::PING.call()
            }
            Route::Unknown | Route::Desk => return Err(Problem::NoSuchPage),
        })
    }

    fn read_form(&mut self, now: Time, visit: &mut Visit, form: Form) -> Result<Call, Problem> {
        if self.nonces.has_expired(now, &visit.request) {
            return Err(if form.takes_code() { Problem::Expired } else { Problem::CodeUsedUp });
        }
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
                argument::SKIP => call.with(field, request.field(field.name).parse::<u32>().ok()),
                argument::PEEK => call.with(field, form == Form::Wait),
                _ if field.kind == ArgumentKind::Flag => {
                    call.with(field, !request.field(field.name).is_empty())
                }
                _ if !request.has_field(field.name) => call,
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
            Form::Reply | Form::Cancel | Form::Job => Action::FollowUp,
            _ => Action::Post,
        };
        if form.method().writes
            && form != Form::Delete
            && !self.limits.take(now, visit.phone, action)
        {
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
        if let Some(nonce) = nonces::whole(request, NONCE_FIELD) {
            let parts = ["lifenet form 1", nonce, &request.path].join("\0");
            return Some(FormSecret(digest(&[parts.as_bytes()])));
        }
        // A nonce of a client's own making may be easy to guess, and need not be its alone.
        let nonce = match request.field(NONCE_FIELD) {
            // The board then tells a message by its words.
            "" if matches!(form, Form::Message | Form::Say | Form::Reply | Form::Job) => {
                return None;
            }
            "" => self.nonces.issue(),
            given => given.to_owned(),
        };
        let main_text = form.main_field().map_or("", |field| request.field(field.name));
        let contact = request.field(argument::CONTACT.name);
        let parts =
            [&visit.phone.to_string(), &nonce, &request.path, main_text, contact].join("\0");
        Some(FormSecret(digest(&[&self.nonces.secret, parts.as_bytes()])))
    }

    /// A form comes back with what was typed in it.
    pub fn refuse(&mut self, visit: &Visit, problem: Problem) -> Response {
        if visit.route == Route::Desk {
            return desk::refusal(
                problem.status(),
                "the router is busy, so it is not known whether that was done",
            );
        }
        let request = &visit.request;
        // What was refused may have been carried out after all, so the form keeps its nonce if that is still of use.
        let is_spent =
            matches!(problem, Problem::CodeUsedUp | Problem::Expired | Problem::FromAnotherSite);
        let nonce = match nonces::whole(request, NONCE_FIELD) {
            Some(nonce) if !is_spent => nonce.into(),
            _ => self.nonces.issue(),
        };
        let blank =
            Blank { nonce: &nonce, standing: self.standing.as_ref(), problem: Some(problem) };
        let is_gone = matches!(problem, Problem::WrongCode | Problem::Deleted | Problem::Disbanded);
        let page = match (visit.posted_form(), visit.code) {
            _ if problem == Problem::Expired => pages::code_form(request, blank),
            (None, _) => pages::sorry(request, problem),
            (Some(Form::Safe), _) => pages::safe(request, blank),
            (Some(Form::Looking), _) => pages::looking(request, blank),
            (Some(Form::Help), _) => pages::help(request, blank),
            (Some(Form::Message), _) if is_gone => pages::sorry(request, problem),
            (Some(Form::Message), _) => pages::message_form(request, None, blank),
            (Some(Form::Update), Some(_)) if !is_gone => pages::change(request, blank),
            (Some(Form::Say | Form::Reply), Some(_)) if !is_gone => {
                pages::unsent_answer(request, blank)
            }
            (Some(Form::Wait), Some(_)) if !is_gone && !request.is_post => {
                pages::waiting(request, request.field(TICKET_FIELD), false)
            }
            (Some(_), _) => pages::code_form(request, blank),
        };
        page.finish(problem.status())
    }

    pub fn show(&mut self, now: Time, visit: &Visit, answer: &Answer) -> Response {
        if visit.route == Route::Desk {
            return desk::show(&visit.request, answer);
        }
        let standing = &answer.standing;
        self.standing = Some(standing.clone());
        if let Route::Check(check) = visit.route {
            return check.answer(standing.has_seen_portal, standing.has_internet == Some(true));
        }
        if standing.is_retired
            && !matches!(visit.route, Route::Home | Route::Notices | Route::Signal)
        {
            return pages::sorry(&visit.request, Problem::Closed).finish(Problem::Closed.status());
        }
        let problem = match (&answer.result, visit.route) {
            (Ok(reply), _) => return self.page_for(now, visit, standing, reply),
            (Err(ErrorKind::Unavailable), _) => Problem::Busy,
            (Err(ErrorKind::Full), _) => Problem::Full,
            (Err(ErrorKind::CodeUsedUp), _) => Problem::CodeUsedUp,
            (Err(ErrorKind::NotHeldHere), _) => Problem::NotHeldHere,
            (Err(ErrorKind::Deleted), _) => Problem::Deleted,
            (Err(ErrorKind::Withdrawn), _) => Problem::Withdrawn,
            (Err(ErrorKind::Blocked), _) => Problem::Blocked,
            (Err(ErrorKind::Disbanded), _) => Problem::Disbanded,
            (Err(ErrorKind::HistoryFull), _) => Problem::HistoryFull,
            (Err(ErrorKind::NotFound), Route::Sent(form)) if form.takes_code() => {
                self.limits.take(now, visit.phone, Action::WrongCode);
                Problem::WrongCode
            }
            (Err(_), Route::Empty(Form::Message) | Route::Sent(Form::Message)) => {
                Problem::NoSuchPage
            }
            (Err(_), _) => Problem::Busy,
        };
        self.refuse(visit, problem)
    }

    fn page_for(
        &mut self,
        now: Time,
        visit: &Visit,
        standing: &Standing,
        reply: &Reply,
    ) -> Response {
        let request = &visit.request;
        let nonce = self.nonces.issue();
        let blank = Blank { nonce: &nonce, standing: Some(standing), problem: None };
        let page = match (visit.route, reply) {
            (_, Reply::Board(served)) => self.page_from_board(now, visit, standing, &nonce, served),
            (Route::Home, Reply::Notices(all)) => Some(pages::home(request, standing, all)),
            (Route::Home, Reply::Done) => Some(pages::relatives_home(request, standing)),
            (Route::Notices, Reply::Notices(all)) => Some(pages::notices(request, all)),
            (Route::Leaflets, Reply::Notices(all)) => Some(pages::leaflets(request, &all.leaflets)),
            (Route::Signal, Reply::Signals(all)) => Some(pages::signal(request, standing, all)),
            (Route::Empty(Form::Safe), Reply::Done) => Some(pages::safe(request, blank)),
            (Route::Empty(Form::Looking), Reply::Done) => Some(pages::looking(request, blank)),
            (Route::Empty(Form::Help), Reply::Done) => Some(pages::help(request, blank)),
            (Route::Empty(Form::Code), Reply::Done) => Some(pages::code_form(request, blank)),
            (Route::Confirm, Reply::Done) => Some(pages::confirm_deletion(request, blank)),
            (Route::Finish, Reply::Done) => Some(pages::finished(request)),
            _ => None,
        };
        let Some(page) = page else { return self.refuse(visit, Problem::Busy) };
        let has_empty_form =
            !request.is_post && matches!(visit.route, Route::Empty(_) | Route::Search);
        Response { stays_in_history: has_empty_form, ..page.finish(200) }
    }

    fn page_from_board<'a>(
        &mut self,
        now: Time,
        visit: &'a Visit,
        standing: &Standing,
        nonce: &str,
        served: &Served,
    ) -> Option<Page<'a>> {
        let (request, is_saved) = (&visit.request, served.is_saved);
        let blank = Blank { nonce, standing: Some(standing), problem: None };
        let folder = match (visit.route, &served.reply) {
            (_, apps::Reply::Matches(matches)) => {
                return Some(pages::search(request, blank, matches, served.is_whole));
            }
            (_, apps::Reply::Entry(shown)) => {
                return Some(pages::message_form(request, Some(&shown.entry), blank));
            }
            (Route::Sent(Form::Delete), _) => {
                return Some(pages::receipt(request, "delete", "deleted", standing, is_saved));
            }
            (_, apps::Reply::OwnEntry(own)) => &own.folder,
            (_, apps::Reply::OwnRequest(own)) => &own.folder,
            (_, apps::Reply::OwnConversation(own)) => &own.folder,
            (_, apps::Reply::OwnTeam(own)) => &own.folder,
            _ => return None,
        };
        self.nonces.note_use(now, visit.phone, request);
        if visit.route == Route::Sent(Form::Wait) {
            return Some(self.go_on_waiting(now, visit, nonce, folder));
        }
        let first_nonce =
            nonces::whole(request, VISIT_FIELD).or(nonces::whole(request, NONCE_FIELD));
        let holder =
            OwnPage { folder, nonce, visit: first_nonce.unwrap_or(nonce), standing, is_saved };
        match &served.reply {
            apps::Reply::OwnEntry(own) => Some(pages::own_entry(request, holder, own)),
            apps::Reply::OwnRequest(own) => Some(pages::own_request(request, holder, own)),
            apps::Reply::OwnTeam(own) => Some(pages::own_team(request, holder, own)),
            apps::Reply::OwnConversation(own) => {
                Some(pages::own_conversation(request, holder, own))
            }
            _ => None,
        }
    }

    fn go_on_waiting<'a>(
        &mut self,
        now: Time,
        visit: &'a Visit,
        new_ticket: &str,
        folder: &Folder,
    ) -> Page<'a> {
        let request = &visit.request;
        if request.is_post {
            self.waiting.begin(now, visit.phone, new_ticket, request);
        }
        let has_news = request.field(NEWS_FIELD).parse() != Ok(folder.news);
        if has_news {
            self.waiting.note_news(now, visit.phone);
        }
        pages::waiting(
            request,
            if request.is_post { new_ticket } else { request.field(TICKET_FIELD) },
            has_news,
        )
    }

    /// For a request that could not be read, or that found no place.
    pub fn refuse_unread(&self, status: u16) -> Response {
        let problem = match status {
            413 | 431 => Problem::TooLong,
            429 => Problem::TooFast,
            _ => Problem::NoSuchPage,
        };
        let mut request = Request::default();
        request.is_from_outside = self.audience == Audience::Relatives;
        pages::sorry(&request, problem).finish(status)
    }
}
