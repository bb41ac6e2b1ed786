//! The signals that matter while an image may be written.

use ozk::Options;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag::register;
use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Makes a write past the limit on file size fail as one to a full disk does. It would end the
/// process.
pub fn survive_large_files() -> io::Result<()> {
    #[cfg(unix)]
    register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    Ok(())
}

/// Has SIGINT, SIGTERM and SIGHUP set the flag, which saves the run. A second one does not end the
/// process, since `timeout` and some supervisors send each twice.
pub fn save_on_signals(mut options: Options, stop: &Arc<AtomicBool>) -> io::Result<Options> {
    register(SIGINT, Arc::clone(stop))?;
    register(SIGTERM, Arc::clone(stop))?;
    #[cfg(unix)]
    if !ignores_hangups() {
        register(signal_hook::consts::SIGHUP, Arc::clone(stop))?;
        if io::stdout().is_terminal() {
            options = options.stdout(Terminal { stop: Arc::clone(stop) });
        }
    }
    survive_large_files()?;
    Ok(options.checkpoint_when(Arc::clone(stop)))
}

/// A run under `nohup` is meant to outlive its terminal. Safe Rust cannot ask how a signal is
/// handled, so without /proc this goes by `nohup` leaving no terminal on standard error.
#[cfg(unix)]
fn ignores_hangups() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok()) {
        Some(ignored) => ignored >> (signal_hook::consts::SIGHUP - 1) & 1 == 1,
        None => !io::stderr().is_terminal(),
    }
}

/// Standard output on a terminal. Once that has hung up, writes to it fail, perhaps before the
/// signal is seen. A run whose output fails is not saved, so here the text is dropped, and the run
/// is stopped.
struct Terminal {
    stop: Arc<AtomicBool>,
}

impl Write for Terminal {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut output = io::stdout();
        match output.write_all(bytes).and_then(|()| output.flush()) {
            Err(_) if !output.is_terminal() => self.stop.store(true, Ordering::Relaxed),
            written => written?,
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
