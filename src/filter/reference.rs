//! The manual's tables of fields.

use std::fmt::Write;

use super::fields::{GROUPS, Kind};

const LISTED_ELSEWHERE: [&str; 4] = ["rule", "carrier", "source.class", "destination.class"];

pub fn markdown() -> String {
    let mut text = String::new();
    for (heading, _, fields) in *GROUPS {
        write!(text, "\n### {heading}\n\n| Field | Holds | Meaning |\n| --- | --- | --- |\n").unwrap();
        // The carriers that only the tests register have no description.
        for field in fields.iter().filter(|field| !field.about.is_empty()) {
            let (kind, names) = match field.kind {
                Kind::Protocol => ("nothing", vec![]),
                Kind::Flag => ("flag", vec![]),
                Kind::Seconds => ("seconds", vec![]),
                Kind::Time => ("time", vec![]),
                Kind::Ipv4 | Kind::Ipv6 | Kind::Mac => ("address", vec![]),
                Kind::Eid => ("EID", vec![]),
                Kind::Ssp | Kind::Domain | Kind::Text => ("text", vec![]),
                Kind::Bytes => ("bytes", vec![]),
                Kind::Choice(_) if LISTED_ELSEWHERE.contains(&field.name) => ("name", vec![]),
                Kind::Choice(names) | Kind::Rank(names) => ("name", names()),
                integer => ("number", integer.codes().iter().map(|(_, name)| *name).collect()),
            };
            let names = if names.is_empty() { String::new() } else { format!(": `{}`", names.join("`, `")) };
            writeln!(text, "| `{}` | {kind} | {}{names} |", field.name, field.about).unwrap();
        }
    }
    text
}
