//! Rules that set a PANI value against the cell in which the packet core saw the UE.

use super::catalogue::Blame;
use super::{Entry, Example, Explanation, Finding, Needs, Policy, Rule, Scope, Severity};
use crate::analysis::cells::CellTable;
use crate::analysis::rules::Citation;
use crate::analysis::ues::{CellCheck, CoreMessage, Miscoding, Verdict};
use crate::base::text::quote;
use crate::protocols::packet_core::Place;
use crate::protocols::pani::Value;

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::CellMiscoded,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3 item 12",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The value is the cell in which the packet core saw the UE, written wrongly.",
        reason: "In decimal, with another area or without the sector, it is well formed and names no cell or another one. Needs the core's signalling in the capture.",
        example: Example::Flow(
            "core saw UE in 262-01-04D2-012D687\nUE -> P-CSCF: OPTIONS sip:home.example\n  P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620112341234567",
            "core saw UE in 262-01-04D2-012D687\nUE -> P-CSCF: OPTIONS sip:home.example\n  P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620104D2012D687",
        ),
    },
    Entry {
        rule: Rule::EmergencyCellDiffers,
        severity: Severity::Warning,
        clause: "TS 24.229 5.12.2 step 2B",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::Sender,
        summary: "Every sighting within 5 s of an emergency request names another base station than the request does.",
        reason: "The call is routed by a cell that the caller has left. Silent if the core's latest word before the request, or any word in the 5 s after it, agrees.",
        example: Example::Flow(
            "core saw UE in 262-01-04D2-012D687\nUE -> P-CSCF: INVITE urn:service:sos\n  P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321",
            "core saw UE in 262-01-33C4-76B4321\nUE -> P-CSCF: INVITE urn:service:sos\n  P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321",
        ),
    },
];

/// How a finding on a message from this file names a message of the core.
pub(super) fn citation(message: &CoreMessage, file: &str) -> Citation {
    Citation {
        frame: message.frame,
        time: message.time,
        file: (*message.file != *file).then(|| message.file.to_string()),
    }
}

/// `gtp in frame 7`, with the file if that is not the message's own.
pub(super) fn reference(message: &CoreMessage, file: &str) -> String {
    format!("{} in {}", message.source, citation(message, file))
}

/// What the cell table says about routing by the value instead of the true cell.
fn consequence(table: Option<&CellTable>, value: &Value, truth: &Place) -> Option<String> {
    let true_site = table?.site(&truth.cell())?;
    let Some(named) = table?.site(value.cell()?) else {
        let due = true_site.psap("").map(|psap| format!(", and the true cell's PSAP is {}", quote(psap)));
        return Some(format!("the cell table does not have the value{}", due.unwrap_or_default()));
    };
    let distance = named
        .position
        .zip(true_site.position)
        .map(|(one, other)| format!("the two cells are {:.1} km apart", one.metres_to(other) / 1000.0));
    let route = named.psap("").zip(true_site.psap("")).map(|(taken, due)| {
        if taken == due {
            "their PSAP is the same".into()
        } else {
            format!("an emergency call goes to PSAP {}, not {}", quote(taken), quote(due))
        }
    });
    Some(crate::base::text::joined(distance.into_iter().chain(route), ", and ")).filter(|text| !text.is_empty())
}

/// The identity that the value should have had. It keeps the value's layout, unless decimal digits chose that by chance.
fn right_identity(value: &Value, truth: &Place, verdict: Verdict) -> String {
    let sent_area = value.digits(crate::protocols::pani::Part::is_area).unwrap_or_default();
    let is_decimal = matches!(verdict, Verdict::Miscoded(Miscoding::Decimal));
    let width = if is_decimal { truth.area_digits.into() } else { sent_area.len() };
    let area =
        truth.area.filter(|_| width > 0).map_or_else(|| sent_area.to_string(), |area| format!("{area:0width$X}"));
    format!("{}{}{area}{}", truth.plmn.mcc, truth.mnc_text(), truth.id_text())
}

/// The finding that a sighting makes of a value from this file, if any. A cell that differs is one for a call only.
pub(super) fn check(value: &Value, cell_check: &CellCheck, file: &str, policy: &Policy) -> Option<Finding> {
    let (rule, fault, advice) = match cell_check.verdict {
        Verdict::Miscoded(Miscoding::Decimal) => (Rule::CellMiscoded, "is in decimal", "send area and cell in hex"),
        Verdict::Miscoded(Miscoding::OtherArea) => {
            (Rule::CellMiscoded, "has another area", "take the area from the cell in use")
        }
        Verdict::Miscoded(Miscoding::NoSector) => {
            (Rule::CellMiscoded, "has the base station's number without the sector", "send the whole cell identity")
        }
        Verdict::Miscoded(Miscoding::PlmnOfArea) => (
            Rule::PlmnFromTai,
            "has the tracking area's PLMN",
            "take MCC and MNC from the cell's global identity, not from the tracking area",
        ),
        Verdict::OtherBaseStation => (
            Rule::EmergencyCellDiffers,
            "is at another base station",
            "the sender must read its cell anew for an emergency request",
        ),
        Verdict::Same | Verdict::TooOld | Verdict::Undecided => return None,
    };
    let truth = cell_check.sighting.place;
    let seen_in = reference(&cell_check.sighting.message, file);
    let table = policy.cells.clone();
    let span = value.location.as_ref()?.span.clone();
    let verdict = cell_check.verdict;
    let cited = [citation(&cell_check.sighting.message, file)];
    Some(Finding::on_value(rule, value, span.clone(), move |value| {
        let sent = quote(value.text(&span));
        let right = quote(&right_identity(value, &truth, verdict));
        let consequence =
            consequence(table.as_deref(), value, &truth).map(|text| format!("; {text}")).unwrap_or_default();
        Explanation::new(format!("the cell {sent} {fault}: the core saw {right} ({seen_in}){consequence}"))
            .hint(advice)
            .citing(&cited)
    }))
}
