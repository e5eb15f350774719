//! Turns the names that nodes give themselves into names for DNS, one node to each.

use rustc_hash::FxHashMap;

use crate::wire::{Name, NodeId};

/// Leaves room for a number within DNS's 63 bytes.
const MAX_STEM: usize = 54;

/// Who claims each label. A label with two claimants belongs to neither.
pub struct Hostnames(FxHashMap<String, Option<NodeId>>);

impl Hostnames {
    pub fn new<'a>(nodes: impl Iterator<Item = (NodeId, &'a Name)>) -> Self {
        let mut claims = FxHashMap::default();
        let mut ids = Vec::new();
        for (id, name) in nodes {
            let [plain, numbered, bare_id] = candidates(id, name);
            for label in [plain, numbered] {
                claims.entry(label).and_modify(|owner| *owner = None).or_insert(Some(id));
            }
            ids.push((bare_id, Some(id)));
        }
        // No name can take a node's id from it.
        claims.extend(ids);
        Self(claims)
    }

    /// Whether some other node goes by this name, or by one that differs only in case and punctuation.
    pub fn is_anothers(&self, id: NodeId, name: &Name) -> bool {
        let [plain, ..] = candidates(id, name);
        self.0.get(&plain).is_some_and(|&owner| owner != Some(id))
    }

    /// A node's labels, the shortest to type first.
    pub fn of(&self, id: NodeId, name: &Name) -> impl Iterator<Item = String> {
        candidates(id, name).into_iter().filter(move |label| self.0.get(label) == Some(&Some(id)))
    }
}

fn candidates(id: NodeId, name: &Name) -> [String; 3] {
    let words = name.as_str().split(|c: char| !c.is_ascii_alphanumeric());
    let mut stem = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    stem.truncate(MAX_STEM);
    let stem = match stem.trim_end_matches('-') {
        "" => "node".into(),
        stem => stem.to_ascii_lowercase(),
    };
    [stem.clone(), format!("{stem}-{:04x}", id.0 >> 16), id.to_string()]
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
    fn a_name_cannot_add_a_line_or_take_anothers_id() {
        let names = ["a\n6.6.6.6 bank.com #", "00010000", "\u{75c5}\u{9662}"];
        assert_eq!(labels(&names), ["a-6-6-6-6-bank-com", "00010000-0002", "node"]);
    }
}
