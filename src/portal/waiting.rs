//! The phones that wait for news. A page can only reload itself by an address, and no code may stay in a browser's
//! history. So that address has a ticket, which stands for the code on this router and for this phone.

use std::net::Ipv4Addr;

use super::http::Request;
use super::nonces::VISIT_FIELD;
use crate::api::argument::{CODE, UNDER};
use crate::mesh::{Span, Time};

pub const TICKET_FIELD: &str = "ticket";
/// The `news` of the page that the waiting began on.
pub const NEWS_FIELD: &str = "news";
const KEPT_FIELDS: [&str; 4] = [CODE.name, UNDER.name, VISIT_FIELD, NEWS_FIELD];
const MAX_FIELD_LEN: usize = 24;

/// From the last reload. A phone in a pocket does not reload.
const PATIENCE: Span = Span::secs(12 * 3600);
/// From when the news is shown, as for a form.
const AFTER_NEWS: Span = Span::secs(3600);

struct Ticket {
    name: String,
    phone: Ipv4Addr,
    fields: [String; KEPT_FIELDS.len()],
    has_news: bool,
    end: Time,
}

/// One ticket for each phone.
#[derive(Default)]
pub struct Waiting(Vec<Ticket>);

impl Waiting {
    /// As many as a router holds.
    const MAX_PHONES: usize = 1024;

    pub fn begin(&mut self, now: Time, phone: Ipv4Addr, name: &str, request: &Request) {
        self.end(phone);
        if self.0.len() == Self::MAX_PHONES {
            self.0.remove(0);
        }
        let fields =
            KEPT_FIELDS.map(|field| request.field(field).chars().take(MAX_FIELD_LEN).collect());
        self.0.push(Ticket {
            name: name.into(),
            phone,
            fields,
            has_news: false,
            end: now + PATIENCE,
        });
    }

    pub fn end(&mut self, phone: Ipv4Addr) {
        self.0.retain(|ticket| ticket.phone != phone);
    }

    /// Gives a reload the fields that its ticket stands for, and says whether there is news. `None` if it has no ticket.
    pub fn resume(&mut self, now: Time, phone: Ipv4Addr, request: &mut Request) -> Option<bool> {
        let is_its = |ticket: &&mut Ticket| {
            ticket.phone == phone && ticket.name == request.field(TICKET_FIELD) && now < ticket.end
        };
        let ticket = self.0.iter_mut().find(is_its)?;
        for (name, value) in KEPT_FIELDS.iter().zip(&ticket.fields) {
            request.set_field(name, value);
        }
        if !ticket.has_news {
            ticket.end = now + PATIENCE;
        }
        Some(ticket.has_news)
    }

    pub fn note_news(&mut self, now: Time, phone: Ipv4Addr) {
        for ticket in self.0.iter_mut().filter(|ticket| ticket.phone == phone) {
            ticket.has_news = true;
            ticket.end = now + AFTER_NEWS;
        }
    }
}
