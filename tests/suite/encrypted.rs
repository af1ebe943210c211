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
    for cipher in [Cipher::AesCbc, Cipher::TripleDes, Cipher::AesGcm] {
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

#[test]
fn a_key_table_is_read_as_wireshark_reads_it_and_a_bad_row_is_a_warning() {
    let dir = Dir::with(&encrypted(Cipher::AesCbc));
    let row = Cipher::AesCbc.table_row();
    let key = |text: &str| row.replace(&format!("0x{}", hex(&CK)), text);
    let sound =
        [key("fifteen, letters"), key(&format!("0x{}", &hex(&CK)[1..])), row.replacen("\"*\"", "\"10.0.*.*/16\"", 1)];
    dir.write("esp_sa", format!("{}{}", key("short"), sound.concat()));
    let ran = dir
        .run("report --format json a.pcap --esp-keys esp_sa")
        .fails(0, &["esp_sa:1: the encryption key has 5 bytes"]);
    assert_eq!((ran.err.lines().count(), &ran.json()["messages"]), (1, &serde_json::json!(7)));
}

#[test]
fn neither_a_shorter_registration_nor_unanswered_challenges_end_the_key_in_use() {
    let challenge = |number: u32| {
        let key = if number == 0 { hex(&CK) } else { format!("{number:032}") };
        format!(
            "P-CSCF -> UE: 401 REGISTER\n WWW-Authenticate: Digest nonce=\"{number}\",ck=\"{key}\"
 Security-Server: ipsec-3gpp;ealg=aes-cbc;spi-c={0};spi-s={0}\n",
            2000 + number
        )
    };
    let register = |cseq: u32, seconds: u32| {
        format!(
            "UE -> P-CSCF: REGISTER sip:a\n CSeq: {cseq} REGISTER\n Contact: <sip:10.0.0.7>;expires={seconds}\n Security-Verify: x
P-CSCF -> UE: 200 REGISTER\n CSeq: {cseq} REGISTER\n"
        )
    };
    let unanswered: String = (1..40).map(challenge).collect();
    let script = [challenge(0), register(2, 3600), register(3, 60), unanswered, "(900 s later)\n".into()].concat();
    let mut capture = generator::script::play(&format!("{script}UE -> P-CSCF: OPTIONS sip:a"));
    capture.send(&Cipher::AesCbc.protect(&crate::support::udp(&generator::sip::plain("protected")), 2000, 1));
    assert_eq!(Dir::with(&capture).list("messages a.pcap --learn-keys").column("call_id").pop().unwrap(), "protected");
}
