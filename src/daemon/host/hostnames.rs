//! Turns the names that nodes give themselves into names for DNS, one node to each.

use rustc_hash::FxHashMap;

use super::punycode;
use crate::services::apps::names::fold;
use crate::wire::{Name, NodeId};

/// Leaves room for a number within DNS's 63 bytes.
const MAX_STEM: usize = 54;

/// Who claims each label. One with two claimants of equal right belongs to neither.
pub struct Hostnames(FxHashMap<String, Claim>);

struct Claim {
    right: Right,
    /// `None` if several nodes have that right to the label.
    owner: Option<NodeId>,
}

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
                let claim = claims.entry(label).or_insert(Claim { right, owner: Some(id) });
                if right < claim.right {
                    *claim = Claim { right, owner: Some(id) };
                } else if right == claim.right && claim.owner != Some(id) {
                    claim.owner = None;
                }
            }
        }
        Self(claims)
    }

    /// Whether some other node goes by this name, or by one that differs only in case and punctuation.
    pub fn is_anothers(&self, id: NodeId, name: &Name) -> bool {
        self.0.get(&stem(name.as_str())).is_some_and(|claim| claim.owner != Some(id))
    }

    /// A node's labels, the shortest to type first.
    pub fn of(&self, id: NodeId, name: &Name) -> impl Iterator<Item = String> {
        let labels = candidates(id, name).into_iter().map(|(_, label)| label);
        labels.filter(move |label| self.0.get(label).is_some_and(|claim| claim.owner == Some(id)))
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
    let name = name.as_str();
    let mut all = Vec::new();
    let with_number = |right, stem: String| {
        [(right, stem.clone()), (right, format!("{stem}-{:04x}", id.0 >> 16))]
    };
    if !name.is_ascii() {
        let mut folded = Vec::new();
        fold(name, &mut folded);
        let unaccented = stem(&String::from_iter(folded));
        if unaccented != stem(name) {
            all.extend(with_number(Right::OtherLetters, unaccented));
        }
    }
    all.extend(with_number(Right::AsciiLetters, stem(name)));
    all.push((Right::Id, id.to_string()));
    all.extend(punycode::label(name).map(|label| (Right::OtherLetters, label)));
    all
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
        let id = NodeId(1);
        let name = Name::from_bytes("Église".as_bytes());
        assert!(
            Hostnames::new([(id, &name)].into_iter()).of(id, &name).any(|label| label == "glise")
        );
        assert_eq!(
            ["Bücher", "病院", "Школа 2"].map(|name| punycode::label(name).unwrap()),
            ["xn--bcher-kva", "xn--0rys90e", "xn---2-6kc3bfr2e"]
        );
    }

    #[test]
    fn a_name_cannot_add_a_line_or_take_anothers_id() {
        let names = ["a\n6.6.6.6 bank.com #", "00010000", "\u{75c5}\u{9662}"];
        assert_eq!(labels(&names), ["a-6-6-6-6-bank-com", "00010000-0002", "node"]);
    }
}
