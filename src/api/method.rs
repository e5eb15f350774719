//! What is known of a method, and one call of it.

use serde_json::Value;

use super::arguments::{Argument, Arguments};
use super::error::Error;
use super::request::Request;

/// Who may call a method. Whoever can open the control socket may call all that the daemon handles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Anyone on the open Wi-Fi, through the portal.
    Phone,
    /// Anyone on the internet, through the pages for relatives.
    Relative,
    /// A login to the dashboard that may only look.
    Reader,
    /// A helper at the desk's page, or a login to the dashboard that may write.
    Staff,
    /// A login to the dashboard that may change the router.
    Root,
}

/// Work for the dashboard that `lifenet rpcd` does itself, since it must go on without a daemon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    Doctor,
    Options,
    Radio,
    Check,
    Setup,
    Kit,
    Poster,
    Export,
}

#[derive(Clone, Copy)]
pub enum Handler {
    Daemon(fn(&Arguments) -> Result<Request, Error>),
    Tool(Tool),
}

/// An argument that is given by its place on the command line.
#[derive(Clone, Copy)]
pub struct Operand {
    /// In brackets if it may be left out.
    pub label: &'static str,
    pub argument: Argument,
    /// Whether it takes all the words that are left.
    pub takes_rest: bool,
}

#[derive(Clone, Copy)]
pub struct CommandLine {
    pub operands: &'static [Operand],
    /// Beside `--json` and `--socket`.
    pub flags: &'static [&'static str],
    pub about: &'static str,
}

#[derive(Clone, Copy)]
pub struct Method {
    pub name: &'static str,
    pub roles: &'static [Role],
    pub arguments: &'static [Argument],
    pub handler: Handler,
    /// Whether its answer waits for the flash, which may take long.
    pub writes: bool,
    /// Present if `lifenet NAME` calls it.
    pub command_line: Option<CommandLine>,
}

impl Method {
    pub(super) const fn new(
        name: &'static str,
        roles: &'static [Role],
        arguments: &'static [Argument],
        parse: fn(&Arguments) -> Result<Request, Error>,
    ) -> Self {
        let handler = Handler::Daemon(parse);
        Self { name, roles, arguments, handler, writes: false, command_line: None }
    }

    pub(super) const fn tool(
        name: &'static str,
        roles: &'static [Role],
        arguments: &'static [Argument],
        tool: Tool,
    ) -> Self {
        let handler = Handler::Tool(tool);
        Self { name, roles, arguments, handler, writes: false, command_line: None }
    }

    pub(super) const fn writing(self) -> Self {
        Self { writes: true, ..self }
    }

    pub(super) const fn command(
        self,
        operands: &'static [Operand],
        flags: &'static [&'static str],
        about: &'static str,
    ) -> Self {
        Self { command_line: Some(CommandLine { operands, flags, about }), ..self }
    }

    /// Whether rpcd lists it.
    pub fn is_for_dashboard(&self) -> bool {
        self.roles.iter().any(|&role| !matches!(role, Role::Phone | Role::Relative))
    }

    pub fn call(&'static self) -> Call {
        Call { method: self, arguments: Arguments::default() }
    }
}

#[derive(Clone)]
pub struct Call {
    pub method: &'static Method,
    pub arguments: Arguments,
}

impl Call {
    /// The field of a line that names its method.
    pub(super) const METHOD_FIELD: &str = "command";

    pub fn with(mut self, argument: Argument, value: impl Into<Value>) -> Self {
        self.arguments.set(argument, value);
        self
    }

    pub fn to_request(&self) -> Result<Request, Error> {
        match self.method.handler {
            Handler::Daemon(parse) => parse(&self.arguments),
            Handler::Tool(_) => Err(Error::UnknownMethod),
        }
    }

    /// As the control socket takes it. No argument can stand in for the method's name.
    pub fn to_line(&self) -> Vec<u8> {
        let mut fields = self.arguments.0.clone();
        fields.insert(Self::METHOD_FIELD.into(), self.method.name.into());
        Value::Object(fields).to_string().into()
    }
}
