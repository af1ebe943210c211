//! Turns signals into a request to stop.

use std::io;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::input::capture::Stop;

/// `sudo` and `timeout` deliver one signal twice, so only a later one means "now".
const IMPATIENCE: Duration = Duration::from_secs(1);

/// The first SIGINT or SIGTERM ends the reading, so that what was read is reported. A later one ends the process.
pub fn stop_on_signal(stop: Stop) -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    std::thread::Builder::new().spawn(move || {
        let mut first = None;
        for signal in &mut signals {
            stop.request();
            if first.get_or_insert_with(Instant::now).elapsed() > IMPATIENCE {
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        }
    })?;
    Ok(())
}
