//! Charts as inline SVG. They hold numbers and times only, never captured text.

use crate::base::text::grouped;
use crate::base::time::{SECOND, Time};
use crate::results::stats::{Bucket, Rates};

/// A bar of `part` in `whole`, of which `flagged` has findings.
pub fn share(part: u64, flagged: u64, whole: u64) -> String {
    let width = |count: u64| 100.0 * count as f64 / whole.max(1) as f64;
    format!(
        "<svg height=\"14\" aria-hidden=\"true\"><rect class=\"plain\" width=\"{:.2}%\" height=\"14\"/><rect class=\"flagged\" width=\"{:.2}%\" height=\"14\"/></svg>",
        width(part),
        width(flagged)
    )
}

pub fn over_time(rates: &Rates, name: &str, class: &str, pick: fn(&Bucket) -> u64) -> String {
    const HEIGHT: f64 = 90.0;
    let (start, step, buckets) = rates.series(120);
    let (peak, width) = (buckets.iter().map(pick).max().unwrap_or(0), 1000.0 / buckets.len().max(1) as f64);
    let bars = buckets.iter().map(pick).enumerate().filter(|(_, count)| *count > 0).map(|(index, count)| {
        let height = (HEIGHT * count as f64 / peak as f64).max(1.0);
        let (x, y) = (index as f64 * width, 20.0 + HEIGHT - height);
        format!("<rect class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\" width=\"{:.1}\" height=\"{height:.1}\"><title>{count}</title></rect>", width * 0.85)
    });
    let end =
        Time::from_nanos(start.nanos().saturating_add((step as i64).saturating_mul(buckets.len() as i64 * SECOND)));
    format!(
        "<svg viewBox=\"0 0 1000 134\" role=\"img\" aria-label=\"{name} over time\"><text y=\"13\">{name} per {} s, peak {}</text>{}\
<line class=\"axis\" x2=\"1000\" y1=\"110\" y2=\"110\"/><text y=\"126\">{}</text><text x=\"1000\" y=\"126\" text-anchor=\"end\">{} UTC</text></svg>",
        grouped(step),
        grouped(peak),
        bars.collect::<String>(),
        start.to_second(),
        end.to_second()
    )
}
