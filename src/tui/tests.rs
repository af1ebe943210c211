//! Drives the dashboard without a terminal, on the sample capture.

use std::ops::ControlFlow;
use std::time::Duration;

use crossterm::event::{Event, KeyCode, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use generator::script::{ROLES, play};
use ratatui::Terminal;
use ratatui::backend::TestBackend;

use super::app::App;
use super::pane::Pane;
use super::store::Dropped;
use super::{DashboardInput, render};
use crate::base::sync::lock;
use crate::config::Choices;
use crate::input::capture::{Files, Inputs, Stop};
use crate::pipeline::{self, Plan, SharedSettings};
use crate::results::ladder::Change;
use crate::results::summaries::OrdinaryRows;

struct Driver {
    app: App,
    size: (u16, u16),
}

impl Driver {
    fn open(inputs: Inputs, config: &std::path::Path, prepare: impl FnOnce(&mut DashboardInput)) -> Self {
        let settings = Choices { config: Some(config.into()), ..Choices::default() }.load(false).unwrap().0;
        let plan = Plan {
            settings: SharedSettings::new(settings),
            is_prompt: true,
            ordinary_rows: OrdinaryRows::Whole,
            ..Plan::default()
        };
        let files = Files { inputs, ..Files::default() };
        let mut source = DashboardInput::new("night.pcap".into(), Some(files.clone()), plan.clone());
        prepare(&mut source);
        let mut take = |output: &_| {
            source.take(output);
            ControlFlow::Continue(())
        };
        pipeline::run(files.feed(&Stop::default()).unwrap(), &plan, &mut take).unwrap();
        source.finish(false);
        let mut driver = Self { app: App::new(source, None), size: (80, 24) };
        driver.screen();
        driver
    }

    fn night(prepare: impl FnOnce(&mut DashboardInput)) -> Self {
        Self::open(Inputs::find(&["captures/night.pcap"]), "captures/night.toml".as_ref(), prepare)
    }

    fn script(script: &str) -> Self {
        Self::capture(&play(script))
    }

    fn capture(capture: &generator::Capture) -> Self {
        let config = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&config, ROLES).unwrap();
        Self::open(Inputs::in_memory(capture.pcap().into()), config.path(), |_| ())
    }

    fn screen(&mut self) -> String {
        self.app.settle(Duration::from_mins(1));
        let mut terminal = Terminal::new(TestBackend::new(self.size.0, self.size.1)).unwrap();
        terminal.draw(|frame| render::draw(frame, &mut self.app)).unwrap();
        let rows = terminal.backend().buffer().content.chunks(self.size.0.max(1).into());
        let rows =
            rows.map(|row| row.iter().map(ratatui::buffer::Cell::symbol).collect::<String>().trim_end().to_owned());
        rows.collect::<Vec<_>>().join("\n")
    }

    /// A line feed is Enter, and a backspace character is Esc.
    fn press(&mut self, keys: &str) -> String {
        for key in keys.chars() {
            let code = match key {
                '\n' => KeyCode::Enter,
                '\x08' => KeyCode::Esc,
                _ => KeyCode::Char(key),
            };
            self.app.handle(&Event::Key(code.into()));
            self.screen();
        }
        self.screen()
    }

    fn click(&mut self, text: &str) -> String {
        let screen = self.screen();
        let place = |(row, line): (usize, &str)| Some((line[..line.find(text)?].chars().count() as u16, row as u16));
        let (column, row) = screen.lines().enumerate().find_map(place).unwrap();
        let kind = MouseEventKind::Down(MouseButton::Left);
        self.app.handle(&Event::Mouse(MouseEvent { kind, column, row, modifiers: KeyModifiers::NONE }));
        self.screen()
    }
}

const SCENES: [(&str, &str); 7] = [
    ("overview", ""),
    ("findings", "2"),
    ("messages", "l\n\n"),
    ("hex", "l\n\nx\n"),
    ("calls", "4j\n"),
    ("mistake", "/severity == eror\n"),
    ("help", "?"),
];

