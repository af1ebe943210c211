//! The dashboard's lists of messages, findings and calls.

use std::sync::Arc;

use crate::analysis::engine::Record;
use crate::analysis::rules::{Finding, Severity};
use crate::base::text::{grouped, joined};
use crate::base::time::{Time, spoken};
use crate::base::zone::Zone;
use crate::output::list::{List, Sort, SortKey};
use crate::output::table::{Cell, Tone, cell, column, numbers};
use crate::output::tables::lists::party;
use crate::protocols::pani::Side;
use crate::protocols::sip::Header;
use crate::results::call_list::ListedCall;

pub const BY_FRAME: Sort = Sort { column: 0, reversed: false };
/// Failed emergency calls come first, then the other emergency calls, and then those with the worst findings.
pub const BY_URGENCY: Sort = Sort { column: 7, reversed: false };

/// What the cells need to know beside their rows.
#[derive(Default)]
pub struct Context {
    pub zone: Zone,
    pub prefer: Side,
    /// The capture spans several days.
    pub has_dates: bool,
}

impl Context {
    fn time(&self, time: Time) -> String {
        if self.has_dates { time.to_millisecond(&self.zone) } else { time.of_day(&self.zone) }
    }

    fn time_width(&self) -> u16 {
        if self.has_dates { 23 } else { 12 }
    }

    fn access(&self, record: &Record) -> String {
        record.effective(self.prefer).map(|effective| effective.access.access_name().into()).unwrap_or_default()
    }

    fn place(&self, record: &Record) -> String {
        record.effective(self.prefer).and_then(|effective| effective.place.place_name()).unwrap_or_default()
    }
}

/// A cell of a message, which is faint if the message is a retransmission.
fn of_message(record: &Record, text: impl ToString) -> Cell {
    if record.context.retransmission { Tone::Faint.cell(text) } else { cell(text) }
}

fn user_agent(record: &Record) -> String {
    record.parsed.sip.user_agent().unwrap_or_default().into()
}

fn rules(record: &Record) -> String {
    joined(record.findings.iter().map(|finding| finding.rule), " ")
}

pub fn messages(context: &Context) -> List<Record, Context> {
    List::<Record, Context>(vec![
        // Messages come in capture order, which is the order of frames in each file.
        numbers("Frame", 8)
            .showing(|record, _| of_message(record, record.parsed.stamp.frame))
            .sorted_by(|_| SortKey::Empty),
        column("Time", context.time_width())
            .optional(3)
            .showing(|record, context: &Context| of_message(record, context.time(record.parsed.stamp.time)))
            .sorted_by(|record| SortKey::Number(record.parsed.stamp.time.nanos())),
        column("From", 14)
            .growing(1)
            .showing(|record, _| of_message(record, record.parsed.envelope.src.address))
            .sorted_by(|record| SortKey::Address(record.parsed.envelope.src.address.ip())),
        column("To", 14)
            .growing(1)
            .optional(1)
            .showing(|record, _| of_message(record, record.parsed.envelope.dst.address))
            .sorted_by(|record| SortKey::Address(record.parsed.envelope.dst.address.ip())),
        column("Message", 12).showing(|record, _| {
            if record.is_emergency() {
                Tone::Emergency.cell(record.summary())
            } else {
                of_message(record, record.summary())
            }
        }),
        column("Access", 16)
            .growing(1)
            .optional(2)
            .showing(|record, context| of_message(record, context.access(record))),
        column("Location", 20)
            .growing(1)
            .optional(4)
            .showing(|record, context| of_message(record, context.place(record))),
        column("User agent", 15).growing(1).optional(5).showing(|record, _| of_message(record, user_agent(record))),
        column("Findings", 18)
            .growing(3)
            .showing(|record: &Record, _| Tone::Verdict(record.worst()).cell(rules(record)))
            .sorted_by(|record| {
                SortKey::Text(
                    record.worst().map_or(u8::MAX, |worst| Severity::Error as u8 - worst as u8),
                    rules(record),
                )
            }),
    ])
}

pub type ListedFinding = (Arc<Record>, Finding);

/// The findings of one group. Those of one rule show their locations in place of that rule.
pub fn findings(context: &Context, are_of_one_rule: bool) -> List<ListedFinding, Context> {
    List::<ListedFinding, Context>(vec![
        numbers("Frame", 8).showing(|(record, _), _| cell(record.parsed.stamp.frame)),
        column("Time", context.time_width())
            .optional(2)
            .showing(|(record, _), context| cell(context.time(record.parsed.stamp.time))),
        column("Message", 10).showing(|(record, _), _| cell(record.summary())),
        column("From", 14).growing(1).optional(1).showing(|(record, _), _| cell(record.parsed.envelope.src.address)),
        column("User agent", 15).growing(2).showing(|(record, _), _| cell(user_agent(record))),
        if are_of_one_rule {
            column("Location", 22).growing(2).showing(|(record, _), context| cell(context.place(record)))
        } else {
            column("Rule", 22).growing(2).showing(|(_, own), _| Tone::Verdict(Some(own.severity)).cell(own.rule))
        },
    ])
}

/// What was called, such as `SOS sos.police` or `INVITE +15555550123`.
fn target(call: &ListedCall, _: &Context) -> Cell {
    let callee = party(&call.uri(Header::To));
    match call.emergency_call().and_then(|row| row.service.as_deref()) {
        Some(service) => Tone::Emergency.cell(format!("SOS {}", service.trim_start_matches("urn:service:"))),
        None if call.emergency => Tone::Emergency.cell(format!("SOS {callee}")),
        None => cell(format!("{} {callee}", call.first.parsed.sip.method_name().unwrap_or_default())),
    }
}

/// The time at which a call began, without the milliseconds.
fn start(call: &ListedCall, context: &Context) -> Cell {
    cell(context.time(call.first.parsed.stamp.time).split('.').next().unwrap_or_default())
}

pub fn calls(context: &Context) -> List<ListedCall, Context> {
    List::<ListedCall, Context>(vec![
        column("Start", context.time_width() - 4)
            .showing(start)
            .sorted_by(|call| SortKey::Number(call.first.parsed.stamp.serial as i64)),
        column("From", 13).growing(2).showing(|call, _| cell(party(&call.uri(Header::From)))),
        column("Call", 15).growing(3).showing(target),
        column("State", 12).showing(|call, _| {
            call.summary.as_ref().map_or(Tone::Plain, |summary| Tone::Verdict(summary.state().1)).cell(call.state())
        }),
        numbers("Length", 7)
            .optional(1)
            .showing(|call: &ListedCall, _| cell(spoken(call.duration())))
            .sorted_by(|call| SortKey::Number(call.duration())),
        column("User agent", 15).growing(1).optional(3).showing(|call, _| cell(user_agent(&call.first))),
        numbers("Messages", 9)
            .optional(4)
            .showing(|call: &ListedCall, _| cell(grouped(call.records.len() as u64)))
            .sorted_by(|call| SortKey::Number(call.records.len() as i64)),
        // Calls come with the most urgent first.
        column("Findings", 9)
            .growing(3)
            .optional(2)
            .showing(|call: &ListedCall, _| {
                Tone::Verdict(call.worst()).cell(joined(call.rules.iter().map(|(_, rule)| rule), " "))
            })
            .sorted_by(|_| SortKey::Empty),
    ])
}
