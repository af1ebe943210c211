//! The few members of the JSON bodies that are read (TS 29.502, 29.512, 29.514 and 29.571).

use std::borrow::Cow;
use std::net::IpAddr;

use serde::Deserialize;

use crate::base::text::hex_value;
use crate::base::time::{MINUTE, Time};
use crate::protocols::packet_core::place::{Area, Place};
use crate::protocols::packet_core::{AccessFacts, Rat, TimeZone};
use crate::protocols::pani::{Mcc, Part, Plmn};

/// A string that is copied only if it has escapes.
#[derive(Default, Deserialize)]
pub struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl std::ops::Deref for Text<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

/// The body of a message of any of the four services. Their members do not clash.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
pub struct Body<'a> {
    pub supi: Option<Text<'a>>,
    pub pdu_session_id: Option<u32>,
    pub dnn: Option<Text<'a>>,
    pub vsmf_id: Option<Text<'a>>,
    pub ismf_id: Option<Text<'a>>,
    pub ue_location: Option<UserLocation<'a>>,
    pub user_location_info: Option<UserLocation<'a>>,
    ue_loc: Option<UserLocation<'a>>,
    #[serde(alias = "ueIpv4Address", alias = "ueIpv4")]
    ipv4_address: Option<Text<'a>>,
    #[serde(alias = "ueIpv6Prefix", alias = "ueIpv6")]
    ipv6_address_prefix: Option<Text<'a>>,
    rat_type: Option<Text<'a>>,
    ue_time_zone: Option<Text<'a>>,
    an_gw_addr: Option<Gateway<'a>>,
    pub ev_subs_uri: Option<Text<'a>>,
    pub evs_notif: Option<Box<Self>>,
    pub asc_req_data: Option<Box<Self>>,
    asc_resp_data: Option<Box<Self>>,
    ue_ids: Option<Vec<Identity<'a>>>,
}

#[derive(Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
struct Identity<'a> {
    supi: Option<Text<'a>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct Gateway<'a> {
    an_gw_ipv4_addr: Option<Text<'a>>,
    an_gw_ipv6_addr: Option<Text<'a>>,
}

/// The location object of the 5G core's JSON.
#[derive(Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
pub struct UserLocation<'a> {
    #[serde(rename = "nrLocation")]
    nr: Option<CellLocation<'a>>,
    #[serde(rename = "eutraLocation")]
    eutra: Option<CellLocation<'a>>,
    #[serde(rename = "n3gaLocation")]
    non_3gpp: Option<TunnelEnd<'a>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct TunnelEnd<'a> {
    ue_ipv4_addr: Option<Text<'a>>,
    ue_ipv6_addr: Option<Text<'a>>,
    port_number: Option<u16>,
    protocol: Option<Text<'a>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct CellLocation<'a> {
    tai: Option<GlobalId<'a>>,
    ignore_tai: Option<bool>,
    #[serde(alias = "ecgi")]
    ncgi: Option<GlobalId<'a>>,
    #[serde(alias = "ignoreEcgi")]
    ignore_ncgi: Option<bool>,
    /// In minutes.
    age_of_location_information: Option<i64>,
    ue_location_timestamp: Option<Text<'a>>,
}

/// A tracking area or a cell.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct GlobalId<'a> {
    plmn_id: PlmnId<'a>,
    #[serde(rename = "tac", alias = "nrCellId", alias = "eutraCellId")]
    hex: Text<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct PlmnId<'a> {
    mcc: Text<'a>,
    mnc: Text<'a>,
}

impl GlobalId<'_> {
    /// The PLMN and the number, if that has one of these counts of digits.
    fn read(&self, digits: &[usize]) -> Option<(Plmn, u64)> {
        let PlmnId { mcc, mnc } = &self.plmn_id;
        let is_sound = mcc.len() == 3 && matches!(mnc.len(), 2 | 3) && digits.contains(&self.hex.len());
        let plmn = Plmn { mcc: Mcc(mcc.parse().ok()?), mnc: mnc.parse().ok()?, mnc_digits: mnc.len() as u8 };
        Some((plmn, hex_value(self.hex.as_bytes()).filter(|_| is_sound)?))
    }
}

impl CellLocation<'_> {
    /// Returns `None` for a dummy cell, and for one where the UE was a minute ago or more.
    fn place(&self, part: Part, now: Time) -> Option<Place> {
        if self
            .ue_location_timestamp
            .as_deref()
            .and_then(Time::parse)
            .is_some_and(|located| now.since(located) >= MINUTE)
        {
            return None;
        }
        let is_current = self.ignore_ncgi != Some(true) && self.age_of_location_information.is_none_or(|age| age <= 0);
        let (plmn, id) =
            self.ncgi.as_ref().filter(|_| is_current)?.read(if part == Part::Nci { &[9] } else { &[7] })?;
        let area = self.tai.as_ref().filter(|_| self.ignore_tai != Some(true)).and_then(|tai| {
            let (plmn, code) = tai.read(&[4, 6])?;
            Some(Area { plmn, code: code as u32, octets: if part == Part::Nci { 3 } else { tai.hex.len() as u8 / 2 } })
        });
        Some(Place::new(plmn, part, id, area))
    }
}