#[test]
fn each_view_at_two_sizes() {
    for (name, keys) in SCENES {
        for size in [(80, 24), (160, 48)] {
            let screen = Driver { size, ..Driver::night(|_| ()) }.press(keys);
            insta::assert_snapshot!(format!("{name}_{}x{}", size.0, size.1), screen);
        }
    }
}

#[test]
fn any_size_can_be_drawn_and_leaves_the_state_whole() {
    for (_, keys) in SCENES {
        let mut driver = Driver::night(|_| ());
        let before = driver.press(keys);
        for width in [0, 1, 2, 3, 5, 12, 31, 47, 79, 130, 500] {
            for height in [0, 1, 2, 3, 4, 5, 7, 11, 36, 120] {
                driver.size = (width, height);
                assert!(driver.screen().lines().count() <= height.into());
            }
        }
        driver.size = (80, 24);
        assert_eq!(driver.screen().lines().next(), before.lines().next());
    }
}

#[test]
fn a_group_narrows_to_its_own_count_and_esc_comes_back() {
    let mut driver = Driver::night(|_| ());
    driver.press("2");
    for _ in 0..6 {
        let before = driver.press("b");
        let count = driver.app.group().unwrap().count;
        driver.press("\n");
        assert_eq!(driver.app.snapshot.frozen.report.findings.values().sum::<u64>(), count, "{:?}", driver.app.filter);
        assert_eq!(driver.press("\x08"), before);
    }
}

#[test]
fn a_filter_on_the_outcome_takes_whole_calls_whether_or_not_all_is_kept() {
    for budget in [usize::MAX / 2, 300_000] {
        let mut driver = Driver::night(|source| lock(&source.whole).retention.budget = budget);
        driver.press("/outcome == stalled\n");
        let report = &driver.app.snapshot.frozen.report;
        assert_eq!((report.emergency_calls, report.messages, report.own_incidents().count()), (6, 96, 1));
    }
}

#[test]
fn a_filter_on_callers_takes_their_calls() {
    let mut driver = Driver::night(|_| ());
    let callers = driver.app.snapshot.frozen.report.callers.ranked();
    let not_through = callers.iter().filter(|caller| caller.state.name() == "not-through");
    let expected: u64 = not_through.map(|caller| caller.calls).sum();
    driver.press("/state == not-through\n");
    assert!(expected > 0);
    assert_eq!(driver.app.snapshot.frozen.report.emergency_calls, expected);
}

#[test]
fn the_mouse_chooses_opens_and_sorts() {
    let mut driver = Driver::night(|_| ());
    driver.click("wlan-node-id-format  ");
    driver.click("wlan-node-id-format  ");
    assert_eq!(
        (&*driver.app.filter.as_ref().map(ToString::to_string).unwrap_or_default(), driver.app.focus),
        ("rule == \"wlan-node-id-format\"", Pane::Findings)
    );
    driver.click("3 Messages");
    assert!(driver.click("Frame").contains("Frame↓"));
    let frames: Vec<_> = driver.app.snapshot.messages.iter().map(|record| record.parsed.stamp.frame).collect();
    assert!(frames.len() > 1 && frames.is_sorted_by(|a, b| a >= b));
}

#[test]
fn a_full_store_keeps_what_matters_and_still_counts_exactly() {
    let mut roomy = Driver::night(|_| ());
    let mut tight = Driver::night(|source| lock(&source.whole).retention.budget = 850_000);
    let Dropped { plain, with_findings, emergency } = tight.app.snapshot.frozen.dropped;
    assert!(plain > 100 && with_findings + emergency == 0, "{plain} {with_findings} {emergency}");
    assert!(tight.screen().contains(&format!("{plain} plain messages are counted but not listed")));
    assert_eq!(tight.screen().lines().nth(1), roomy.screen().lines().nth(1));
    tight.press("4G");
    while tight.app.listed_call().unwrap().first.summary() != "INVITE" {
        tight.press("k");
    }
    assert!(tight.screen().contains("c reads them all") && !tight.press("c").contains("c reads them all"));
    let key = tight.app.listed_call().unwrap().key;
    let whole = roomy.app.snapshot.listed_calls.iter().find(|call| call.key == key).unwrap();
    assert_eq!(tight.app.ladder.steps.iter().filter(|step| step.core.is_none()).count(), whole.records.len());
    tight.press("\x08");
    for driver in [&mut roomy, &mut tight] {
        driver.press("3/method == BYE\n");
        assert_eq!(driver.app.snapshot.messages.len(), 92);
    }
}

