//! The signals that matter while an image may be written.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag::register;
use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Makes a write past the limit on file size fail as one to a full disk does. It would end the process.
pub fn survive_large_files() -> io::Result<()> {
    #[cfg(unix)]
    register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    Ok(())
}

/// Is set by SIGINT and SIGTERM. A second one does not end the process, since `timeout` and some
/// supervisors send each twice.
pub fn stop_flag() -> io::Result<Arc<AtomicBool>> {
    let flag = Arc::default();
    register(SIGINT, Arc::clone(&flag))?;
    register(SIGTERM, Arc::clone(&flag))?;
    survive_large_files().map(|()| flag)
}
