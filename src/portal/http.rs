//! HTTP requests and forms, and the few responses.

use std::net::IpAddr;

use crate::api::channel::Audience;

/// Browsers with many cookies and languages stay under half of it.
pub const MAX_HEAD: usize = 8 << 10;
/// The longest form, in a script whose characters each take twelve bytes on the way.
pub const MAX_FORM: usize = 16 << 10;
/// A list of some 1,500 people, which staff may paste.
const MAX_FILE: usize = 128 << 10;
const MAX_FIELDS: usize = 32;

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub is_post: bool,
    pub is_head: bool,
    pub path: String,
    /// In lower case, and without its port or a final dot.
    pub host: String,
    /// The same of the page that has sent it, if the browser names one. It is empty if that is withheld.
    pub origin: Option<String>,
    pub languages: String,
    pub agent: String,
    pub accept: String,
    /// These two are for staff, whose page posts no forms.
    pub bearer: String,
    pub body: Vec<u8>,
    /// It is for the pages for relatives.
    pub is_from_outside: bool,
    /// Whom the proxy in front of those has had it from.
    pub forwarded_for: Option<IpAddr>,
    /// Of the query and of a form.
    fields: Vec<(String, String)>,
}

impl Request {
    /// `Ok(None)` until it is whole. An error is the status to refuse it with.
    pub fn parse(bytes: &[u8], audience: Audience) -> Result<Option<Self>, u16> {
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut head = httparse::Request::new(&mut headers);
        let head_len = match head.parse(bytes) {
            Ok(httparse::Status::Complete(len @ ..=MAX_HEAD)) => len,
            Ok(httparse::Status::Partial) if bytes.len() <= MAX_HEAD => return Ok(None),
            Ok(_) | Err(httparse::Error::TooManyHeaders) => return Err(431),
            Err(_) => return Err(400),
        };
        let header = |name: &str| {
            let found = head.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
            found
                .map(|header| String::from_utf8_lossy(header.value).into_owned())
                .unwrap_or_default()
        };
        let body_len = match (&*header("content-length"), &*header("transfer-encoding")) {
            ("", "") => 0,
            (len, "") => len.parse::<u64>().or(Err(400u16))?,
            _ => return Err(411),
        };
        let method =
            head.method.filter(|method| ["GET", "HEAD", "POST"].contains(method)).ok_or(405u16)?;
        let is_form = audience != Audience::Staff;
        if body_len > if is_form { MAX_FORM } else { MAX_FILE } as u64 {
            return Err(413);
        }
        let Some(body) = bytes[head_len..].get(..body_len as usize) else { return Ok(None) };
        let (authority, target) = split_target(head.path.unwrap_or_default());
        let authority = authority.map_or_else(|| header("host"), String::from);
        let origin = [header("origin"), header("referer")].into_iter().find(|url| !url.is_empty());
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let (form, body) = if is_form { (body, &[][..]) } else { (&[][..], body) };
        let pairs =
            [form, query.as_bytes()].into_iter().flat_map(|form| form.split(|&byte| byte == b'&'));
        let fields = pairs.take(MAX_FIELDS).filter_map(|pair| {
            let equals = pair.iter().position(|&byte| byte == b'=')?;
            Some((decode(&pair[..equals]), decode(&pair[equals + 1..])))
        });
        Ok(Some(Self {
            is_post: method == "POST",
            is_head: method == "HEAD",
            path: if path.is_empty() { "/" } else { path }.into(),
            host: host_of(&authority),
            origin: origin.map(|url| split_target(&url).0.map(host_of).unwrap_or_default()),
            languages: header("accept-language"),
            agent: header("user-agent"),
            accept: header("accept"),
            bearer: header("authorization").strip_prefix("Bearer ").unwrap_or_default().into(),
            body: body.into(),
            is_from_outside: audience == Audience::Relatives,
            forwarded_for: last_forwarded_for(head.headers),
            fields: fields.collect(),
        }))
    }

