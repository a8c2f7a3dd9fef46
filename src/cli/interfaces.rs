//! `bundlescope interfaces`

use std::io::Write;

use crate::base::error::{Error, Result};

/// Why a build without libpcap cannot do what was asked.
pub fn unavailable() -> Error {
    Error::new(
        "this build has no live capture or capture filters",
        "install libpcap's headers (libpcap-dev) and build again, or pipe packets in: tcpdump -U -w - | bundlescope audit -",
    )
}

#[cfg(not(feature = "live"))]
pub fn run(_: &mut dyn Write) -> Result<()> {
    Err(unavailable())
}

#[cfg(feature = "live")]
pub fn run(out: &mut dyn Write) -> Result<()> {
    use crate::base::text::printable;
    use crate::report::style::BOLD;

    let devices = crate::capture::live::devices()?;
    let width = devices.iter().map(|device| device.name.len()).max().unwrap_or_default();
    for device in devices {
        let addresses: Vec<_> = device.addresses.iter().map(|address| address.addr.to_string()).collect();
        let about = if addresses.is_empty() { device.desc.unwrap_or_default() } else { addresses.join(", ") };
        let state = if device.flags.is_up() { "up" } else { "down" };
        let line =
            format!("{BOLD}{:width$}{BOLD:#}  {state:4}  {}", printable(&device.name), printable(&about));
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}
