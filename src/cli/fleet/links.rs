//! Which routers depend on which, by the links that this router knows.

use serde_json::Value;

use crate::api::methods;
use crate::cli::arguments::Arguments;
use crate::cli::client;

pub struct Links {
    /// This router is the first. The others are numbered by their places here.
    ids: Vec<String>,
    neighbours: Vec<Vec<usize>>,
}

impl Links {
    pub fn fetch(arguments: &Arguments) -> Result<Self, String> {
        Ok(Self::of(&client::ask_json(&arguments.socket, &methods::TOPOLOGY.call())?))
    }

    fn of(graph: &Value) -> Self {
        let mut links = Self { ids: Vec::new(), neighbours: Vec::new() };
        links.number(&graph["router_id"]);
        for link in graph["links"].as_array().into_iter().flatten() {
            let (source, target) = (links.number(&link["source"]), links.number(&link["target"]));
            links.neighbours[source].push(target);
        }
        links
    }

    fn number(&mut self, id: &Value) -> usize {
        let id = id.as_str().unwrap_or_default();
        self.ids.iter().position(|known| known == id).unwrap_or_else(|| {
            self.ids.push(id.into());
            self.neighbours.push(Vec::new());
            self.ids.len() - 1
        })
    }

    fn count_reached(&self, avoided: Option<usize>) -> usize {
        let mut is_reached = vec![false; self.ids.len()];
        let mut pending = vec![0];
        while let Some(router) = pending.pop() {
            if !is_reached[router] && Some(router) != avoided {
                is_reached[router] = true;
                pending.extend(&self.neighbours[router]);
            }
        }
        is_reached.into_iter().filter(|&is_reached| is_reached).count()
    }

    /// How many others this router no longer reaches while that one is down.
    pub fn cut_off_by(&self, id: &str) -> usize {
        let router = self.ids.iter().position(|known| known == id);
        (self.count_reached(None) - self.count_reached(router)).saturating_sub(1)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_a_relay_with_no_way_round_it_cuts_others_off() {
        let pairs = ["ha", "hb", "ac", "bc", "cd", "de", "xy"];
        let both_ways = pairs.iter().flat_map(|pair| {
            let (one, other) = pair.split_at(1);
            [json!({"source": one, "target": other}), json!({"source": other, "target": one})]
        });
        let links = Links::of(&json!({"router_id": "h", "links": Vec::from_iter(both_ways)}));
        let cut_off = ["a", "c", "d", "e", "x", "unknown"].map(|id| links.cut_off_by(id));
        assert_eq!(cut_off, [0, 2, 1, 0, 0, 0]);
    }
}
