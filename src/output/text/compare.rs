//! A comparison of two reports as text.

use super::{Paint, column, wrap};
use crate::analysis::rules::Severity;
use crate::base::text::{counted, grouped};
use crate::results::compare::{Change, Comparison, Sample, Verdict, What};

fn line(change: &Change, paint: Paint) -> String {
    let value = |value: f64| match change.what {
        What::SetupTime => format!("{} ms", grouped(value.round() as u64)),
        What::Incident => grouped(value as u64),
        _ if value > 0.0 && value < 0.001 => format!("{:.3}%", 100.0 * value),
        _ => format!("{:.1}%", 100.0 * value),
    };
    let what = match change.what {
        What::SuccessRatio => "emergency calls that are answered".into(),
        What::SetupTime => "median set-up time of emergency calls".into(),
        What::Incident => format!("calls in the incident {}", change.name),
        What::Fault => change.name.clone(),
        What::Rule => format!("calls with {}", change.name),
        What::Access => format!("calls on {} with findings", change.name),
        What::Handset => format!("calls of {} with findings", change.name),
    };
    let verdict = match change.verdict {
        Verdict::Worse => paint.severity(Severity::Error, "worse "),
        Verdict::Better => paint.severity(None, "better"),
    };
    format!("  {verdict} {:>9} {:>9}  {}", value(change.before), value(change.after), column(&what, 100).trim_end())
}

fn describe(sample: &Sample) -> String {
    let Sample { messages, calls, emergency_calls } = *sample;
    format!(
        "{} in {}, {}",
        counted(calls, "call"),
        counted(messages, "message"),
        counted(emergency_calls, "emergency call")
    )
}

pub fn render(comparison: &Comparison, paint: Paint) -> String {
    let Comparison { changes, compared, test, estimated, before, after } = comparison;
    let worse = changes.iter().filter(|change| change.verdict == Verdict::Worse).count();
    let mut lines = if changes.is_empty() {
        vec![paint.bold("Nothing has changed by more than chance would explain.")]
    } else {
        let verdict =
            format!("{}: {worse} worse, {} better.", counted(changes.len() as u64, "change"), changes.len() - worse);
        vec![paint.bold(verdict), paint.bold(format!("{:>18} {:>9}", "BEFORE", "AFTER"))]
    };
    lines.extend(changes.iter().map(|change| line(change, paint)));
    lines.extend([format!("Before: {}", describe(before)), format!("After:  {}", describe(after))]);
    let caution = if *estimated { " A report does not count calls, so 20 messages are taken for one." } else { "" };
    lines.extend(wrap(&format!("{} by {test}.{caution}", counted(*compared as u64, "comparison")), 80));
    lines.join("\n") + "\n"
}
