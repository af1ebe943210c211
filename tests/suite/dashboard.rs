//! The real program on a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex};

use nix::pty::{Winsize, openpty};
use nix::sys::signal::Signal;
use nix::sys::termios::{LocalFlags, tcgetattr};

use crate::support::{Dir, Running, eventually};

struct Terminal {
    process: Running,
    keyboard: File,
    line: OwnedFd,
    screen: Arc<Mutex<vt100::Parser>>,
}

impl Terminal {
    fn start(dir: &Dir, line: &str) -> Self {
        let pty = openpty(&Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 }, None).unwrap();
        let end = || pty.slave.try_clone().unwrap();
        let mut command = dir.shell(&format!("exec setsid --ctty sh -c '{line}'"));
        let process = Running(command.env("TERM", "xterm").stdin(end()).stdout(end()).stderr(end()).spawn().unwrap());
        let keyboard = File::from(pty.master);
        let screen = Arc::new(Mutex::new(vt100::Parser::default()));
        let mut display = keyboard.try_clone().unwrap();
        let parser = screen.clone();
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(size @ 1..) = display.read(&mut bytes) {
                parser.lock().unwrap().process(&bytes[..size]);
            }
        });
        Self { process, keyboard, line: pty.slave, screen }
    }

    fn screen(&self) -> vt100::Screen {
        self.screen.lock().unwrap().screen().clone()
    }

    /// Types, and waits until the screen has this text.
    #[track_caller]
    fn press(&mut self, keys: &str, expected: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        eventually(&format!("`{expected}` shows after {keys:?}"), || self.screen().contents().contains(expected));
    }

    fn is_coloured(&self) -> bool {
        let screen = self.screen();
        (0..24 * 80).any(|at| screen.cell(at / 80, at % 80).unwrap().fgcolor() != vt100::Color::Default)
    }

    #[track_caller]
    fn assert_restored(&mut self, code: i32) {
        assert_eq!(self.process.exit_code(), Some(code));
        eventually("the screen is restored", || {
            let screen = self.screen();
            !screen.alternate_screen()
                && !screen.hide_cursor()
                && screen.mouse_protocol_mode() == vt100::MouseProtocolMode::None
        });
        assert!(tcgetattr(&self.line).unwrap().local_flags.contains(LocalFlags::ICANON | LocalFlags::ECHO));
    }
}

#[test]
fn from_a_number_to_the_packet_to_a_saved_capture() {
    for line in ["exec paniscope night.pcap", "cat night.pcap | paniscope -"] {
        let dir = Dir::new();
        let mut terminal = Terminal::start(&dir, line);
        terminal.press("", "636 messages");
        assert!(terminal.is_coloured());
        terminal.press("l\r", "the tracking area code is missing");
        terminal.press("w\t\x15night.pcap\r", "is not overwritten");
        terminal.press("\x15rule.pcapng\r", "of 3 calls to rule.pcapng");
        terminal.press("\r", "Decoded");
        terminal.press("w\r", "of 1 call to paniscope-1.pcapng");
        terminal.press("q", "");
        terminal.assert_restored(0);
        dir.run("extract -w extracted.pcapng -Y 'rule == cell-id-length' night.pcap").ok();
        assert_eq!(dir.read("rule.pcapng"), dir.read("extracted.pcapng"));
        assert_eq!(dir.report("paniscope-1.pcapng")["messages"], 20);
    }
}

#[test]
fn the_terminal_is_restored_after_a_signal_and_after_an_error() {
    let dir = Dir::new();
    for signal in [Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP] {
        let mut terminal = Terminal::start(&dir, "NO_COLOR=1 exec paniscope night.pcap");
        terminal.press("", "636 messages");
        assert!(!terminal.is_coloured());
        terminal.process.signal(signal);
        terminal.assert_restored(0);
    }
    let mut terminal = Terminal::start(&dir, "exec paniscope night.toml");
    terminal.assert_restored(2);
    terminal.press("", "this is a text file");
}

#[test]
fn the_exit_code_and_the_closing_report_follow_the_filter() {
    let dir = Dir::new();
    for (filter, code, verdict) in
        [("rule==emergency-rejected", 0, "1 warning,"), ("rule==cell-id-length", 1, "24 errors,")]
    {
        let mut terminal = Terminal::start(&dir, &format!("cat night.pcap | paniscope - --fail-on error -Y {filter}"));
        terminal.press("", "636");
        terminal.press("q", verdict);
        terminal.assert_restored(code);
    }
}

#[test]
fn a_header_that_no_message_has_is_named() {
    let dir = Dir::new();
    let mut terminal = Terminal::start(&dir, "exec paniscope night.pcap");
    terminal.press("", "636 messages");
    terminal.press("/sip.auth\r", "`sip.auth` for a SIP header");
}
