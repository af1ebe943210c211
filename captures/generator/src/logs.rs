//! One message as programs log it and as people paste it.

/// Each with its name. Where a format tells, the message came from 10.0.0.7:5060 at 2026-01-31 22:00:00 UTC.
pub fn every_format(message: &[u8]) -> Vec<(&'static str, String)> {
    let text = String::from_utf8_lossy(message).replace('\r', "");
    let size = message.len();
    let route = "10.0.0.7:5060 -> 192.0.2.1:5060";
    let framed =
        |before: &str, after: &str| text.lines().map(|line| [before, line, after, "\n"].concat()).collect::<String>();
    vec![
        ("pasted", format!("Here it is:\n\n{text}Regards\n")),
        ("homer", format!("proto:UDP 2026-01-31T22:00:00.000Z  {}\n\n{text}\n", route.replace("->", "--->"))),
        ("mail", format!("You wrote:\n{}", framed("> > ", ""))),
        ("logcat", framed("01-31 22:00:00.000  1234  1240 D SIPMSG  : ", "")),
        ("sngrep", format!("2026/01/31 22:00:00.000000 {route}\n{text}\n")),
        ("ngrep", format!("U 2026/01/31 22:00:00.000000 {route} #1\n{}\n", framed("", "."))),
        (
            "kamailio",
            format!(
                "====================\ntag: rcv\npid: 7\nprocess: 1\ntime: 1769896800.000000\ndate: Sat Jan 31 22:00:00 2026\nproto: udp ipv4\n\
             srcip: 10.0.0.7\nsrcport: 5060\ndstip: 192.0.2.1\ndstport: 5060\n~~~~~~~~~~~~~~~~~~~~\n{text}||||||||||||||||||||\n"
            ),
        ),
        (
            "sipp",
            format!("{} 2026-01-31 22:00:00.000000\nUDP message received [{size}] bytes :\n\n{text}\n", "-".repeat(47)),
        ),
        (
            "asterisk",
            format!(
                "[2026-01-31 22:00:00] VERBOSE[7] res_pjsip_logger.c: <--- Received SIP request ({size} bytes) from UDP:10.0.0.7:5060 --->\n{text}\n"
            ),
        ),
        (
            "freeswitch",
            format!(
                "recv {size} bytes from udp/[10.0.0.7]:5060 at 2026-01-31 22:00:00.000000:\n   {0}\n{1}   {0}\n",
                "-".repeat(72),
                framed("   ", "")
            ),
        ),
    ]
}
