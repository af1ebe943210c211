//! A ladder as inline SVG.

use super::markup::{class, escape};
use crate::base::text::{fit, joined};
use crate::base::zone::Zone;
use crate::output::table::Tone;
use crate::output::text::ladder::offset;
use crate::results::drawn_ladder::{Arrow, Content, DrawnLadder};

const FIRST_LANE: f64 = 130.0;
/// From the first lane to the last, at the most.
const SPAN: f64 = 600.0;
const HEAD: f64 = 40.0;
const ROW: f64 = 22.0;
/// The width of a letter, roughly.
const LETTER: f64 = 6.6;

fn tone(tone: Tone) -> &'static str {
    match tone {
        Tone::Plain | Tone::Bold | Tone::Emergency => "ink",
        Tone::Faint => "faint",
        Tone::Accent => "note",
        Tone::Verdict(severity) => class(severity),
    }
}

/// `x` gives a lane's place, and `notes` is the place behind the last lane.
fn arrow(arrow: &Arrow, x: impl Fn(usize) -> f64, notes: f64, y: f64) -> String {
    let from = x(arrow.from);
    let to = x(arrow.to);
    let back = if arrow.from < arrow.to { -7 } else { 7 };
    let (shaft, label_at, anchor, room) = if arrow.from == arrow.to {
        (format!("M{from:.0} {:.0}h16v8h-16", y - 8.0), from + 20.0, "start", 140.0)
    } else {
        (format!("M{from:.0} {y:.0}H{to:.0}"), f64::midpoint(from, to), "middle", (from - to).abs())
    };
    let note =
        escape(&joined([arrow.finding.map(|(_, rule)| rule.name()), arrow.remark()].into_iter().flatten(), ", "));
    format!(
        "<g class=\"{}\"><path class=\"shaft\" d=\"{shaft}\"/><path class=\"tip\" d=\"M{to:.0} {y:.0}l{back} -3.5v7z\"/>\
         <text x=\"{label_at:.0}\" y=\"{:.0}\" text-anchor=\"{anchor}\">{}</text><text x=\"{notes:.0}\" y=\"{y:.0}\">{note}</text></g>",
        tone(Tone::of_arrow(arrow)),
        y - 4.0,
        escape(&fit(&arrow.label(), (room / LETTER) as usize))
    )
}

pub fn render(ladder: &DrawnLadder, zone: &Zone) -> String {
    let last = ladder.lanes.len().max(2) - 1;
    let gap = (SPAN / last as f64).min(200.0);
    let height = HEAD + ROW * ladder.steps.len() as f64 + 8.0;
    let x = |lane: usize| FIRST_LANE + gap * lane.min(last) as f64;
    let lanes = ladder.lanes.iter().enumerate().map(|(index, lane)| {
        format!(
            "<g text-anchor=\"middle\"><text class=\"ink\" x=\"{0:.0}\" y=\"13\">{1}</text><text x=\"{0:.0}\" y=\"28\">{2}</text>\
             <path class=\"axis\" d=\"M{0:.0} 34V{height}\"/></g>",
            x(index),
            lane.role(),
            escape(&fit(&lane.host(), (gap / LETTER) as usize))
        )
    });
    let steps = ladder.steps.iter().enumerate().map(|(index, step)| {
        let y = HEAD + ROW * (index + 1) as f64 - 4.0;
        let content = match &step.content {
            Content::Message(own) => arrow(own, x, x(last) + 12.0, y),
            Content::Media(stream) => format!(
                "<g class=\"{}\"><text x=\"{}\" y=\"{y}\">≈ RTP {}</text></g>",
                stream.evidence.map_or("note", |_| "warning"),
                FIRST_LANE - 5.0,
                escape(&format!("{}: {}", stream.route(), stream.counts(zone)))
            ),
            Content::Core { text, check } => {
                format!(
                    "<g class=\"{}\"><text x=\"{}\" y=\"{y}\">◆ {}</text></g>",
                    tone(Tone::of_check(*check)),
                    FIRST_LANE - 5.0,
                    escape(text)
                )
            }
        };
        format!("<text x=\"60\" y=\"{y}\" text-anchor=\"end\">{}</text>{content}", offset(step.time, ladder.start()))
    });
    format!(
        "<svg class=\"ladder\" viewBox=\"0 0 1000 {height}\" role=\"img\" aria-label=\"Ladder of the call\">{}</svg>",
        lanes.chain(steps).collect::<String>()
    )
}
