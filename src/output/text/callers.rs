//! Callers as a table.

use super::{Paint, column};
use crate::analysis::rules::Severity;
use crate::base::text::fit;
use crate::base::zone::Zone;
use crate::results::rows::{CallerRow, CallerState};

pub fn severity(caller: &CallerRow) -> Option<Severity> {
    match caller.state {
        CallerState::NotThrough => Some(Severity::Error),
        CallerState::Abandoned | CallerState::Unknown => Some(Severity::Note),
        CallerState::CalledBack | CallerState::Through => None,
    }
}

/// Those who were not helped come first.
pub fn render(mut callers: Vec<CallerRow>, zone: &Zone, paint: Paint) -> String {
    callers.sort_by_key(|caller| caller.state);
    let heading = format!(
        "{:11} {:19} {:19} {:>5} {:>4} {:8} {:10} LAST LOCATION",
        "STATE", "CALLER", "FIRST CALL", "CALLS", "LOST", "CALLBACK", "AUDIO"
    );
    let line = |caller: &CallerRow| {
        let state = paint.severity(severity(caller), column(caller.state.name(), 11));
        let who = column(&caller.who(), 19);
        let audio = caller.audio_judged.map_or("-", |is_judged| if is_judged { "two-way" } else { "not judged" });
        format!(
            "{state} {who} {:19} {:>5} {:>4} {:8} {audio:10} {}\n",
            caller.first.to_second(zone),
            caller.calls,
            caller.lost,
            caller.callback_text(),
            fit(&caller.place(), 80)
        )
    };
    let has_lost = callers.first().is_some_and(|caller| !caller.helped);
    let caution = if has_lost { " A phone without help may have got through by 2G or another network." } else { "" };
    format!(
        "{}\n{}{}",
        paint.bold(heading),
        callers.iter().map(line).collect::<String>(),
        paint.dim(format!("Times are in {zone}.{caution}")) + "\n"
    )
}
