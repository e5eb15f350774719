//! Reads someone's own mesh, from meshviewer JSON or a NetJSON NetworkGraph.

use std::collections::{BTreeMap, HashMap};

use serde_json::Value;

use crate::lab::Result;
use crate::lab::scene::layout::Layout;

pub fn layout(json: &Value) -> Result<Layout> {
    let list = |key: &str| json[key].as_array().ok_or(format!("`{key}` must be a list"));
    let mut numbers = HashMap::new();
    for (index, node) in list("nodes")?.iter().enumerate() {
        let id = node.get("node_id").or(node.get("id"));
        let id = id.ok_or(format!("node {} has neither `node_id` nor `id`", index + 1))?;
        let next = numbers.len();
        numbers.entry(id.to_string()).or_insert(next);
    }

    // A direction that is listed takes the place of one that is only implied by its reverse.
    let mut directions = BTreeMap::new();
    for (index, link) in list("links")?.iter().enumerate() {
        let problem = |text: String| format!("link {}: {text}", index + 1);
        let end = |key: &str| {
            let number = numbers.get(&link[key].to_string()).copied();
            number.ok_or_else(|| problem(format!("`{key}` is {}, which is not a node", link[key])))
        };
        let (source, target) = (end("source")?, end("target")?);
        let (there, back) = deliveries(json, link).map_err(problem)?;
        let implied = (back.is_some(), back.unwrap_or(there));
        for (ends, rated) in [((source, target), (true, there)), ((target, source), implied)] {
            let best = directions.entry(ends).or_insert(rated);
            *best = if rated > *best { rated } else { *best };
        }
    }
    let pairs = directions.iter().filter(|((a, b), _)| a < b);
    let links = pairs.map(|(&(a, b), &(_, there))| (a, b, there, directions[&(b, a)].1)).collect();
    Ok(Layout::Links { nodes: numbers.len(), links })
}

fn deliveries(graph: &Value, link: &Value) -> Result<(f64, Option<f64>)> {
    if let (Some(there), Some(back)) = (link["source_tq"].as_f64(), link["target_tq"].as_f64()) {
        return Ok((there, Some(back)));
    }
    let cost =
        link["cost"].as_f64().ok_or("it has neither `source_tq` and `target_tq` nor `cost`")?;
    match graph["metric"].as_str().unwrap_or("etx").to_lowercase().as_str() {
        "tq" => Ok((if cost > 1.0 { cost / 255.0 } else { cost }, None)),
        // ETX counts the tries of a frame and its answer together.
        metric if metric.contains("etx") => Ok((cost.max(1.0).sqrt().recip(), None)),
        other => Err(format!("the metric `{other}` gives no delivery ratio; use ETX or TQ")),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn both_formats_give_a_delivery_in_each_direction() {
        let meshviewer = json!({"nodes": [{"node_id": "a"}, {"node_id": "b"}],
            "links": [{"source": "b", "target": "a", "source_tq": 0.5, "target_tq": 0.9}]});
        assert_eq!(layout(&meshviewer).unwrap().fixed_links(), [(0, 1, 0.9, 0.5)]);
        let netjson = json!({"type": "NetworkGraph", "metric": "ETX",
            "nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b", "cost": 4}]});
        assert_eq!(layout(&netjson).unwrap().fixed_links(), [(0, 1, 0.5, 0.5)]);
    }

    #[test]
    fn a_link_to_nowhere_is_named() {
        let graph = json!({"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "x"}]});
        assert_eq!(layout(&graph).unwrap_err(), r#"link 1: `target` is "x", which is not a node"#);
    }
}
