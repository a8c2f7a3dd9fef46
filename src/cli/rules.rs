//! `bundlescope rules`

use std::io::{self, Write};

use super::{output, status};
use crate::base::error::{Error, Result};
use crate::base::loss::BlindKind;
use crate::base::text::{nearest, printable};
use crate::report::style::{self, BLIND, BOLD, paragraph};
use crate::rules::{Rule, Severity};

#[derive(clap::Args)]
pub struct Args {
    /// A rule, or a kind of blind spot
    #[arg(value_name = "RULE")]
    name: Option<String>,
}

pub fn run(args: &Args) -> Result<u8> {
    let mut out = output::stdout();
    match args.name.as_deref().map(|name| (name, Rule::named(name), BlindKind::named(name))) {
        None => list(&mut out)?,
        Some((_, Some(rule), _)) => explain(rule, &mut out)?,
        Some((_, _, Some(kind))) => {
            writeln!(out, "{BLIND}blind spot{BLIND:#} {BOLD}{}{BOLD:#}", kind.name())?;
            paragraph(&mut out, "  When: ", kind.cause())?;
            paragraph(&mut out, "  Fix:  ", kind.remedy())?;
        }
        Some((name, ..)) => {
            let names =
                Rule::ALL.iter().map(|rule| rule.name()).chain(BlindKind::ALL.iter().map(|kind| kind.name()));
            let remedy = format!(
                "did you mean '{}'? bundlescope rules lists them",
                nearest(name, names).unwrap_or_default()
            );
            return Err(Error::new(format!("there is no rule '{}'", printable(name)), remedy));
        }
    }
    out.flush()?;
    Ok(status::FINE)
}

fn list(out: &mut dyn Write) -> io::Result<()> {
    for severity in Severity::ALL {
        let colour = style::of(severity);
        writeln!(out, "{colour}{}s{colour:#}", severity.name())?;
        for entry in Rule::ALL.iter().map(|rule| rule.entry()).filter(|entry| entry.severity == severity) {
            writeln!(out, "  {BOLD}{:25}{BOLD:#} {}", entry.name, entry.title)?;
        }
    }
    writeln!(out, "{BLIND}blind spots{BLIND:#}")?;
    paragraph(out, "  ", &BlindKind::ALL.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(", "))?;
    writeln!(out, "\nbundlescope rules NAME explains one.")
}

fn explain(rule: Rule, out: &mut dyn Write) -> io::Result<()> {
    let (entry, colour) = (rule.entry(), style::of(rule.entry().severity));
    writeln!(
        out,
        "{colour}{}{colour:#} {BOLD}{}{BOLD:#}: {}",
        entry.severity.name(),
        entry.name,
        entry.title
    )?;
    let parts = [
        ("When:", entry.when),
        ("Why:", entry.why),
        ("Fix:", entry.remedy),
        ("Source:", entry.source),
        ("ID:", &entry.id.to_string()),
    ];
    parts.iter().try_for_each(|(label, text)| paragraph(out, &format!("  {label:8}"), text))
}