    /// Empty if it is missing.
    pub fn field(&self, name: &str) -> &str {
        self.fields.iter().find(|(known, _)| known == name).map_or("", |(_, value)| value.trim())
    }

    pub fn has_field(&self, name: &str) -> bool {
        self.fields.iter().any(|(known, _)| known == name)
    }

    /// In the place of what the phone has sent.
    pub fn set_field(&mut self, name: &str, value: &str) {
        self.fields.insert(0, (name.into(), value.into()));
    }

    /// The field `id`, at the length that an entry's has. Empty if it is shorter.
    pub fn entry_id(&self) -> &str {
        self.field("id").get(..16).unwrap_or_default()
    }
}

/// A proxy adds its own client last. What stands before that is the client's word.
fn last_forwarded_for(headers: &[httparse::Header<'_>]) -> Option<IpAddr> {
    let header =
        headers.iter().rfind(|header| header.name.eq_ignore_ascii_case("x-forwarded-for"))?;
    std::str::from_utf8(header.value).ok()?.rsplit(',').next()?.trim().parse().ok()
}

fn host_of(authority: &str) -> String {
    authority.split(':').next().unwrap_or_default().trim_end_matches('.').to_ascii_lowercase()
}

/// A client that believes in a proxy names the whole URL, whose host then counts (RFC 9112, 3.2.2).
fn split_target(target: &str) -> (Option<&str>, &str) {
    match target.split_once("://") {
        Some((scheme, rest)) if ["http", "https"].contains(&&*scheme.to_ascii_lowercase()) => {
            let (authority, path) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
            (Some(authority), path)
        }
        _ => (None, target),
    }
}

/// Undoes a form's percent-encoding. A `%` that no two hex digits follow stands for itself.
fn decode(mut encoded: &[u8]) -> String {
    let mut bytes = Vec::new();
    while let [first, rest @ ..] = encoded {
        encoded = rest;
        match (first, hex_byte(rest)) {
            (b'%', Some(byte)) => {
                bytes.push(byte);
                encoded = &rest[2..];
            }
            (b'+', _) => bytes.push(b' '),
            (&byte, _) => bytes.push(byte),
        }
    }
    String::from_utf8_lossy(&bytes).into()
}

/// For a value in a link.
pub fn encode(text: &str) -> String {
    let mut encoded = String::new();
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() {
            encoded.push(byte.into());
        } else {
            encoded += &format!("%{byte:02X}");
        }
    }
    encoded
}

fn hex_byte(digits: &[u8]) -> Option<u8> {
    let [high, low] = digits.first_chunk()?.map(|digit| char::from(digit).to_digit(16));
    Some((high? << 4 | low?) as u8)
}

pub struct Response {
    pub status: u16,
    /// Each line ends in CRLF.
    pub headers: String,
    pub body: String,
    /// Whether Back may show it again as it was. A form that is fetched anew has another nonce, so a
    /// correction in it would make a second entry.
    pub stays_in_history: bool,
}

impl Response {
    pub fn page(status: u16, body: String) -> Self {
        let headers = "Content-Type: text/html; charset=utf-8\r\n\
            Content-Security-Policy: default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; frame-ancestors 'none'\r\n";
        Self { status, headers: headers.into(), body, stays_in_history: false }
    }

    pub fn to_bytes(&self, is_head: bool) -> Vec<u8> {
        let Self { status, headers, body, stays_in_history } = self;
        let caching = if *stays_in_history { "private, no-cache" } else { "no-store" };
        let reason = match status {
            200 => "OK",
            204 => "No Content",
            302 => "Found",
            401 => "Unauthorized",
            404 => "Not Found",
            429 => "Too Many Requests",
            503 => "Service Unavailable",
            _ => "Refused",
        };
        format!(
            "HTTP/1.1 {status} {reason}\r\n{headers}Content-Length: {}\r\nCache-Control: {caching}\r\n\
             X-Content-Type-Options: nosniff\r\nReferrer-Policy: same-origin\r\nConnection: close\r\n\r\n{}",
            body.len(),
            if is_head { "" } else { body },
        )
        .into()
    }
}
