//! Values in the forms that people type and paste.

use std::net::Ipv4Addr;

use crate::wire::{Position, Prefix};

/// Names the first character that cannot be seen, or that passes for a plain one.
pub fn odd_character_hint(text: &str) -> String {
    let named = text.chars().find_map(|letter| {
        let name = match letter {
            '\u{a0}' | '\u{2007}' | '\u{202f}' => "a non-breaking space",
            '\u{ad}'
            | '\u{200b}'..='\u{200f}'
            | '\u{202a}'..='\u{202e}'
            | '\u{2060}'..='\u{2069}'
            | '\u{feff}' => "an invisible character",
            '\u{2018}' | '\u{2019}' | '\u{201c}' | '\u{201d}' => "a curly quote",
            '\u{80}'.. if letter.is_whitespace() => "an unusual space",
            _ => return None,
        };
        Some(format!(" (it has {name}, U+{:04X}; type it anew)", u32::from(letter)))
    });
    named.unwrap_or_default()
}

pub fn netmask_len(text: &str) -> Option<u32> {
    let mask = text.parse::<Ipv4Addr>().ok()?.to_bits();
    let len = mask.leading_ones();
    if len < 8 || len != mask.count_ones() {
        return None;
    }
    Some(len)
}

/// With a length, or with a dotted netmask.
pub fn parse_network(text: &str) -> Option<Prefix> {
    let (address, mask) = text.split_once('/')?;
    text.parse()
        .ok()
        .or_else(|| Prefix::new(address.parse::<Ipv4Addr>().ok()?.into(), netmask_len(mask)? as u8))
}

/// A decimal number, in millionths.
fn millionths(word: &str) -> Option<i32> {
    let (whole, fraction) = word.split_once('.').unwrap_or((word, "0"));
    let is_plain = !whole.is_empty() && fraction.bytes().all(|byte| byte.is_ascii_digit());
    format!("{whole}{fraction:0<6.6}").parse().ok().filter(|_| is_plain)
}

/// Degrees, then perhaps minutes and seconds.
fn angle(words: &[&str]) -> Option<i32> {
    let sign = if words.first()?.starts_with('-') { -1 } else { 1 };
    let mut sum = 0i32;
    for (index, word) in words.iter().enumerate() {
        let is_last = index + 1 == words.len();
        if word.contains('.') && !is_last {
            return None;
        }
        let part = millionths(word)?;
        if index > 0 && !(0..60_000_000).contains(&part) {
            return None;
        }
        let per_degree = [1, 60, 3600].get(index)?;
        let rounded = part.checked_abs()?.checked_add(per_degree / 2)? / per_degree;
        sum = sum.checked_add(rounded)?;
    }
    Some(sign * sum)
}

/// Takes `51.34,12.37`, `geo:51.34,12.37`, `51.34N 12.37E`, `N 51 20.4 E 12 22.2`, `51°20'24"N 12°22'12"E` and their like.
pub fn parse_position(text: &str) -> Option<Position> {
    let lower = text.trim().to_ascii_lowercase();
    let text = match lower.strip_prefix("geo:") {
        Some(uri) => uri.split([';', '?']).next()?.split(',').take(2).collect::<Vec<_>>().join(","),
        // Where commas stand for decimal points, something else parts the two numbers.
        None if lower.matches(',').count() > 1 && !lower.contains('.') => {
            lower.replace(", ", " ").replace(',', ".")
        }
        None => lower,
    };
    let mut plain = String::new();
    let mut letters = Vec::new();
    for letter in text.chars() {
        match letter {
            '0'..='9' | '.' | '-' | '+' => plain.push(letter),
            '\u{2212}' => plain.push('-'),
            'n' | 's' | 'e' | 'w' => {
                letters.push(letter);
                plain.push(' ');
            }
            ',' | ';' | '°' | 'º' | '\'' | '"' | '′' | '″' | '’' | '”' | '(' | ')' => {
                plain.push(' ')
            }
            _ if letter.is_whitespace() => plain.push(' '),
            _ => return None,
        }
    }
    let words: Vec<_> = plain.split_whitespace().collect();
    // Four bare numbers could be anything.
    let is_marked = words.len() == 2 || !letters.is_empty() || text.contains(['°', 'º']);
    let (first, second) = words.split_at(words.len() / 2);
    if !is_marked || first.len() != second.len() {
        return None;
    }
    let first = angle(first)?;
    let second = angle(second)?;
    let signed =
        |angle: i32, letter| if matches!(letter, 's' | 'w') { -angle.abs() } else { angle };
    match letters[..] {
        [] => Position::new(first, second),
        [a @ ('n' | 's'), b @ ('e' | 'w')] => Position::new(signed(first, a), signed(second, b)),
        [a @ ('e' | 'w'), b @ ('n' | 's')] => Position::new(signed(second, b), signed(first, a)),
        _ => None,
    }
}

/// A router to dial.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeerAddress {
    /// A name or an address, without brackets.
    pub host: String,
    pub port: u16,
}

impl PeerAddress {
    pub fn parse(text: &str) -> Option<Self> {
        let (host, port) = text.rsplit_once(':')?;
        let port = port.parse().ok().filter(|&port| port != 0)?;
        if let Some(address) = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            address.parse::<std::net::Ipv6Addr>().ok()?;
            return Some(Self { host: address.into(), port });
        }
        let is_label = |label: &str| {
            (1..64).contains(&label.len())
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        // A slip in an address must not be looked up as a name.
        let is_numeric = host.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        let is_valid = if is_numeric {
            host.parse::<std::net::Ipv4Addr>().is_ok()
        } else {
            host.len() < 256 && host.trim_end_matches('.').split('.').all(is_label)
        };
        if is_valid { Some(Self { host: host.into(), port }) } else { None }
    }
}

impl std::fmt::Display for PeerAddress {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

/// In bytes. Providers count in millions.
pub fn parse_megabytes(text: &str) -> Option<u64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    if !(1..=3).contains(&fraction.len()) || fraction.starts_with('+') {
        return None;
    }
    let thousandths = fraction.parse::<u64>().ok()? * 10u64.pow(3 - fraction.len() as u32);
    Some(u64::from(whole.parse::<u32>().ok()?) * 1_000_000 + thousandths * 1000)
}
