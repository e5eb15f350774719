//! The nonces of forms. A browser keeps what it has sent, and sends it again for whoever presses Back and
//! reloads. So a form that has shown someone's own page works only for a while, or until they have finished.

use std::collections::VecDeque;
use std::net::Ipv4Addr;

use super::http::Request;
use crate::mesh::{Span, Time};
use crate::wire::{digest, from_hex, to_hex};

/// From its first use. A button on a page that is still open has not been used, and works however late.
const LIFETIME: Span = Span::secs(3600);
/// A busy router's pages of a few hours. One that is forgotten works again.
const MAX_REMEMBERED: usize = 8192;

/// A form's nonce is the secret from which its code follows.
type Nonce = [u8; 12];

pub const NONCE_FIELD: &str = "nonce";
/// On a person's own pages: the nonce of the form that led to the first of them.
pub const VISIT_FIELD: &str = "visit";

/// The field, if it is of the kind that a portal gives out.
pub fn whole<'a>(request: &'a Request, field: &str) -> Option<&'a str> {
    Some(request.field(field)).filter(|text| from_hex::<{ size_of::<Nonce>() }>(text).is_some())
}

pub struct Nonces {
    /// New for each run.
    pub secret: [u8; 32],
    issued: u64,
    /// The oldest is first.
    used: VecDeque<Used>,
}

struct Used {
    nonce: Nonce,
    phone: Ipv4Addr,
    /// It is zero once its user has finished.
    end: Time,
}

impl Nonces {
    pub fn new(secret: [u8; 32]) -> Self {
        Self { secret, issued: 0, used: VecDeque::new() }
    }

    pub fn issue(&mut self) -> String {
        self.issued += 1;
        let nonce: Nonce = digest(&[b"nonce", &self.secret, &self.issued.to_be_bytes()]);
        to_hex(&nonce)
    }

    fn end_of(&self, request: &Request, field: &str) -> Option<Time> {
        let nonce: Nonce = from_hex(request.field(field))?;
        self.used.iter().find(|used| used.nonce == nonce).map(|used| used.end)
    }

    fn remember(&mut self, request: &Request, field: &str, phone: Ipv4Addr, end: Time) {
        let Some(nonce) = from_hex(request.field(field)) else { return };
        self.used.retain(|used| used.nonce != nonce);
        if self.used.len() == MAX_REMEMBERED {
            self.used.pop_front();
        }
        self.used.push_back(Used { nonce, phone, end });
    }

    /// The request is being answered with a person's own page.
    pub fn note_use(&mut self, now: Time, phone: Ipv4Addr, request: &Request) {
        if self.end_of(request, NONCE_FIELD).is_none() {
            self.remember(request, NONCE_FIELD, phone, now + LIFETIME);
        }
    }

    /// It ends all that has been sent from the phone, since one person may have used several forms.
    pub fn finish(&mut self, phone: Ipv4Addr, request: &Request) {
        for used in self.used.iter_mut().filter(|used| used.phone == phone) {
            used.end = Time::ZERO;
        }
        self.remember(request, VISIT_FIELD, phone, Time::ZERO);
    }

    pub fn is_finished(&self, request: &Request) -> bool {
        [NONCE_FIELD, VISIT_FIELD]
            .iter()
            .any(|field| self.end_of(request, field) == Some(Time::ZERO))
    }

    pub fn has_expired(&self, now: Time, request: &Request) -> bool {
        self.end_of(request, NONCE_FIELD).is_some_and(|end| end <= now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PHONE: Ipv4Addr = Ipv4Addr::LOCALHOST;

    fn request(nonce: &str, visit: &str) -> Request {
        let head = format!("POST /code?nonce={nonce}&visit={visit} HTTP/1.1\r\n\r\n");
        Request::parse(head.as_bytes(), Default::default()).unwrap().unwrap()
    }

    #[test]
    fn a_reload_expires_and_a_button_on_the_open_page_does_not() {
        let mut nonces = Nonces::new([0; 32]);
        let (first, next) = (nonces.issue(), nonces.issue());
        let (reload, button) = (request(&first, ""), request(&next, &first));
        let (soon, late) = (Time::ZERO + LIFETIME / 2, Time::ZERO + LIFETIME);
        nonces.note_use(Time::ZERO, PHONE, &reload);
        nonces.note_use(soon, PHONE, &reload);
        assert!(!nonces.has_expired(soon, &reload) && nonces.has_expired(late, &reload));
        assert!(!nonces.has_expired(late, &button));

        nonces.finish(PHONE, &button);
        assert!(nonces.is_finished(&reload) && nonces.is_finished(&button));
    }
}