#[test]
fn a_stream_keeps_the_latest_and_a_pause_holds_the_lists() {
    let mut driver = Driver::night(|source| {
        source.files = None;
        lock(&source.whole).retention = super::store::Retention { budget: 200_000, keeps_latest: true };
    });
    let last = Driver::night(|_| ()).app.snapshot.messages.last().unwrap().parsed.stamp.frame;
    assert_eq!(driver.app.snapshot.messages.iter().map(|record| record.parsed.stamp.frame).max(), Some(last));
    assert!(driver.press("p").contains("paused"));
    let mut whole = lock(&driver.app.source.whole);
    whole.report.messages += 1000;
    whole.version += 1;
    drop(whole);
    assert!(driver.screen().contains(" 636 messages") && driver.press("p").contains("1,636 messages"));
    assert!(driver.press("/method == BYE\n").contains("at least"));
}

#[test]
fn the_ladder_marks_what_the_hop_did_to_pani() {
    let hop = |method: &str, before: &str, after: &str| {
        let header =
            |value: &str| if value.is_empty() { String::new() } else { format!("\n P-Access-Network-Info: {value}") };
        format!("UE -> P-CSCF: {method} tel:+1{}\nP-CSCF -> core: {method} tel:+1{}\n", header(before), header(after))
    };
    let one = "ADSL;dsl-location=a";
    let two = "ADSL;dsl-location=b";
    let script =
        [hop("INVITE", "", one), hop("PRACK", one, ""), hop("UPDATE", one, two), hop("BYE", one, one)].concat();
    let mut driver = Driver::script(&script);
    driver.press("4");
    let changes: Vec<_> = driver.app.ladder.steps.iter().skip(1).step_by(2).map(|step| step.change).collect();
    assert_eq!(changes, [Some(Change::Added), Some(Change::Removed), Some(Change::Changed), None]);
}

#[test]
fn a_call_with_two_call_ids_is_one_row_and_a_filter_does_not_change_it() {
    let mut driver = Driver::script(
        "UE -> P-CSCF: INVITE tel:+1\n(call b)\nSBC -> core: INVITE tel:+1\ncore -> SBC: 486 INVITE\n(call first)\nP-CSCF -> UE: 486 INVITE",
    );
    let row = |screen: String| screen.lines().find(|line| line.contains("INVITE +1")).unwrap().to_owned();
    let unfiltered = row(driver.press("4"));
    assert!(unfiltered.contains("486") && unfiltered.contains("pani-miss"), "{unfiltered}");
    assert_eq!(row(driver.press("/rule == pani-missing\n")), unfiltered);
    let listed_calls = &driver.app.snapshot.listed_calls;
    assert_eq!((listed_calls.len(), listed_calls[0].records.len(), driver.app.ladder.steps.len()), (1, 4, 4));
}

#[test]
fn a_late_finding_leads_to_its_message() {
    let mut driver = Driver::script("P-CSCF -> core: INVITE urn:service:sos\ncore -> P-CSCF: 200 INVITE");
    assert_eq!(driver.app.snapshot.messages.len(), 2);
    assert!(driver.press("l\n\n").contains("INVITE urn:service:sos SIP/2.0"));
}

