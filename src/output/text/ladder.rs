//! Lays a ladder out in the columns of a terminal.

use unicode_width::UnicodeWidthStr;

use super::{Paint, column};
use crate::analysis::rules::Severity;
use crate::analysis::ues::Check;
use crate::base::text::fit;
use crate::base::time::{SECOND, Time};
use crate::base::zone::Zone;
use crate::output::table::Tone;
use crate::results::drawn_ladder::{Arrow, Content, DrawnLadder, DrawnStep};

/// The columns before the first lane.
pub const TIME: usize = 10;
const MIN_GAP: usize = 11;
const MAX_GAP: usize = 30;

impl Tone {
    pub fn of_arrow(arrow: &Arrow) -> Self {
        match arrow.finding {
            _ if arrow.retransmission => Self::Faint,
            Some((severity, _)) => Self::Verdict(Some(severity)),
            None if arrow.status.is_none() => Self::Bold,
            None => Self::Plain,
        }
    }

    pub fn of_check(check: Option<Check>) -> Self {
        match check {
            Some(Check::Confirmed) => Self::Verdict(None),
            Some(Check::Miscoded) => Self::Verdict(Some(Severity::Error)),
            Some(Check::Differs) => Self::Verdict(Some(Severity::Warning)),
            None => Self::Accent,
        }
    }
}

/// The seconds since the ladder's start, in at most eight columns.
pub fn offset(time: Time, start: Time) -> String {
    let seconds = time.since(start) as f64 / SECOND as f64;
    if time.is_known() { format!("{seconds:.*}", if seconds.abs() < 1e3 { 3 } else { 0 }) } else { String::new() }
}

/// Where the lanes stand in a line of some width.
#[derive(Clone, Copy)]
pub struct Layout {
    /// The lanes past this many share the last one.
    count: usize,
    /// How many lanes are folded into the first, so that the hop that failed has room.
    skipped: usize,
    pub gap: usize,
    width: usize,
    start: Time,
}

impl Layout {
    /// The arrows get the room that their labels need, and the notes behind the last lane get the rest.
    pub fn new(ladder: &DrawnLadder, width: usize) -> Self {
        let room = width.saturating_sub(TIME + (width / 5).max(14));
        let count = ladder.lanes.len().min(room / MIN_GAP + 1).max(2);
        let labels = ladder.arrows().map(|arrow| arrow.label().width() + 5);
        let wanted = labels.chain(ladder.lanes.iter().map(|lane| lane.host().len() + 1)).max().unwrap_or(0);
        let failed = ladder.arrows().filter(|arrow| arrow.is_failure()).map(|arrow| arrow.from.max(arrow.to)).max();
        let shown_until = failed.map_or(0, |lane| (lane + 2).min(ladder.lanes.len()));
        Self {
            count,
            skipped: shown_until.saturating_sub(count),
            gap: (room / (count - 1)).min(wanted.max(MIN_GAP)).clamp(4, MAX_GAP),
            width,
            start: ladder.start(),
        }
    }

    /// For each lane, its column, its role and its address.
    pub fn headings(self, ladder: &DrawnLadder) -> Vec<(usize, &'static str, String)> {
        let each = ladder.lanes.iter().skip(self.skipped).enumerate().take(self.count).map(|(index, lane)| {
            let x = TIME + index * self.gap;
            let is_last = index + 1 == self.count;
            let host = lane.host();
            if index == 0 && self.skipped > 0 {
                return (x, "others", format!("{} hosts", self.skipped + 1));
            } else if is_last && ladder.lanes.len() > self.skipped + self.count {
                return (x, "others", format!("{} hosts", ladder.lanes.len() - self.skipped - index));
            }
            // The end of an address tells more than its start.
            let excess =
                host.chars().count().saturating_sub(if is_last { self.width.saturating_sub(x) } else { self.gap - 1 });
            (
                x,
                lane.role(),
                if excess > 0 { format!("…{}", host.chars().skip(excess + 1).collect::<String>()) } else { host },
            )
        });
        each.collect()
    }

