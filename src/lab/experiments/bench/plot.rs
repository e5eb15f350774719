//! One SVG picture of a scene's results.

use super::summary::{Run, groups, headline, median};

const WIDTH: f64 = 720.0;
const LEFT: f64 = 100.0;
const PLOT_WIDTH: f64 = 470.0;
const TOP: f64 = 44.0;
const ROW: f64 = 56.0;
const COLOURS: [&str; 4] = ["#0072b2", "#009e73", "#d55e00", "#cc79a7"];

/// One row for each contender: its deliveries second by second, or else one bar.
pub fn scene(runs: &[Run]) -> String {
    let measure = headline(runs);
    let rows: Vec<_> = groups(runs, |run| &run.contender).collect();
    let is_timeline = measure.unit.starts_with('%');
    let values = rows.iter().filter_map(|row| median(row, measure.of));
    let longest = values.fold(f64::MIN_POSITIVE, f64::max);
    let fullest =
        runs.iter().flat_map(|run| &run.figures.timeline).max().map_or(1, |&count| count.max(1));

    let what = if is_timeline { "datagrams delivered in each second" } else { measure.unit };
    let mut body = text(10.0, 24.0, &format!("{}: {what}, in the median run", runs[0].scene));
    for (index, (row, colour)) in rows.iter().zip(COLOURS.iter().cycle()).enumerate() {
        let floor = TOP + ROW * (index + 1) as f64 - 10.0;
        let value = median(row, measure.of);
        let figures =
            &row.iter().find(|run| (measure.of)(&run.figures) == value).unwrap_or(&row[0]).figures;
        let mut bar = |x: f64, width: f64, height: f64| {
            let y = floor - height;
            body += &format!(
                "<rect x='{x:.1}' y='{y:.1}' width='{width:.1}' height='{height:.1}' fill='{colour}'/>\n"
            );
        };
        let label = if is_timeline {
            let step = PLOT_WIDTH / figures.timeline.len() as f64;
            for (second, &count) in figures.timeline.iter().enumerate() {
                bar(
                    LEFT + step * second as f64,
                    step * 0.85,
                    (ROW - 14.0) * count as f64 / fullest as f64,
                );
            }
            format!("{} of {} lost", figures.lost, figures.sent)
        } else {
            bar(LEFT, PLOT_WIDTH * value.unwrap_or(0.0) / longest, ROW - 24.0);
            value.map_or("never".into(), |value| format!("{value:.*}", measure.decimals))
        };
        body += &(text(10.0, floor - 12.0, &row[0].contender)
            + &text(LEFT + PLOT_WIDTH + 10.0, floor - 12.0, &label));
    }
    let height = TOP + ROW * rows.len() as f64 + 20.0;
    if is_timeline {
        let end = format!("{} s", runs[0].figures.timeline.len());
        body += &(text(LEFT, height - 12.0, "0 s")
            + &text(LEFT + PLOT_WIDTH - 28.0, height - 12.0, &end));
    }
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{height}' font-family='sans-serif' font-size='14'>\n\
         <rect width='100%' height='100%' fill='white'/>\n{body}</svg>\n"
    )
}

fn text(x: f64, y: f64, words: &str) -> String {
    format!("<text x='{x}' y='{y}'>{}</text>\n", words.replace('&', "&amp;").replace('<', "&lt;"))
}
