//! The text of SIP messages.

pub const GOOD_PANI: &str = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010133C476B4321";

/// A message from its first line and headers, of which empty ones are left out. Adds Content-Length.
pub fn message(lines: &[&str], body: &str) -> Vec<u8> {
    let head: Vec<_> = lines.iter().copied().filter(|line| !line.is_empty()).collect();
    format!("{}\r\nContent-Length: {}\r\n\r\n{body}", head.join("\r\n"), body.len()).into_bytes()
}

/// A short INVITE.
pub fn invite(uri: &str, call_id: &str, pani: &str, more: &[&str], body: &str) -> Vec<u8> {
    let head = format!(
        "INVITE {uri} SIP/2.0\r\nVia: SIP/2.0/UDP 10.0.0.7;branch=z9hG4bK1\r\nFrom: <tel:+15555550100>;tag=1\r\nTo: <{uri}>\r\n\
         Call-ID: {call_id}\r\nCSeq: 1 INVITE\r\nP-Access-Network-Info: {pani}"
    );
    message(&[&[&*head], more].concat(), body)
}

/// An ordinary INVITE without any fault.
pub fn plain(call_id: &str) -> Vec<u8> {
    invite("tel:+15555550123", call_id, GOOD_PANI, &[], "")
}

pub fn reason(status: u16) -> &'static str {
    match status {
        100 => "Trying",
        180 => "Ringing",
        183 => "Session Progress",
        200 => "OK",
        300..=399 => "Redirection",
        401 => "Unauthorized",
        487 => "Request Terminated",
        503 => "Service Unavailable",
        _ => "Failure",
    }
}
