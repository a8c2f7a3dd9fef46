//! `bundlescope rules`

use std::io::{self, Write};

use crate::base::error::{Error, Result};
use crate::base::loss::BlindKind;
use crate::base::text::{nearest, printable};
use crate::report::style::{self, BLIND, BOLD, paragraph};
use crate::rules::{Rule, Severity};

/// Explains a rule or a kind of blind spot, or lists them all.
pub fn run(typed: Option<&str>, out: &mut dyn Write) -> Result<()> {
    let Some(typed) = typed else { return Ok(list(out)?) };
    let name = &typed.trim().to_ascii_lowercase().replace('_', "-");
    let number = signature_id(name);
    if let Some(rule) =
        Rule::ALL.iter().find(|rule| rule.name() == name || Some(rule.entry().id.into()) == number)
    {
        return Ok(explain(*rule, out)?);
    }
    let kind = BlindKind::ALL.iter().find(|kind| kind.name() == name).ok_or_else(|| {
        let names =
            Rule::ALL.iter().map(|rule| rule.name()).chain(BlindKind::ALL.iter().map(|kind| kind.name()));
        let meant = nearest(name, names).filter(|_| number.is_none());
        let guess = meant.map(|meant| format!("did you mean '{meant}'? ")).unwrap_or_default();
        Error::new(format!("there is no rule '{}'", printable(typed)), guess + "bundlescope rules lists them")
    })?;
    writeln!(out, "{BLIND}blind spot{BLIND:#} {BOLD}{name}{BOLD:#}")?;
    paragraph(out, "  When: ", kind.cause())?;
    Ok(paragraph(out, "  Fix:  ", kind.remedy())?)
}

/// Reads a signature's number, alone or as Suricata writes it: `sid:9758002` or `[1:9758002:1]`.
fn signature_id(text: &str) -> Option<u64> {
    let mut parts = text.trim_matches(['[', ']', ';']).split(':');
    let first = parts.next()?;
    parts.next().unwrap_or(first).trim().parse().ok()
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
    writeln!(out, "\nbundlescope rules NAME explains one. It also takes an alert's signature_id.")
}

fn explain(rule: Rule, out: &mut dyn Write) -> io::Result<()> {
    let (entry, colour) = (rule.entry(), style::of(rule.entry().severity));
    let severity = entry.severity.name();
    writeln!(out, "{colour}{severity}{colour:#} {BOLD}{}{BOLD:#}: {}", entry.name, entry.title)?;
    let parts = [
        ("When:", entry.when),
        ("Why:", entry.why),
        ("Fix:", entry.remedy),
        ("Source:", entry.source),
        ("ID:", &entry.id.to_string()),
    ];
    parts.iter().try_for_each(|(label, text)| paragraph(out, &format!("  {label:8}"), text))
}
