//! CSV that a spreadsheet opens as text.

use std::fmt::Display;

use super::rows::MessageRow;
use crate::analysis::engine::{CallRow, CoreRow, FindingRow};
use crate::base::text::{joined, printable};

pub const MESSAGES: &str = "file,frame,time,src,src_port,dst,dst_port,transport,leg,method,status,call_id,retransmission,\
user_agent,pani,access,family,mcc,mnc,area,cell,nid,mac,country,emergency,findings,\
    core_check,core_source,core_frame,core_cell\n";
pub const FINDINGS: &str = "file,frame,time,src,dst,call_id,rule,severity,message,hint,header,text,leg,user_agent\n";
pub const CALLS: &str = "file,frame,time,call_id,caller,src,user_agent,service,markers,registration,access,location,relay,\
country_check,status,psap,setup_ms,findings,legs,core_check,core_source,core_frame,core_cell\n";

/// Appends one row.
pub fn row(cells: impl IntoIterator<Item = impl AsRef<str>>, out: &mut Vec<u8>) {
    for (index, cell) in cells.into_iter().enumerate() {
        let text = printable(cell.as_ref());
        // Where a semicolon is the delimiter, a spreadsheet would otherwise start a new cell inside this one.
        let quoted = text.contains([',', '"', ';']);
        let formula = text.trim_start().starts_with(['=', '+', '-', '@']);
        out.extend(
            [(index > 0, b','), (quoted, b'"'), (formula, b'\'')].into_iter().filter(|mark| mark.0).map(|mark| mark.1),
        );
        if quoted {
            out.extend_from_slice(text.replace('"', "\"\"").as_bytes());
            out.push(b'"');
        } else {
            out.extend_from_slice(text.as_bytes());
        }
    }
    out.push(b'\n');
}

fn or_empty(value: Option<impl Display>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

fn core(core: Option<&CoreRow>) -> [String; 4] {
    core.map(|core| [or_empty(core.check), core.source.to_string(), core.frame.to_string(), core.place()])
        .unwrap_or_default()
}

pub fn message(m: &MessageRow, out: &mut Vec<u8>) {
    let (access, place) = (m.access(), m.place());
    let own = [
        m.file.to_string(),
        m.frame.to_string(),
        m.time.to_string(),
        or_empty(m.src.as_ref()),
        or_empty(m.src_port),
        or_empty(m.dst.as_ref()),
        or_empty(m.dst_port),
        m.transport.to_string(),
        or_empty(m.leg),
        or_empty(m.method.as_ref()),
        or_empty(m.status),
        or_empty(m.call_id.as_ref()),
        m.retransmission.to_string(),
        or_empty(m.user_agent.as_ref()),
        joined(m.pani.iter().map(|value| &value.raw), ", "),
        or_empty(access.and_then(|value| value.access.as_ref())),
        or_empty(access.and_then(|value| value.family)),
    ];
    let digits =
        place.map(|v| [&v.mcc, &v.mnc, &v.area, &v.cell, &v.nid, &v.mac].map(|digits| or_empty(digits.as_ref())));
    let rest = [or_empty(place.and_then(|value| value.country)), joined(m.emergency.iter(), " "), m.rules()];
    row(own.into_iter().chain(digits.unwrap_or_default()).chain(rest).chain(core(m.core.as_ref())), out);
}

pub fn finding(f: &FindingRow, out: &mut Vec<u8>) {
    let d = &f.diagnosis;
    let cells = [
        f.file.clone(),
        f.frame.to_string(),
        f.time.to_string(),
        or_empty(f.src.as_ref()),
        or_empty(f.dst.as_ref()),
        or_empty(f.call_id.as_ref()),
        d.rule.to_string(),
        d.severity.to_string(),
        d.message.clone(),
        or_empty(d.hint.as_ref()),
        or_empty(d.header),
        or_empty(d.text.as_ref()),
        or_empty(f.leg),
        or_empty(f.user_agent.as_ref()),
    ];
    row(cells, out);
}

pub fn call(c: &CallRow, out: &mut Vec<u8>) {
    let cells = [
        c.file.clone(),
        c.frame.to_string(),
        c.time.to_string(),
        c.call_id.clone(),
        or_empty(c.caller.as_ref()),
        or_empty(c.src.as_ref()),
        or_empty(c.user_agent.as_ref()),
        or_empty(c.service.as_ref()),
        joined(&c.markers, " "),
        c.registration.to_string(),
        or_empty(c.access.as_ref()),
        or_empty(c.location.as_ref().map(|_| c.place())),
        or_empty(c.relay.as_ref()),
        c.country_check.to_string(),
        or_empty(c.status),
        or_empty(c.psap.as_ref()),
        or_empty(c.setup_ms),
        c.rules(),
        c.legs.len().to_string(),
    ];
    row(cells.into_iter().chain(core(c.core.as_ref())), out);
}

#[cfg(test)]
mod tests {
    #[test]
    fn formulas_and_controls_stay_text() {
        let mut out = Vec::new();
        super::row(["=1+1", "\t@x", "a,\"b\"\n", "-2", "plain"], &mut out);
        assert_eq!(String::from_utf8(out).unwrap(), "'=1+1,' @x,\"a,\"\"b\"\"\\x0a\",'-2,plain\n");
    }
}
