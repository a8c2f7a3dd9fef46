//! `bundlescope eid`

use std::io::{self, Write};

use super::traffic::parse_repeated;
use crate::base::error::{Error, Result};
use crate::base::text::{hex, printable, unhex};
use crate::base::wire::Reader;
use crate::bundle::{EidField, Field};
use crate::eid::{Decoded, Eid, Schemes, Scope};
use crate::policy::Policy;
use crate::report::style::{BOLD, paragraph};
use crate::rules::{MatchContext, Rule};

#[derive(clap::Args)]
pub struct Args {
    /// Such as ipn:977000.100.1, 'ipn:!.7' or 8202820501
    #[arg(value_name = "TEXT|HEX", required = true)]
    eids: Vec<String>,
    /// Give a scheme its code, as in 9=iac (repeatable)
    #[arg(long, value_name = "CODE=NAME")]
    scheme: Vec<String>,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Result<()> {
    let schemes = parse_repeated("--scheme", &args.scheme, Schemes::assign)?;
    let eids = args.eids.iter().map(|typed| read(typed.trim(), &schemes)).collect::<Result<Vec<_>>>()?;
    for (index, decoded) in eids.into_iter().enumerate() {
        write!(out, "{}", if index > 0 { "\n" } else { "" })?;
        explain(decoded, &schemes, out)?;
    }
    Ok(())
}

fn read(typed: &str, schemes: &Schemes) -> Result<Decoded> {
    let remedy = "write it as ipn:5.1, or as its CBOR in hex, 8202820501";
    let refuse = |cause| Error::new(format!("'{}' {cause}", printable(typed)), remedy);
    // Wireshark copies bytes with spaces or colons between them.
    let digits = typed.to_ascii_lowercase().replace("0x", "").replace([' ', ':', ','], "");
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        let decoded = typed.contains(':').then(|| Decoded::from_text(typed.as_bytes()));
        return decoded.ok_or_else(|| refuse("is neither an EID nor hex"));
    }
    let bytes = unhex(digits.as_bytes()).ok_or_else(|| refuse("has an odd number of hex digits"))?;
    let mut reader = Reader::new(&bytes);
    let decoded =
        Decoded::from_cbor(&mut reader, schemes).map_err(|_| refuse("is not one whole CBOR item"))?;
    if reader.is_empty() { Ok(decoded) } else { Err(refuse("has bytes left over after its CBOR item")) }
}

fn explain(decoded: Decoded, schemes: &Schemes, out: &mut dyn Write) -> io::Result<()> {
    let eid = &decoded.eid.clone();
    writeln!(out, "{BOLD}{eid}{BOLD:#}")?;
    let mut line = |label: &str, text: &str| paragraph(out, &format!("  {label:11}"), text);
    line("Class", eid.class())?;
    if let Some(flaw) = decoded.flaw {
        line("Malformed", flaw.describe())?;
    }
    eid.parts().iter().try_for_each(|(label, value)| line(label, value))?;
    line("May travel", scope_text(eid))?;
    if let Eid::Ipn(numbers) = eid {
        let packed = format!("ipn:{}.{}", numbers.fqnn(), numbers.service);
        let full = format!("ipn:{}.{}.{}", numbers.allocator, numbers.node, numbers.service);
        let others: Vec<_> = [full, packed].into_iter().filter(|text| *text != eid.to_string()).collect();
        line("Same as", &others.join(", "))?;
    }
    for (encoding, bytes) in eid.to_cbor(schemes) {
        line("Encoding", &format!("{} ({})", hex(&bytes), encoding.name()))?;
    }
    let (policy, mut hits) = (Policy::default(), Vec::new());
    let eids = &[EidField { field: Field::Block, decoded, range: 0..0 }];
    MatchContext::of_eids(&policy, eids).match_eids(0, &mut hits);
    let mut rules: Vec<_> = hits.iter().map(|hit| hit.rule.name()).collect();
    if eid.scope() == Scope::Domain {
        rules.insert(0, Rule::PrivateUseCrossing.name());
    }
    if rules.is_empty() { Ok(()) } else { line("Rules", &rules.join(", ")) }
}

fn scope_text(eid: &Eid) -> &'static str {
    match (eid.scope(), eid) {
        (Scope::Node, _) => "nowhere: a LocalNode ID must never leave its node (RFC 9758 §5.4)",
        (Scope::Domain, _) => "within its own administrative domain only (RFC 9758 §5.5)",
        _ if eid.is_private_group() => "within its own domain, as a destination (iac draft §3.3)",
        (_, Eid::Iac(_) | Eid::Imc(_)) => "anywhere as a destination, but it can never name one node",
        (_, Eid::Draft(_) | Eid::Malformed(_)) => "nowhere: it is not a valid EID",
        (_, Eid::Unknown(_)) => "unknown: its scheme cannot be judged",
        _ if eid.class() == "invalid-null" => "nowhere: node 0 has no services (RFC 9758 §3.4.1)",
        _ if eid.class() == "rfc7116-private" => "anywhere, though RFC 7116 kept this range for private use",
        _ if eid.is_null() => "anywhere: it names no endpoint",
        _ => "anywhere",
    }
}
