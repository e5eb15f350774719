//! Turns the names that nodes give themselves into names for DNS, one node to each.

use rustc_hash::FxHashMap;

use crate::services::board::names::fold;
use crate::wire::{Name, NodeId};

/// Leaves room for a number within DNS's 63 bytes.
const MAX_STEM: usize = 54;

/// Who claims each label. One with two claimants of equal right belongs to neither.
pub struct Hostnames(FxHashMap<String, (Right, Option<NodeId>)>);

/// The best comes first, so no name can take a node's id from it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Right {
    Id,
    AsciiLetters,
    OtherLetters,
}

impl Hostnames {
    pub fn new<'a>(nodes: impl Iterator<Item = (NodeId, &'a Name)>) -> Self {
        let mut claims = FxHashMap::default();
        for (id, name) in nodes {
            for (right, label) in candidates(id, name) {
                let claim = claims.entry(label).or_insert((right, Some(id)));
                if right < claim.0 || (right == claim.0 && claim.1 != Some(id)) {
                    *claim = (right, Some(id).filter(|_| right < claim.0));
                }
            }
        }
        Self(claims)
    }

    /// Whether some other node goes by this name, or by one that differs only in case and punctuation.
    pub fn is_anothers(&self, id: NodeId, name: &Name) -> bool {
        self.0.get(&stem(name.as_str())).is_some_and(|&(_, owner)| owner != Some(id))
    }

    /// A node's labels, the shortest to type first.
    pub fn of(&self, id: NodeId, name: &Name) -> impl Iterator<Item = String> {
        let labels = candidates(id, name).into_iter().map(|(_, label)| label);
        labels.filter(move |label| self.0.get(label).is_some_and(|&(_, owner)| owner == Some(id)))
    }
}

fn stem(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric());
    let mut stem = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    stem.truncate(MAX_STEM);
    match stem.trim_end_matches('-') {
        "" => "node".into(),
        stem => stem.to_ascii_lowercase(),
    }
}

fn candidates(id: NodeId, name: &Name) -> Vec<(Right, String)> {
    let (name, mut all) = (name.as_str(), Vec::new());
    let with_number = |right, stem: String| {
        [(right, stem.clone()), (right, format!("{stem}-{:04x}", id.0 >> 16))]
    };
    let mut folded = Vec::new();
    fold(if name.is_ascii() { "" } else { name }, &mut folded);
    let unaccented = stem(&String::from_iter(folded));
    if !name.is_ascii() && unaccented != stem(name) {
        all.extend(with_number(Right::OtherLetters, unaccented));
    }
    all.extend(with_number(Right::AsciiLetters, stem(name)));
    all.push((Right::Id, id.to_string()));
    all.extend(punycode(name).map(|label| (Right::OtherLetters, label)));
    all
}

/// What a browser asks for when the name is typed in its own script (RFC 3492).
fn punycode(name: &str) -> Option<String> {
    let words = name
        .split(|c: char| c.is_whitespace() || c.is_ascii_punctuation())
        .filter(|word| !word.is_empty());
    let joined = (!name.is_ascii()).then(|| words.collect::<Vec<_>>().join("-"))?;
    let letters: Vec<u32> = joined.chars().flat_map(char::to_lowercase).map(u32::from).collect();
    let mut label: Vec<u8> =
        letters.iter().filter(|&&code| code < 128).map(|&code| code as u8).collect();
    let (basic, mut code, mut delta, mut bias) = (label.len() as u32, 128, 0, 72);
    let mut done = basic;
    label.extend((basic > 0).then_some(b'-'));
    let digit = |value: u32| if value < 26 { b'a' + value as u8 } else { b'0' + value as u8 - 26 };
    while let Some(&next) = letters.iter().filter(|&&other| other >= code).min() {
        delta += (next - code) * (done + 1);
        for &other in &letters {
            delta += u32::from(other < next);
            if other != next {
                continue;
            }
            let (mut rest, mut step) = (delta, 36u32);
            loop {
                let threshold = step.saturating_sub(bias).clamp(1, 26);
                if rest < threshold {
                    break label.push(digit(rest));
                }
                label.push(digit(threshold + (rest - threshold) % (36 - threshold)));
                (rest, step) = ((rest - threshold) / (36 - threshold), step + 36);
            }
            let mut scaled = delta / if done == basic { 700 } else { 2 };
            (scaled, bias) = (scaled + scaled / (done + 1), 0);
            while scaled > 455 {
                (scaled, bias) = (scaled / 35, bias + 36);
            }
            (bias, delta, done) = (bias + 36 * scaled / (scaled + 38), 0, done + 1);
        }
        (code, delta) = (next + 1, delta + 1);
    }
    Some(format!("xn--{}", String::from_utf8_lossy(&label)))
        .filter(|label| label.len() <= 63 && done > basic)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(names: &[&str]) -> Vec<String> {
        let nodes: Vec<_> = (1..)
            .zip(names)
            .map(|(n, name)| (NodeId(n << 16), Name::from_bytes(name.as_bytes())))
            .collect();
        let hostnames = Hostnames::new(nodes.iter().map(|(id, name)| (*id, name)));
        nodes.iter().map(|(id, name)| hostnames.of(*id, name).next().unwrap()).collect()
    }

    #[test]
    fn equal_names_are_told_apart() {
        assert_eq!(
            labels(&["OpenWrt", "openwrt", "Clinic"]),
            ["openwrt-0001", "openwrt-0002", "clinic"]
        );
    }

    #[test]
    fn a_name_resolves_without_its_accents_and_in_its_own_script() {
        assert_eq!(labels(&["Église", "Ecole", "École"]), ["eglise", "ecole", "ecole-0003"]);
        let (id, name) = (NodeId(1), Name::from_bytes("Église".as_bytes()));
        assert!(
            Hostnames::new([(id, &name)].into_iter()).of(id, &name).any(|label| label == "glise")
        );
        assert_eq!(
            ["Bücher", "病院", "Школа 2"].map(|name| punycode(name).unwrap()),
            ["xn--bcher-kva", "xn--0rys90e", "xn---2-6kc3bfr2e"]
        );
    }

    #[test]
    fn a_name_cannot_add_a_line_or_take_anothers_id() {
        let names = ["a\n6.6.6.6 bank.com #", "00010000", "\u{75c5}\u{9662}"];
        assert_eq!(labels(&names), ["a-6-6-6-6-bank-com", "00010000-0002", "node"]);
    }
}
