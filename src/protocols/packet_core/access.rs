//! What the PCRF or the PCF tells a P-CSCF about a UE's access (TS 29.214, TS 29.514).

use std::fmt;
use std::net::IpAddr;

use crate::base::text::{joined, quote};
use crate::protocols::pani::Family;

/// A radio access technology.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rat {
    pub name: &'static str,
    /// `Other` agrees with any access.
    pub family: Family,
}

impl Rat {
    pub const VIRTUAL: Self = Self { name: "VIRTUAL", family: Family::Other };

    /// From RAT-Type on Rx.
    pub(super) fn of_number(number: u32) -> Self {
        let (name, family) = match number {
            0 => ("WLAN", Family::Wlan),
            1 => return Self::VIRTUAL,
            1000 => ("UTRAN", Family::Utran),
            1001 => ("GERAN", Family::Geran),
            1002 => ("GAN", Family::Other),
            1003 => ("HSPA", Family::Utran),
            1004 => ("EUTRAN", Family::Lte),
            1005 => ("NB-IoT", Family::Lte),
            1006 => ("NR", Family::Nr),
            1007 => ("LTE-M", Family::Lte),
            2000..=2003 => ("3GPP2", Family::Cdma),
            _ => ("another RAT", Family::Other),
        };
        Self { name, family }
    }

    /// From `ratType` on N5.
    pub(super) fn of_name(name: &str) -> Self {
        Self::of_number(match name {
            "WLAN" => 0,
            "VIRTUAL" => 1,
            "UTRA" => 1000,
            "GERA" => 1001,
            "EUTRA" => 1004,
            "NBIOT" => 1005,
            "NR" => 1006,
            "LTE-M" => 1007,
            _ => u32::MAX,
        })
    }
}

/// The kinds of IP connectivity access network that the rules tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IpCan {
    Non3gppEps,
    Non3gpp5gs,
    Other,
}

/// A UE's time zone as the core reports it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeZone {
    /// The offset from UTC, summer hours included.
    pub minutes: i32,
    pub summer_hours: u8,
}

impl TimeZone {
    /// From 3GPP-MS-TimeZone: quarter hours in swapped BCD with a sign, and then the summer hours.
    pub(super) fn of_octets(octets: &[u8]) -> Option<Self> {
        let [offset, summer] = *octets.first_chunk()?;
        let tens = offset & 7;
        let units = Some(offset >> 4).filter(|digit| *digit < 10)?;
        let minutes = 15 * i32::from(10 * tens + units);
        Some(Self { minutes: if offset & 8 == 0 { minutes } else { -minutes }, summer_hours: summer & 3 })
    }

    /// From text such as `+01:00` or `-08:00+1`.
    pub fn parse(text: &str) -> Option<Self> {
        let (offset, summer) = text.split_at_checked(6)?;
        let (hours, minutes) = offset.strip_prefix(['+', '-'])?.split_once(':')?;
        let minutes = 60 * i32::from(hours.parse::<u8>().ok()?) + i32::from(minutes.parse::<u8>().ok()?);
        let summer_hours = if summer.is_empty() { 0 } else { summer.strip_prefix('+')?.parse().ok()? };
        Some(Self { minutes: if offset.starts_with('-') { -minutes } else { minutes }, summer_hours })
    }
}

/// The offset as `local-time-zone` has it.
impl fmt::Display for TimeZone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.minutes < 0 { '-' } else { '+' };
        let minutes = self.minutes.abs();
        write!(f, "UTC{sign}{:02}:{:02}", minutes / 60, minutes % 60)
    }
}

/// The facts that one message gives. Each is None if the message leaves it out.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AccessFacts {
    pub rat: Option<Rat>,
    pub ip_can: Option<IpCan>,
    pub is_trusted: Option<bool>,
    pub zone: Option<TimeZone>,
    /// The UE's end of its tunnel to the ePDG.
    pub local_address: Option<IpAddr>,
    pub udp_port: Option<u16>,
    pub tcp_port: Option<u16>,
    /// The addresses of the access gateway, which is an ePDG on non-3GPP access.
    pub gateway: Option<Vec<IpAddr>>,
    /// The IMSI of the session's holder, which is the relay if the UE is behind one.
    pub imsi: Option<String>,
    pub has_cell: bool,
}

impl AccessFacts {
    /// Takes over the facts that a later message gives.
    pub fn update(&mut self, later: Self) {
        let Self { rat, ip_can, is_trusted, zone, local_address, udp_port, tcp_port, gateway, imsi, has_cell } = later;
        *self = Self {
            rat: rat.or(self.rat),
            ip_can: ip_can.or(self.ip_can),
            is_trusted: is_trusted.or(self.is_trusted),
            zone: zone.or(self.zone),
            local_address: local_address.or(self.local_address),
            udp_port: udp_port.or(self.udp_port),
            tcp_port: tcp_port.or(self.tcp_port),
            gateway: gateway.or(self.gateway.take()),
            imsi: imsi.or(self.imsi.take()),
            has_cell: has_cell || self.has_cell,
        };
    }

    /// Adds an address of the gateway, which has at most one of each IP version.
    pub(super) fn add_gateway(&mut self, address: Option<IpAddr>) {
        if let Some(address) = address {
            let addresses = self.gateway.get_or_insert_default();
            addresses.extend((addresses.len() < 2).then_some(address));
        }
    }

    pub(super) fn set_imsi(&mut self, digits: &[u8]) {
        if (6..=15).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit) {
            self.imsi = Some(String::from_utf8_lossy(digits).into());
        }
    }

    /// The facts in one line, each value in backticks.
    pub fn describe(&self) -> String {
        let named = |name: &str, value: Option<String>| Some(format!("{name} {}", quote(&value?)));
        let parts = [
            self.rat.map(|rat| rat.name.to_owned()),
            self.is_trusted.map(|is_trusted| if is_trusted { "trusted" } else { "untrusted" }.to_owned()),
            self.zone.map(|zone| format!("{zone} with {} h of summer time", zone.summer_hours)),
            named("local address", self.local_address.map(|address| address.to_string())),
            named("UDP port", self.udp_port.map(|port| port.to_string())),
            named("TCP port", self.tcp_port.map(|port| port.to_string())),
            named("gateway", self.gateway.as_ref().map(|addresses| joined(addresses, " "))),
            named("IMSI", self.imsi.clone()),
            self.has_cell.then(|| "a cell".into()),
        ];
        joined(parts.into_iter().flatten(), ", ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_encodings_of_a_time_zone_agree() {
        assert_eq!(TimeZone::of_octets(&[0x80, 1]), TimeZone::parse("+02:00+1"));
        assert_eq!(TimeZone::of_octets(&[0x49, 0]).unwrap().to_string(), "UTC-03:30");
        assert_eq!([TimeZone::parse("02:00"), TimeZone::of_octets(&[0xa0, 0])], [None; 2]);
    }
}
