//! The files in `captures/`.

use crate::esp::{CK, Cipher, hex};
use crate::packet::{Datagram, at};
use crate::script::{address, play_with};
use crate::traffic::Traffic;
use crate::{Capture, sip, tunnel};

pub const CONFIG: &str = r#"# Settings for night.pcap.
cells = "cells.csv"

[network]
pcscf = ["192.0.2.1", "2001:db8::1", "192.0.2.129", "2001:db8::81"]

[emergency]
home_mcc = ["001"]
"#;

/// A registration and an emergency call. After the challenge, the UE's leg is protected.
pub fn encrypted(cipher: Cipher) -> Capture {
    let ealg = match cipher {
        Cipher::TripleDes => "des-ede3-cbc",
        Cipher::AesGcm => "aes-gcm",
        _ => "aes-cbc",
    };
    let security = |spi: u32| format!("ipsec-3gpp;alg=hmac-sha-1-96;ealg={ealg};spi-c={spi};spi-s={}", spi + 1);
    let client = security(1000);
    let server = security(2000);
    let ck = hex(&CK);
    let script = format!(
        "UE -> P-CSCF: REGISTER sip:example.net\n Contact: <sip:10.0.0.7;sos>\n Security-Client: {client}
P-CSCF -> core: REGISTER sip:example.net\n Contact: <sip:10.0.0.7;sos>
core -> P-CSCF: 401 REGISTER\n WWW-Authenticate: Digest nonce=\"bm9uY2U=\",ck=\"{ck}\",ik=\"{ck}\"
P-CSCF -> UE: 401 REGISTER\n WWW-Authenticate: Digest nonce=\"bm9uY2U=\"\n Security-Server: {server}
UE -> P-CSCF: REGISTER sip:example.net\n CSeq: 9 REGISTER\n Contact: <sip:10.0.0.7;sos>;expires=600\n Security-Verify: {server}
P-CSCF -> UE: 200 REGISTER\n CSeq: 9 REGISTER
(call sos)
UE -> P-CSCF: INVITE urn:service:sos\n P-Access-Network-Info: {}
P-CSCF -> UE: 200 INVITE
(900 s later)
(call after-expiry)
UE -> P-CSCF: OPTIONS sip:example.net\n P-Access-Network-Info: {0}",
        sip::GOOD_PANI
    );
    let mut sent = 0;
    play_with(&script, |datagram| {
        sent += 1;
        if sent <= 4 {
            datagram
        } else {
            cipher.protect(&datagram, if datagram.src == address("UE").ip() { 2001 } else { 1000 }, sent)
        }
    })
}

/// One message per link type and tunnel, with the wrapping's name as its Call-ID.
pub fn tunnels() -> Capture {
    let datagram =
        |name: &str| Datagram::udp(at("10.0.0.7:5060"), at("192.0.2.1:5060"), &sip::plain(&name.replace(' ', "-")));
    let mut capture = Capture::default();
    for (index, (name, ..)) in tunnel::wrappings(&[0x45]).into_iter().enumerate() {
        let (_, link, frame) = tunnel::wrappings(&datagram(name).packet(1)).swap_remove(index);
        capture.frame(link, frame);
    }
    capture.send(&tunnel::hep(&datagram("HEP3")));
    capture.send(&tunnel::authenticated(&datagram("AH")));
    capture.send(&Cipher::Null.protect(&datagram("ESP"), 7, 1));
    capture
}

pub fn files() -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("night.pcap", crate::night::capture().pcap()),
        ("night.toml", CONFIG.into()),
        ("morning.pcap", crate::morning::capture().pcap()),
        ("morning.toml", crate::morning::PLAN.into()),
        ("psaps.geojson", crate::morning::boundaries().into()),
        ("cells.csv", Traffic::night().cell_table().collect::<String>().into()),
        ("tunnels.pcapng", tunnels().pcapng()),
        ("encrypted.pcap", encrypted(Cipher::AesCbc).pcap()),
    ]
}