    fn arrow(self, arrow: &Arrow) -> Vec<(String, Tone)> {
        let [from, to] = [arrow.from, arrow.to].map(|lane| lane.saturating_sub(self.skipped).min(self.count - 1));
        let left = from.min(to);
        let tone = Tone::of_arrow(arrow);
        let right = from.max(to).max((left + 1).min(self.count - 1));
        let idle = |lanes: usize| {
            (if lanes == 0 { String::new() } else { (" ".repeat(self.gap - 1) + "│").repeat(lanes) }, Tone::Faint)
        };
        let mut pieces = vec![("│".into(), Tone::Faint), idle(left)];
        let length = ((right - left) * self.gap).saturating_sub(1);
        let to_itself = || format!("◀┘ {}", arrow.label());
        if from != to {
            let label = fit(&arrow.label(), length - 1);
            let spare = (length - 1).saturating_sub(label.width());
            let [left_tip, right_tip] = if from < to { ["", "▶"] } else { ["◀", ""] };
            pieces.push((
                [left_tip, &"─".repeat(spare / 2), &label, &"─".repeat(spare - spare / 2), right_tip].concat(),
                tone,
            ));
        } else if left < right {
            pieces.push((column(&to_itself(), length), tone));
        } else {
            pieces.push((to_itself(), tone));
        }
        pieces.extend((left < right).then(|| ("│".into(), Tone::Faint)));
        pieces.push(idle(self.count - 1 - right));
        pieces.extend(arrow.finding.map(|(severity, rule)| (format!(" {rule}"), Tone::Verdict(Some(severity)))));
        let tone = if arrow.pani_change.is_some() { Tone::Accent } else { Tone::Faint };
        pieces.extend(arrow.remark().map(|remark| (format!(" {remark}"), tone)));
        pieces
    }

    /// One step's line, in printable pieces. If it is too wide, it ends in an ellipsis.
    pub fn line(self, step: &DrawnStep, zone: &Zone) -> Vec<(String, Tone)> {
        let mut pieces = vec![(format!("{:>8}  ", offset(step.time, self.start)), Tone::Faint)];
        match &step.content {
            Content::Message(arrow) => pieces.extend(self.arrow(arrow)),
            Content::Media(stream) => {
                let tone = stream.evidence.map_or(Tone::Accent, |_| Tone::Verdict(Some(Severity::Warning)));
                pieces.push((format!("≈ RTP {}: {}", stream.route(), stream.counts(zone)), tone));
            }
            Content::Core { text, check } => pieces.push((format!("◆ {text}"), Tone::of_check(*check))),
        }
        let columns: usize = pieces.iter().map(|(text, _)| text.chars().count()).sum();
        // The lines and arrows take one column each, and so does a character of ASCII.
        let is_narrow = |c: char| matches!(c, ' '..='~' | '│' | '─' | '◀' | '▶');
        if columns < self.width && pieces.iter().all(|(text, _)| text.chars().all(is_narrow)) {
            return pieces;
        }
        let last = pieces.len() - 1;
        let mut room = self.width;
        for (index, (text, _)) in pieces.iter_mut().enumerate() {
            // A piece that fills the line leaves no room for the ellipsis of the next.
            let is_full = index < last && text.width() == room;
            *text = fit(&format!("{text}{}", if is_full { " " } else { "" }), room);
            room = room.saturating_sub(text.width());
        }
        pieces
    }
}

/// The ladder under its lanes' roles and addresses.
pub fn render(ladder: &DrawnLadder, width: usize, zone: &Zone, paint: Paint) -> String {
    let layout = Layout::new(ladder, width);
    let mut roles = String::new();
    let mut hosts = String::new();
    for (x, role, host) in layout.headings(ladder) {
        roles = column(&roles, x) + role;
        hosts = column(&hosts, x) + &fit(&host, width);
    }
    let painted = |(text, tone)| paint.tone(tone, text);
    let steps = ladder.steps.iter().map(|step| layout.line(step, zone).into_iter().map(painted).collect::<String>());
    [paint.bold(roles), hosts].into_iter().chain(steps).map(|line| line + "\n").collect()
}
