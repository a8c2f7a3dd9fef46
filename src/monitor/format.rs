//! How events show times and long text.

use std::fmt::{Display, Write};

use crate::base::text::{self, Nanos};

/// An EID can be as long as a bundle's headers. Cutting it keeps an event within one atomic write to a pipe.
const LONGEST_TEXT: usize = 255;

pub fn shortened(value: impl Display) -> String {
    let mut text = value.to_string();
    if text.len() > LONGEST_TEXT {
        let length = text.len();
        text.truncate(text.floor_char_boundary(LONGEST_TEXT));
        let _ = write!(text, " ... ({length} bytes)");
    }
    text
}

/// Suricata writes the zone without a colon, and its readers expect that.
pub fn timestamp(time: Nanos) -> String {
    text::timestamp(time).replace('Z', "+0000")
}
