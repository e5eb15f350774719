//! The portal's addresses, and the method that each form calls.

use super::checks::Check;
use super::http::Request;
use crate::api::{Argument, Method, argument, methods};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Check(Check),
    Home,
    Notices,
    /// The standing page.
    Leaflets,
    /// For aiming an antenna.
    Signal,
    /// Anything on the staff's side.
    Desk,
    Search,
    Finish,
    /// It asks before a deletion.
    Confirm,
    /// A form that nothing has been typed in yet. From a person's own page it is asked for by POST, since it carries their code.
    Empty(Form),
    Sent(Form),
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Safe,
    Looking,
    Help,
    Message,
    Code,
    Update,
    Delete,
    Say,
    Block,
    Unblock,
    Wait,
    Reply,
    Cancel,
    Job,
}

const FORMS: [(&str, Form); 14] = [
    ("/safe", Form::Safe),
    ("/looking", Form::Looking),
    ("/help", Form::Help),
    ("/message", Form::Message),
    ("/code", Form::Code),
    ("/update", Form::Update),
    ("/delete", Form::Delete),
    ("/say", Form::Say),
    ("/block", Form::Block),
    ("/unblock", Form::Unblock),
    ("/wait", Form::Wait),
    ("/reply", Form::Reply),
    ("/cancel", Form::Cancel),
    ("/job", Form::Job),
];

impl Route {
    pub fn of(request: &Request) -> Self {
        if let Some(check) = Check::of(request) {
            return Self::Check(check);
        }
        let empty = request.path.strip_prefix("/new").filter(|_| request.is_post);
        let path = empty.unwrap_or(&request.path);
        let form = FORMS.iter().find(|&&(known, _)| known == path).map(|&(_, form)| form);
        match (form, path, request.is_post) {
            (Some(form), _, true) if empty.is_none() => Self::Sent(form),
            (Some(form), ..) if !form.takes_code() || matches!(form, Form::Code | Form::Wait) => {
                Self::Empty(form)
            }
            (None, "/" | "/index.html" | "/stay", false) => Self::Home,
            (None, "/signal", false) => Self::Signal,
            (None, "/notices", false) => Self::Notices,
            (None, "/info", false) => Self::Leaflets,
            (None, "/people", false) => Self::Search,
            (None, "/finish", true) => Self::Finish,
            (None, "/confirm", true) => Self::Confirm,
            _ => Self::Unknown,
        }
    }
}

impl Form {
    /// A form's fields are its method's arguments.
    pub fn method(self) -> &'static Method {
        match self {
            Self::Safe => &methods::SAFE,
            Self::Looking => &methods::LOOKING,
            Self::Help => &methods::HELP,
            Self::Message => &methods::REPLY,
            Self::Code | Self::Wait => &methods::OPEN,
            Self::Update => &methods::UPDATE,
            Self::Delete => &methods::WITHDRAW,
            Self::Say => &methods::SAY,
            Self::Block => &methods::BLOCK,
            Self::Unblock => &methods::UNBLOCK,
            Self::Reply => &methods::FOLLOW_UP,
            Self::Cancel => &methods::CANCEL,
            Self::Job => &methods::JOB,
        }
    }

    /// Whether its sender brings a code. The others are given one.
    pub fn takes_code(self) -> bool {
        !matches!(self, Self::Safe | Self::Looking | Self::Help | Self::Message)
    }

    /// The field that must be filled in, if anything is typed at all.
    pub fn main_field(self) -> Option<Argument> {
        match self {
            Self::Safe | Self::Looking | Self::Update => Some(argument::NAME),
            Self::Help => Some(argument::NEED),
            Self::Message | Self::Say | Self::Reply => Some(argument::TEXT),
            Self::Code | Self::Delete | Self::Block | Self::Unblock | Self::Wait => None,
            Self::Cancel | Self::Job => None,
        }
    }
}
