//! Takes the terminal over, and gives it back after an error, a panic or a signal too.

use std::io::{self, BufWriter, Stdout, Write};
use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute};
use ratatui::backend::CrosstermBackend;
use ratatui::style::Color;
use ratatui::{Frame, Terminal};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};

use crate::output::text::Paint;

/// Clicks and the wheel only: reports of every movement would cause a frame each.
const MOUSE_ON: &[u8] = b"\x1b[?1000h\x1b[?1006h";
const MOUSE_OFF: &[u8] = b"\x1b[?1006l\x1b[?1000l";

static TAKEN: AtomicBool = AtomicBool::new(false);

/// The terminal while the dashboard has it.
pub struct Screen {
    /// Never dropped: its own clean-up panics when the terminal has hung up.
    terminal: ManuallyDrop<Terminal<CrosstermBackend<BufWriter<Stdout>>>>,
    signalled: Arc<AtomicBool>,
    coloured: bool,
}

fn take() -> io::Result<()> {
    terminal::enable_raw_mode()?;
    TAKEN.store(true, SeqCst);
    io::stdout().write_all(MOUSE_ON)?;
    execute!(io::stdout(), EnterAlternateScreen, terminal::Clear(terminal::ClearType::All))
}

fn give_back() {
    if TAKEN.swap(false, SeqCst) {
        // A terminal that is gone needs no restoring.
        let _ = io::stdout().write_all(MOUSE_OFF);
        let _ = execute!(io::stdout(), LeaveAlternateScreen, cursor::Show);
        let _ = terminal::disable_raw_mode();
    }
}

impl Screen {
    /// Fails if there is no terminal to read keys from.
    pub fn open() -> io::Result<Self> {
        let terminal = Terminal::new(CrosstermBackend::new(BufWriter::with_capacity(1 << 16, io::stdout())))?;
        let screen = Self {
            terminal: ManuallyDrop::new(terminal),
            signalled: Arc::default(),
            coloured: Paint::for_terminal(true).0,
        };
        take()?;
        for signal in [SIGINT, SIGTERM, SIGHUP, SIGQUIT] {
            signal_hook::flag::register(signal, screen.signalled.clone())?;
        }
        let report_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            give_back();
            report_panic(panic);
        }));
        Ok(screen)
    }

    /// False after a signal, or a panic on any thread.
    pub(super) fn is_open(&self) -> bool {
        TAKEN.load(SeqCst) && !self.signalled.load(SeqCst)
    }

    pub(super) fn draw(&mut self, draw: impl FnOnce(&mut Frame)) -> io::Result<()> {
        let drawn = self.terminal.draw(|frame| {
            draw(frame);
            if !self.coloured {
                for cell in &mut frame.buffer_mut().content {
                    cell.set_fg(Color::Reset);
                }
            }
        });
        drawn.map(drop)
    }

    /// Stops the process as Ctrl-Z does elsewhere, and returns once it is continued.
    pub(super) fn suspend(&mut self) -> io::Result<()> {
        give_back();
        signal_hook::low_level::raise(SIGTSTP)?;
        take()?;
        // The screen is blank now, so the next frame is drawn whole.
        self.terminal.swap_buffers();
        Ok(())
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        give_back();
    }
}

#[cfg(test)]
mod tests {
    use std::fs::File;
    use std::io::Read;
    use std::process::Command;

    use nix::sys::termios::{LocalFlags, tcgetattr};

    use super::*;

    /// Runs itself again on a terminal of its own, where it panics on a second thread.
    #[test]
    fn a_panic_gives_the_terminal_back_before_it_is_reported() {
        const INNER: &str = "PANISCOPE_TEST_PANIC";
        if std::env::var_os(INNER).is_some() {
            let screen = Screen::open().unwrap();
            let _ = std::thread::spawn(|| panic!("on purpose")).join();
            // As with `panic = "abort"`, nothing is dropped.
            std::process::exit(i32::from(screen.is_open()));
        }
        let size = nix::pty::Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 };
        let pty = nix::pty::openpty(Some(&size), None).unwrap();
        let end = || pty.slave.try_clone().unwrap();
        let status = Command::new(std::env::current_exe().unwrap())
            .args(["a_panic_gives_the_terminal_back", "--nocapture"])
            .envs([(INNER, "1"), ("RUST_BACKTRACE", "0")])
            .stdin(end())
            .stdout(end())
            .stderr(end())
            .status()
            .unwrap();
        assert!(
            status.success()
                && tcgetattr(&pty.slave).unwrap().local_flags.contains(LocalFlags::ICANON | LocalFlags::ECHO)
        );
        drop(pty.slave);
        let mut written = Vec::new();
        let mut terminal = vt100::Parser::default();
        let _ = File::from(pty.master).read_to_end(&mut written);
        terminal.process(&written);
        let screen = terminal.screen();
        assert!(String::from_utf8_lossy(&written).contains("\x1b[?1049h"), "it took the terminal");
        assert!(!screen.alternate_screen() && !screen.hide_cursor() && screen.contents().contains("on purpose"));
    }
}
