//! Turns signals into a request to stop, and ends a run whose output keeps it from stopping.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, poll};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::exit_status::ExitStatus;
use crate::input::capture::Stop;

/// `sudo` and `timeout` deliver one signal twice, so only a later one means "now".
const IMPATIENCE: Duration = Duration::from_secs(1);
/// How long an output may take nothing after a signal. The monitor gives up on its lines sooner, and ends in order.
const BLOCKED_MILLISECONDS: u16 = 3000;

/// The first SIGINT or SIGTERM ends the reading, so that what was read is reported. A later one ends the process.
///
/// `streams` are the outputs that can block. A write to one of them cannot be interrupted, so the process also ends if
/// one of them, or standard error, takes nothing for a while after the signal.
pub fn stop_on_signal(stop: Stop, mut streams: Vec<File>) -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    streams.push(io::stderr().as_fd().try_clone_to_owned()?.into());
    std::thread::Builder::new().spawn(move || {
        let mut first = None;
        for signal in &mut signals {
            stop.request();
            for stream in streams.drain(..) {
                // Without this thread, a second signal still ends the process.
                let _ = std::thread::Builder::new().spawn(move || exit_when_blocked(&stream));
            }
            if first.get_or_insert_with(Instant::now).elapsed() > IMPATIENCE {
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        }
    })?;
    Ok(())
}

fn exit_when_blocked(stream: &File) {
    while poll(&mut [PollFd::new(stream.as_fd(), PollFlags::POLLOUT)], BLOCKED_MILLISECONDS) != Ok(0) {
        std::thread::sleep(Duration::from_millis(100));
    }
    signal_hook::low_level::exit(ExitStatus::Interrupted as i32);
}