#[test]
fn control_characters_are_written_out_in_every_view() {
    let nasty = "a\x1b]0;x\x07\u{9b}\u{202e}b";
    let mut driver = Driver::script(&format!(
        "UE -> P-CSCF: INVITE urn:service:sos.{nasty}\n Call-ID: {nasty}\n User-Agent: {nasty}\n P-Access-Network-Info: {nasty};{nasty}={nasty}"
    ));
    driver.size = (160, 48);
    for keys in ["1", "2", "b", "\n", "/", "\x083", "4"] {
        let screen = driver.press(keys);
        assert!(
            screen.contains("a\\x1b]0;x\\x07") && !screen.replace('\n', "").chars().any(crate::base::text::acts),
            "{screen}"
        );
    }
}

#[test]
fn a_p_cscf_that_shares_its_host_has_one_lane_for_all_its_ports() {
    use generator::packet::{Datagram, at};
    let mut capture = generator::Capture::default();
    for (src, dst) in
        [("10.0.0.7:1", "192.0.2.1:6100"), ("192.0.2.1:6100", "192.0.2.1:4060"), ("192.0.2.1:5100", "10.0.0.8:1")]
    {
        capture.send(&Datagram::udp(at(src), at(dst), &generator::sip::plain("a")));
    }
    let mut driver = Driver::capture(&capture);
    driver.press("4");
    assert_eq!(driver.app.ladder.steps.iter().map(|step| step.lanes).collect::<Vec<_>>(), [[0, 1], [1, 2], [1, 3]]);
}

#[test]
fn after_any_keys_esc_leads_back_to_the_whole_capture() {
    const KEYS: &[u8] = b"1234jjjkhlgG\n\n\n\x08bBsSxc?/pf";
    let mut driver = Driver::night(|_| ());
    for step in 0..600 {
        let chance = generator::scatter(step);
        driver.size = [(80, 24), (160, 48), (33, 9)][(chance >> 32) as usize % 3];
        driver.press(&char::from(KEYS[chance as usize % KEYS.len()]).to_string());
    }
    driver.press(&"\x08".repeat(102));
    assert_eq!(
        (&*driver.app.filter.as_ref().map(ToString::to_string).unwrap_or_default(), driver.app.snapshot.messages.len()),
        ("", 636)
    );
}

#[test]
fn a_bare_number_finds_its_calls_and_the_ladder_shows_the_chosen_message() {
    let mut driver = Driver::script(
        "(call a)\nUE -> P-CSCF: INVITE tel:+15555550123\n  From: <tel:+15555550107>;tag=1\nP-CSCF -> UE: 183 INVITE\n\
         P-CSCF -> UE: 200 INVITE\n(65 s later)\nUE -> P-CSCF: BYE sip:a\n(call b)\nUE2 -> P-CSCF: INVITE tel:+15555550124",
    );
    let list = driver.press("/555 555 0107\n");
    assert_eq!(driver.app.snapshot.listed_calls.len(), 1);
    assert!(
        ["+15555550107", "answered", "1:05", "183 Session Progress"].iter().all(|text| list.contains(text)),
        "{list}"
    );
    assert!(driver.press("\nj").contains("SIP/2.0 183 Session Progress"));
}

#[test]
fn keep_alives_are_hidden_until_a_key_shows_them_and_calls_sort() {
    let mut driver = Driver::script(
        "(call a)\nUE -> P-CSCF: OPTIONS sip:a\n(call b)\nUE -> P-CSCF: INVITE tel:1\n(call c)\nUE -> P-CSCF: REGISTER sip:a",
    );
    let mut methods = |keys| {
        driver.press(keys);
        driver.app.snapshot.listed_calls.iter().map(|call| call.first.summary()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        ["4", "o", "sS"].map(&mut methods),
        ["INVITE REGISTER", "OPTIONS INVITE REGISTER", "REGISTER INVITE OPTIONS"]
    );
}

#[test]
fn a_capture_of_several_days_shows_dates() {
    let mut driver =
        Driver::script("UE -> P-CSCF: INVITE tel:1\n(200000 s later)\n(call b)\nUE -> P-CSCF: INVITE tel:2");
    driver.size = (160, 48);
    assert!(["3", "4"].iter().all(|view| driver.press(view).contains("2026-02-03 05:33:20")));
}