/// An address, or the start of a prefix such as `2001:db8::/64`.
fn address(text: Option<&Text>) -> Option<IpAddr> {
    text?.split('/').next()?.parse().ok()
}

impl<'a> Body<'a> {
    /// Reads JSON, or the JSON that is the first part of a multipart body. None if it is broken.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        if bytes.is_empty() {
            return Some(Self::default());
        }
        let is_multipart = bytes.trim_ascii_start().first() != Some(&b'{');
        let start = if is_multipart { memchr::memmem::find(bytes, b"\r\n\r\n")? } else { 0 };
        Self::deserialize(&mut serde_json::Deserializer::from_slice(&bytes[start..])).ok()
    }

    /// The addresses of the UE's PDU session.
    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        [&self.ipv4_address, &self.ipv6_address_prefix].into_iter().filter_map(|text| address(text.as_ref()))
    }

    /// The UE's cell. With dual connectivity there are two, and the RAT says which one serves.
    pub fn place(&self, now: Time) -> Option<Place> {
        let location = self.ue_location.as_ref().or(self.user_location_info.as_ref()).or(self.ue_loc.as_ref())?;
        let nr = location.nr.as_ref().and_then(|cell| cell.place(Part::Nci, now));
        let eutra = location.eutra.as_ref().and_then(|cell| cell.place(Part::Eci, now));
        if self.rat_type.as_deref() == Some("EUTRA") { eutra } else { nr.or(eutra) }
    }

    /// What the PCF says in a notification, or in a response that may hold one.
    pub fn access(&self) -> AccessFacts {
        let events = self.evs_notif.as_deref().unwrap_or(self);
        let mut facts = AccessFacts {
            rat: events.rat_type.as_deref().map(Rat::of_name),
            zone: events.ue_time_zone.as_deref().and_then(TimeZone::parse),
            ..AccessFacts::default()
        };
        if let Some(end) = events.ue_loc.as_ref().and_then(|location| location.non_3gpp.as_ref()) {
            facts.local_address = address(end.ue_ipv4_addr.as_ref().or(end.ue_ipv6_addr.as_ref()));
            *if end.protocol.as_deref() == Some("TCP") { &mut facts.tcp_port } else { &mut facts.udp_port } =
                end.port_number;
        }
        if let Some(gateway) = &events.an_gw_addr {
            facts.add_gateway(address(gateway.an_gw_ipv4_addr.as_ref()));
            facts.add_gateway(address(gateway.an_gw_ipv6_addr.as_ref()));
        }
        let identities = self.asc_resp_data.iter().flat_map(|data| data.ue_ids.iter().flatten());
        for imsi in identities.filter_map(|identity| identity.supi.as_ref()?.strip_prefix("imsi-")) {
            facts.set_imsi(imsi.as_bytes());
        }
        facts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NR: &str = r#""nrLocation":{"tai":{"plmnId":{"mcc":"001","mnc":"01"},"tac":"0033c4"},"ncgi":{"plmnId":{"mcc":"001","mnc":"01"},"nrCellId":"076b43210"}"#;

    fn place(more: &str) -> Option<String> {
        let body = format!("--b\r\nContent-Type: application/json\r\n\r\n{{\"ueLocation\":{{{NR}{more}}}}}}}\r\n--b");
        Some(Body::parse(body.as_bytes()).unwrap().place(Time::parse("2026-01-31 22:00")?)?.name())
    }

    #[test]
    fn a_cell_counts_unless_it_is_a_dummy_or_old() {
        let located_at = |time| place(&format!(r#","ueLocationTimestamp":"2026-01-31T{time}Z""#)).is_some();
        assert_eq!(["21:59:30", "21:50:00"].map(located_at), [true, false]);
        assert_eq!(place(r#","ageOfLocationInformation":0"#).as_deref(), Some("001-01-0033C4-076B43210"));
        assert_eq!([place(r#","ignoreNcgi":true"#), place(r#","ageOfLocationInformation":3"#)], [None, None]);
    }

    #[test]
    fn a_response_gives_the_tunnel_and_the_imsi() {
        let body = br#"{"ascRespData":{"ueIds":[{"supi":"imsi-001010000000001"}]},"evsNotif":{"ratType":"WLAN",
            "ueLoc":{"n3gaLocation":{"ueIpv4Addr":"203.0.113.5","portNumber":443,"protocol":"TCP"}}}}"#;
        assert_eq!(
            Body::parse(body).unwrap().access().describe(),
            "WLAN, local address `203.0.113.5`, TCP port `443`, IMSI `001010000000001`"
        );
    }
}
