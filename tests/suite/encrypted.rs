//! Encrypted ESP, with keys from a table or from the registration.

use generator::esp::{CK, Cipher, hex};
use generator::samples::encrypted;

use crate::support::Dir;

#[test]
fn a_key_table_opens_every_cipher() {
    for cipher in [Cipher::AesCbc, Cipher::TripleDes, Cipher::AesGcm] {
        let dir = Dir::with(&encrypted(cipher));
        dir.write("esp_sa", cipher.table_row());
        dir.write("narrow", cipher.table_row().replacen("\"*\"", "\"10.*.*.7\"", 1));
        assert_eq!(dir.report("a.pcap --esp-keys esp_sa")["messages"], 9, "{cipher:?}");
        assert_eq!(dir.report("a.pcap --esp-keys narrow")["health"]["encrypted_esp"], 2, "{cipher:?}");
    }
}

#[test]
fn learned_keys_last_as_long_as_the_registration() {
    for cipher in [Cipher::AesCbc, Cipher::TripleDes] {
        let report = Dir::with(&encrypted(cipher)).report("a.pcap --learn-keys");
        assert_eq!([&report["messages"], &report["emergency_calls"], &report["health"]["encrypted_esp"]], [8, 1, 1]);
    }
}

#[test]
fn without_keys_health_names_the_options() {
    let out = Dir::new().run("encrypted.pcap").ok().out;
    assert!(out.contains("5 encrypted ESP packets (see --esp-keys and --learn-keys)"), "{out}");
}

#[test]
fn keys_appear_in_no_output() {
    let dir = Dir::new();
    let headers = dir.run("messages -e sip -e sip.WWW-Authenticate --learn-keys encrypted.pcap").ok().out;
    assert!(headers.contains("ck=\"****") && !headers.contains(&hex(&CK)[..8]));
    dir.write("esp_sa", Cipher::AesCbc.table_row().replace("ef\",\"ANY", "\",\"ANY"));
    assert!(
        !dir.run("encrypted.pcap --esp-keys esp_sa").fails(2, &["esp_sa:1", "15 bytes"]).err.contains(&hex(&CK)[..8])
    );
}
