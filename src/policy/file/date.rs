//! A waiver's last day, however it is written.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::temporal::{Pieces, PiecesOffset};
use jiff::tz::Offset;

const YEAR_FIRST: [&str; 3] = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d"];
const WITH_MONTH_NAME: [&str; 4] = ["%d %B %Y", "%d %b %Y", "%B %d %Y", "%b %d %Y"];

/// The error is a phrase to follow the quoted text. A time of day is accepted only where it changes nothing.
pub fn last_day(text: &str) -> Result<Date, String> {
    let text = text.trim_end_matches("UTC").trim_end();
    if let Ok(pieces) = Pieces::parse(text) {
        let is_utc =
            pieces.offset().as_ref().map(PiecesOffset::to_numeric_offset).is_none_or(Offset::is_zero);
        let is_whole_day = |time: Time| time == Time::midnight() || (time.hour(), time.minute()) == (23, 59);
        if !is_utc || pieces.time_zone_annotation().is_some() {
            return Err("is not in UTC, where a waiver's days begin and end".into());
        } else if !pieces.time().is_none_or(is_whole_day) {
            return Err("has a time of day, but a waiver lasts whole days".into());
        }
        return Ok(pieces.date());
    }
    let spaced =
        text.split([' ', ',', '-', '/', '.']).filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ");
    // A year of two digits would be read as one of the first century.
    let read = |format: &str, text: &str| {
        DateTime::strptime(format, text).map(DateTime::date).ok().filter(|date| date.year() >= 1000)
    };
    let named = || WITH_MONTH_NAME.iter().find_map(|format| read(format, &spaced));
    let plain = YEAR_FIRST.iter().find_map(|format| read(format, text)).or_else(named);
    match (plain, read("%d %m %Y", &spaced), read("%m %d %Y", &spaced)) {
        (None, Some(one), Some(other)) if one != other => Err(format!("may be {one} or {other}")),
        (plain, one, other) => plain.or(one).or(other).ok_or_else(|| "is not a date".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_that_can_be_read_in_one_way_is_read() {
        let spellings = [
            "2026-12-31",
            "20261231",
            "2026/12/31",
            "2026.12.31",
            "31.12.2026",
            "12/31/2026",
            "31 December 2026",
            "Dec 31, 2026",
            "31-dec-2026",
            "2026-12-31T00:00:00",
            "2026-12-31 23:59:59 UTC",
            "2026-12-31T23:59:59+00:00",
        ];
        for text in spellings {
            assert_eq!(last_day(text), Ok(jiff::civil::date(2026, 12, 31)), "{text}");
        }
    }

    #[test]
    fn a_day_that_could_be_stretched_is_refused() {
        for text in [
            "01/02/2026",
            "26-12-31",
            "31/12/26",
            "2026-02-30",
            "2026-12",
            "2026-12-31T12:00:00Z",
            "2026-12-31T23:59:59+09:00",
            "never",
            "",
        ] {
            assert!(last_day(text).is_err(), "{text}");
        }
    }
}
