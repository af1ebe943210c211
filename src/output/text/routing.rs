//! The words and tables on routing that the text report, the HTML page and the dashboard share.

use crate::base::text::grouped;
use crate::results::stats::PsapStats;

pub const COLUMNS: [&str; 7] = ["Calls", "Answered", "Failed", "Wait", "Dropped", "Here", "Away"];
pub const LEGEND: &str = "Wait: median to the answer. Here, Away: calls misrouted to it and from it.";

pub fn cells(stats: &PsapStats) -> [String; 7] {
    let counts = [
        stats.outcomes.total(),
        stats.outcomes.answered(),
        stats.outcomes.failed(),
        stats.dropped,
        stats.came_wrongly,
        stats.went_elsewhere,
    ];
    let [calls, answered, failed, dropped, came, went] = counts.map(grouped);
    let answer = stats.answer.percentile(50).map_or("-".into(), |ms| format!("{:.1} s", ms / 1000.0));
    [calls, answered, failed, answer, dropped, came, went]
}
