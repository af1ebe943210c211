//! Charts as inline SVG. They hold numbers and times only, never captured text.

use crate::base::text::grouped;
use crate::base::zone::Zone;
use crate::output::html::{Report, joined};
use crate::results::stats::{CallStats, Series};

/// A bar for a share of the whole, and for the part of the whole that has findings.
pub fn share(part: f64, flagged: f64) -> String {
    format!(
        "<svg height=\"14\" aria-hidden=\"true\"><rect class=\"plain\" width=\"{:.2}%\" height=\"14\"/><rect class=\"flagged\" width=\"{:.2}%\" height=\"14\"/></svg>",
        100.0 * part,
        100.0 * flagged
    )
}

/// One layer of a chart's bars: its CSS class, its name, and its count in a step.
pub type Layer<B> = (&'static str, &'static str, fn(&B) -> u64);

/// Bars over time, with the layers stacked from the bottom up. Nothing for an empty series.
pub fn over_time<B>(series: &Series<B>, name: &str, layers: &[Layer<B>], zone: &Zone) -> String {
    const HEIGHT: f64 = 90.0;
    let total = |step: &B| layers.iter().fold(0u64, |total, (.., count)| total.saturating_add(count(step)));
    let Some(peak) = series.steps.iter().map(total).max() else { return String::new() };
    let width = 1000.0 / series.steps.len() as f64;
    let mut bars = Vec::new();
    for (index, step) in series.steps.iter().enumerate() {
        let x = index as f64 * width;
        let mut y = 20.0 + HEIGHT;
        for (class, label, count) in layers.iter().filter(|(.., count)| count(step) > 0) {
            let height = (HEIGHT * count(step) as f64 / peak as f64).max(1.0);
            y -= height;
            bars.push(format!(
                "<rect class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\" width=\"{:.1}\" height=\"{height:.1}\"><title>{} {label}</title></rect>",
                width * 0.85,
                count(step)
            ));
        }
    }
    let legend = layers
        .iter()
        .filter(|_| layers.len() > 1)
        .map(|(class, label, _)| format!("<tspan class=\"{class}\">■</tspan> {label}"));
    format!(
        "<svg viewBox=\"0 0 1000 134\" role=\"img\" aria-label=\"{name} over time\"><text y=\"13\">↑ {name} per {}, from 0 to {}</text>\
         <text x=\"1000\" y=\"13\" text-anchor=\"end\">{}</text>{}<line class=\"axis\" x2=\"1000\" y1=\"110\" y2=\"110\"/>\
         <line class=\"axis\" y1=\"20\" y2=\"110\"/><text y=\"126\">{}</text><text x=\"500\" y=\"126\" text-anchor=\"middle\">Time ({}) →</text>\
         <text x=\"1000\" y=\"126\" text-anchor=\"end\">{}</text></svg>",
        series.step(),
        grouped(peak),
        joined(legend, " "),
        bars.concat(),
        series.start.to_second(zone),
        super::markup::escape(&zone.to_string()),
        series.time_of(series.steps.len()).to_second(zone)
    )
}

/// The outcomes of emergency calls over time.
pub fn outcomes(report: &Report) -> String {
    let layers: [Layer<CallStats>; 3] = [
        ("flagged", "failed", |stats| stats.outcomes.failed()),
        ("answered", "answered", |stats| stats.outcomes.answered()),
        ("other", "other", |stats| stats.outcomes.total() - stats.outcomes.decided()),
    ];
    over_time(&report.emergency_timeline.series(60), "Emergency calls", &layers, &report.locale.zone)
}
