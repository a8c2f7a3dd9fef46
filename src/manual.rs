//! Keeps the generated parts of the manual true. `UPDATE_DOCS=1 cargo test --lib` writes them anew.

use std::fmt::Write;
use std::path::Path;

use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::bundle::Nonconformance;
use crate::carrier::Carrier;
use crate::filter;
use crate::rules::{Rule, Severity};

const START: &str = "<!-- Generated from the code. -->\n";
const END: &str = "<!-- End of the generated part. -->\n";

/// Asserts that a page under `docs/` has this text between its two marks.
#[track_caller]
fn check(page: &str, generated: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").join(page);
    let text = std::fs::read_to_string(&path).unwrap();
    let (before, after) = (text.split_once(START).unwrap().0, text.split_once(END).unwrap().1);
    let expected = format!("{before}{START}{generated}{END}{after}");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(path, expected).unwrap();
    } else {
        assert!(text == expected, "docs/{page} is out of date; run UPDATE_DOCS=1 cargo test --lib");
    }
}

#[test]
fn the_rule_reference_is_up_to_date() -> std::fmt::Result {
    let mut text = String::new();
    for (severity, heading) in Severity::ALL.into_iter().zip(["Violations", "Warnings", "Notes"]) {
        writeln!(text, "\n## {heading}")?;
        for entry in Rule::ALL.iter().map(|rule| rule.entry()).filter(|entry| entry.severity == severity) {
            writeln!(
                text,
                "\n### `{}`\n\n{}\n\n- **Why:** {}\n- **Fix:** {}",
                entry.name, entry.when, entry.why, entry.remedy
            )?;
            writeln!(text, "- **Source:** {}\n- **Signature ID:** {}", entry.source, entry.id)?;
        }
    }
    writeln!(text, "\n## Kinds of blind spot\n\n| Kind | Cause | Fix |\n| --- | --- | --- |")?;
    for kind in BlindKind::ALL {
        writeln!(text, "| `{}` | {} | {} |", kind.name(), kind.cause(), kind.remedy())?;
    }
    check("rules.md", &(text + "\n"));
    Ok(())
}

#[test]
fn the_table_of_conformance_checks_is_up_to_date() -> std::fmt::Result {
    let mut text = String::from("\n| Section | What is said of the bundle or the block |\n| --- | --- |\n");
    for how in Nonconformance::ALL {
        writeln!(text, "| {} | {} |", how.section(), how.describe())?;
    }
    check("conformance.md", &(text + "\n"));
    Ok(())
}

#[test]
fn the_table_of_limits_is_up_to_date() -> std::fmt::Result {
    let mut text = String::new();
    for section in Limits::described().chunk_by(|a, b| a.section == b.section) {
        writeln!(
            text,
            "\n## {}\n\n| Name | Default | What it bounds |\n| --- | --- | --- |",
            section[0].section
        )?;
        for limit in section {
            writeln!(text, "| `{}` | {} | {} |", limit.name, limit.default, limit.about)?;
        }
    }
    check("limits.md", &(text + "\n"));
    Ok(())
}

#[test]
fn no_other_page_gives_the_default_of_a_limit() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let pages = docs.read_dir().unwrap().map(|entry| entry.unwrap().path());
    for page in pages.filter(|it| it.extension() == Some("md".as_ref()) && !it.ends_with("limits.md")) {
        // Spaces and commas are left out, since numbers are written with and without them.
        let text = std::fs::read_to_string(&page).unwrap().replace([' ', ','], "");
        for limit in Limits::described() {
            let (name, default) = (limit.name, limit.default.replace(',', ""));
            for form in [format!("{name}={default}`"), format!("`{name}`|{default}|")] {
                assert!(!text.contains(&form), "{} repeats {name}; link to limits.md", page.display());
            }
        }
    }
}

#[test]
fn the_tables_of_filter_fields_are_up_to_date() {
    check("fields.md", &(filter::reference::markdown() + "\n"));
}

#[test]
fn the_table_of_carriers_is_up_to_date() {
    let heading =
        "\n| Name | Carrier | Also read | After a loss or a late start |\n| --- | --- | --- | --- |\n";
    let rows: Vec<_> = Carrier::all().into_iter().filter_map(Carrier::manual_row).collect();
    check("protocols.md", &format!("{heading}{}\n\n", rows.join("\n")));
}
