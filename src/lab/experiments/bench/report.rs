//! `lifenet-lab report`: the manual's tables, from the results of several benchmarks.

use super::summary::{self, Measure, Run, groups, headline, median, show, spread};
use crate::lab::scene::outcome::{Figures, percentile};
use crate::lab::{Explain, Result, read_text};

const OUTAGE: Measure =
    Measure { unit: "s of outage", decimals: 2, is_more_better: false, of: |f| f.outage_s };

const CALL: Measure = Measure {
    unit: "% of the call delivered",
    decimals: 2,
    is_more_better: true,
    of: |f| f.delivered_percent,
};

#[derive(serde::Deserialize)]
struct Results {
    runs: Vec<Run>,
}

pub fn run(kind: &str, files: &[String]) -> Result<()> {
    let mut runs = Vec::new();
    for file in files {
        let results: Results = serde_json::from_str(&read_text(file)?)
            .explain(&format!("{file} is no results.json"))?;
        runs.extend(results.runs);
    }
    let scenes: Vec<_> = runs.iter().map(|run| run.scene.clone()).collect();
    runs.sort_by_cached_key(|run| scenes.iter().position(|scene| *scene == run.scene));
    let table = match kind {
        "scenes" => summary::table(&runs),
        "load" => summary::throughput_table(&runs).trim_start().into(),
        "outage" => outage(&runs),
        "overhead" => overhead(&runs),
        "rivals" => rivals(&runs),
        "beside" => beside(&runs),
        _ => {
            return Err(format!(
                "there is no table `{kind}`; choose from scenes, load, outage, overhead, rivals, beside"
            ));
        }
    };
    print!("{table}");
    Ok(())
}

fn markdown<const N: usize>(heading: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let lines = [heading, ["---"; N]].map(|cells| cells.map(String::from)).into_iter().chain(rows);
    lines.map(|cells| format!("| {} |\n", cells.join(" | "))).collect()
}

fn has_death(scene: &[Run]) -> bool {
    scene[0].scene == "relay death"
}

fn outage(runs: &[Run]) -> String {
    let contenders = groups(runs, |run| &run.scene)
        .filter(|scene| has_death(scene))
        .flat_map(|scene| groups(scene, |run| &run.contender));
    let rows = contenders.map(|runs| {
        let range = |of: fn(&Figures) -> Option<f64>, decimals| {
            let [usual, least, most] = [0.5, 0.0, 1.0].map(|share| {
                show(percentile(runs.iter().filter_map(|run| of(&run.figures)), share), decimals)
            });
            format!("{usual} ({least} to {most})")
        };
        [
            runs[0].contender.clone(),
            runs.len().to_string(),
            range(OUTAGE.of, 2),
            range(|f| Some(f.lost as f64), 0),
        ]
    });
    markdown(["Contender", "Seeds", "Outage, s", "Datagrams lost"], rows)
}

fn overhead(runs: &[Run]) -> String {
    let rows = groups(runs, |run| &run.scene).map(|runs| {
        [
            runs[0].scene.clone(),
            spread(runs, |f| f.delivered_percent, 2, true),
            spread(runs, |f| Some(f.bytes_per_node_second), 0, false),
            spread(runs, |f| f.airtime_ms_per_datagram, 2, false),
            spread(runs, |f| Some(f.airtime_percent), 1, false),
        ]
    });
    markdown(
        [
            "Scene",
            "Delivered, %",
            "Bytes/s per node",
            "Airtime per datagram, ms",
            "All airtime, % of one channel",
        ],
        rows,
    )
}

/// The medians of LifeNet, babeld and static routes. A call beside downloads has a row of its own.
fn beside(runs: &[Run]) -> String {
    let mut rows = Vec::new();
    for scene in groups(runs, |run| &run.scene) {
        let has_call = scene[0].figures.tcp_mbits.is_some() && scene[0].figures.sent > 0;
        for measure in [headline(scene)].into_iter().chain(has_call.then_some(&CALL)) {
            let [ours, babeld, ideal] = ["adaptive", "babeld", "static"].map(|name| {
                let mut contenders = groups(scene, |run| &run.contender);
                let runs = contenders.find(|runs| runs[0].contender == name);
                show(runs.and_then(|runs| median(runs, measure.of)), measure.decimals)
            });
            rows.push([format!("{}, {}", scene[0].scene, measure.unit), ours, babeld, ideal]);
        }
    }
    markdown(["Scene", "LifeNet", "babeld", "Static routes"], rows.into_iter())
}

/// The medians of LifeNet and of the best other routing protocol.
fn rivals(runs: &[Run]) -> String {
    let rows = groups(runs, |run| &run.scene).filter_map(|scene| {
        let measure = if has_death(scene) { &OUTAGE } else { headline(scene) };
        let medians = || {
            groups(scene, |run| &run.contender)
                .filter_map(|runs| Some((runs[0].contender.as_str(), median(runs, measure.of)?)))
        };
        let (_, ours) = medians().find(|&(name, _)| name == "adaptive")?;
        let merit = |figure: f64| if measure.is_more_better { figure } else { -figure };
        let others =
            medians().filter(|(name, _)| !matches!(*name, "adaptive" | "classic" | "static"));
        let (rival, theirs) = others.max_by(|a, b| merit(a.1).total_cmp(&merit(b.1)))?;
        let [ours, theirs] = [ours, theirs].map(|figure| show(Some(figure), measure.decimals));
        Some([format!("{}, {}", scene[0].scene, measure.unit), ours, format!("{theirs}, {rival}")])
    });
    markdown(["Scene", "LifeNet", "The best rival"], rows)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::scene::outcome::{Outcome, Sent};
    use crate::mesh::Span;

    #[test]
    fn the_best_rival_at_a_death_is_the_one_with_the_shortest_outage() {
        let run = |(contender, lost): (&str, u64)| {
            let sent = |tenth| Sent {
                flow: 0,
                at: Span::millis(tenth * 100),
                had_path: true,
                delay: (!(10..10 + lost).contains(&tenth)).then_some(Span::ZERO),
            };
            let outcome = Outcome {
                duration: Span::secs(5),
                datagrams: (0..50).map(sent).collect(),
                ..Outcome::default()
            };
            Run {
                scene: "relay death".into(),
                contender: contender.into(),
                seed: 1,
                figures: outcome.figures(false),
            }
        };
        let table =
            rivals(&[("adaptive", 0), ("classic", 1), ("babeld", 45), ("batman-v", 19)].map(run));
        assert!(
            table.ends_with("| relay death, s of outage | 0.10 | 2.00, batman-v |\n"),
            "{table}"
        );
    }
}
