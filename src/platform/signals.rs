//! Turns signals into flags that the main loop checks.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use signal_hook::flag;
use signal_hook::iterator::Signals;

use crate::base::error::{Error, Result};

/// `timeout` and `sudo` can deliver one signal twice, so a second signal counts only after this long.
const REPEAT_WINDOW: Duration = Duration::from_secs(1);

/// The first SIGINT or SIGTERM sets `stop`. A later one ends the process.
pub fn stop_on_interrupt(stop: &Arc<AtomicBool>) -> Result<()> {
    let install = || {
        let is_fatal = Arc::<AtomicBool>::default();
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, is_fatal.clone())?;
            flag::register(signal, stop.clone())?;
        }
        let mut signals = Signals::new([SIGINT, SIGTERM])?;
        std::thread::Builder::new().name("signals".into()).spawn(move || {
            signals.forever().next();
            std::thread::sleep(REPEAT_WINDOW);
            is_fatal.store(true, Ordering::Relaxed);
        })
    };
    install().map(drop).map_err(|error| cannot_catch(&error))
}

/// SIGHUP and SIGQUIT set `stop`, so that a full-screen program can restore the terminal before it ends.
pub fn stop_on_hangup(stop: &Arc<AtomicBool>) -> Result<()> {
    set_on(SIGHUP, stop)?;
    set_on(SIGQUIT, stop)
}

/// SIGHUP sets `reload`.
pub fn reload_on_hangup(reload: &Arc<AtomicBool>) -> Result<()> {
    set_on(SIGHUP, reload)
}

/// Makes a write past the limit on file size fail as on a full disk, where SIGXFSZ would end the process.
pub fn survive_file_size_limit() -> Result<()> {
    set_on(SIGXFSZ, &Arc::default())
}

fn set_on(signal: i32, flag: &Arc<AtomicBool>) -> Result<()> {
    flag::register(signal, flag.clone()).map(drop).map_err(|error| cannot_catch(&error))
}

fn cannot_catch(error: &io::Error) -> Error {
    Error::new(format!("cannot catch signals: {error}"), "check the sandbox that it runs in")
}
