//! Durations, sizes and addresses as they are typed.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use crate::input::capture::live::listener;

/// A positive number times the factor of its unit.
fn scaled(text: &str, factor: impl Fn(&str) -> Option<f64>) -> Option<f64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    Some(number.trim().parse::<f64>().ok()? * factor(&unit.to_lowercase())?)
        .filter(|value| *value > 0.0 && *value < 1e15)
}

pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = scaled(text, |unit| match unit {
        "ms" => Some(0.001),
        "" | "s" => Some(1.0),
        "m" | "min" => Some(60.0),
        "h" => Some(3600.0),
        "d" => Some(86400.0),
        _ => None,
    });
    seconds.filter(|seconds| *seconds < 1e9).map(Duration::from_secs_f64).ok_or("write it as 90, 90s, 15m or 2h")
}

/// In bytes. A bare number is MiB, as in tshark.
pub fn size(text: &str) -> Result<u64, &'static str> {
    let bytes = scaled(text, |unit| {
        let power = if unit.is_empty() {
            2
        } else {
            ["", "k", "m", "g", "t"].iter().position(|known| *known == unit.trim_end_matches(['i', 'b']))?
        };
        Some(1024f64.powi(power as i32))
    });
    bytes
        .map(|bytes| bytes as u64)
        .filter(|bytes| *bytes >= 4096)
        .ok_or("write it as 64 (MiB), 512K or 2G, and at least 4K")
}

pub fn buffer(text: &str) -> Result<i32, &'static str> {
    size(text)?.try_into().map_err(|_| "the most is 2047 MiB; a bare number is MiB, not KiB as in tcpdump")
}

pub fn listening_address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.trim_start_matches("localhost").trim_start_matches(':').parse::<u16>();
    let loopback = port.map(|port| (Ipv4Addr::LOCALHOST, port).into());
    loopback.or_else(|_| text.parse()).map_err(|_| "write it as 9464, 192.0.2.5:9464 or [::]:9464")
}

pub fn hep_address(text: &str) -> Result<listener::Address, &'static str> {
    let parsed = match text.split_once(':') {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("tcp") => {
            listening_address(rest).map(listener::Address::Tcp)
        }
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("udp") => {
            listening_address(rest).map(listener::Address::Udp)
        }
        _ => listening_address(text).map(listener::Address::Udp),
    };
    parsed.map_err(|_| "write it as udp:9060, tcp:192.0.2.5:9060 or udp:[::]:9060")
}

pub fn subscriber(text: &str) -> Result<String, &'static str> {
    let advice = "write a number, an IMSI, an IMEI, an IP address or a SIP URI";
    crate::results::filter::Subscriber::parse(text).map(|_| text.into()).map_err(|_| advice)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_and_their_defaults() {
        assert_eq!(["90", "1.5m"].map(duration), [Ok(Duration::from_secs(90)); 2]);
        assert_eq!(["2", "2048k", "2MiB"].map(size), [Ok(2 << 20); 3]);
        assert!(duration("-1").is_err() && size("1e99").is_err() && buffer("65536").is_err());
        assert_eq!([":9464", "9464"].map(listening_address), [Ok(([127, 0, 0, 1], 9464).into()); 2]);
    }
}
