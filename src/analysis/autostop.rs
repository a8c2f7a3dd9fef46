//! When a run stops by itself, as tshark's `-a` has it.

use std::time::Duration;

use crate::base::limits::{parse_duration, parse_file_size};

/// The first condition that is met stops the run.
#[derive(Clone, Copy, Default)]
pub struct Autostop {
    pub packets: Option<u64>,
    pub duration: Option<Duration>,
    /// The bytes of packets that the recording may reach.
    pub filesize: Option<u64>,
}

impl Autostop {
    /// Applies `NAME:VALUE`.
    pub fn set(&mut self, setting: &str) -> Result<(), String> {
        let hint = "write duration:TIME, packets:N or filesize:SIZE";
        let (name, text) = setting.split_once(':').ok_or(hint)?;
        let above_zero = |value: u64| if value == 0 { Err("it must be above zero") } else { Ok(Some(value)) };
        match name.to_ascii_lowercase().as_str() {
            "packets" => self.packets = above_zero(text.parse().map_err(|_| "expected a whole number")?)?,
            "duration" => self.duration = Some(parse_duration(text)?),
            "filesize" => self.filesize = above_zero(parse_file_size(text)?)?,
            "files" => return Err(format!("{hint}; -b files:N keeps the newest files and goes on")),
            _ => return Err(hint.into()),
        }
        Ok(())
    }
}
