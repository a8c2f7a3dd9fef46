//! Reads a stored JSON report. Anyone may have written it, so all its text is made safe to print.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::net::IpAddr;
use std::path::Path;

use ring::digest::{SHA256, digest};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use crate::base::error::{Error, Result, shown};
use crate::base::tables::IndexMap;
use crate::base::text::{clipped, hex, printable};
use crate::bundle::Field;
use crate::eid::Decoded;
use crate::net::LinkEnd;
use crate::policy::file::encoding;
use crate::policy::{Policy, Severity, parse_mac};
use crate::report::SCHEMA;
use crate::rules::Detail;

/// This leaves room for some three hundred thousand findings.
const MAX_MIB: u64 = 512;
const REMEDY: &str = "give a report that 'bundlescope audit -o OLD.json' wrote";

/// What makes two findings the same. Each part is in the one form that a report prints.
#[derive(PartialEq, Eq, Hash)]
pub struct Identity {
    pub rule: String,
    pub field: String,
    pub eid: String,
    pub ends: [String; 2],
}

impl Identity {
    pub fn new(rule: &str, field: &str, eid: &str, ends: [&str; 2]) -> Self {
        let value = Decoded::from_text(eid.as_bytes()).eid;
        let eid = match eid.split_once(':') {
            _ if value.numbers().is_some() => value.to_string(),
            // Parsing would cut a long name a second time.
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("dtn") => format!("dtn:{rest}"),
            _ => eid.into(),
        };
        let address = |text: &str| {
            let ip = text.parse().ok().map(|ip: IpAddr| LinkEnd::from(ip));
            ip.or_else(|| parse_mac(text).map(LinkEnd::Mac))
                .map_or_else(|| text.into(), |end| end.to_string())
        };
        Self { rule: rule.into(), field: field.into(), eid, ends: ends.map(address) }
    }
}

/// A finding of the baseline.
pub struct Stored {
    pub severity: Severity,
    pub waived: bool,
    pub count: Option<u64>,
    pub border: bool,
    /// Whether it was found in a payload, or in a bundle inside one.
    pub is_in_payload: bool,
    /// All its fields. As text they take a tenth of the memory.
    json: String,
}

impl Stored {
    pub fn to_json(&self) -> serde_json::Map<String, Value> {
        serde_json::from_str(&self.json).unwrap_or_default()
    }
}

#[derive(Deserialize)]
#[serde(try_from = "Value")]
struct Entry(Identity, Stored);

fn made_printable(value: Value) -> Value {
    match value {
        Value::String(text) => printable(&text).into(),
        Value::Array(items) => items.into_iter().map(made_printable).collect(),
        Value::Object(fields) => {
            fields.into_iter().map(|(key, it)| (printable(&key), made_printable(it))).collect()
        }
        plain => plain,
    }
}

impl TryFrom<Value> for Entry {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let Value::Object(mut fields) = made_printable(value) else {
            return Err("a finding is no object".into());
        };
        // Only a comparison adds these, and the stored one is out of date.
        fields.retain(|name, _| !["new", "escalated", "doubt"].contains(&name.as_str()));
        let text = |name: &str| match fields.get(name) {
            Some(Value::String(text)) => Ok(text.as_str()),
            Some(Value::Null) => Ok(""),
            _ => Err(format!("a finding lacks the text `{name}`")),
        };
        let identity =
            Identity::new(text("rule")?, text("field")?, text("eid")?, [text("from")?, text("to")?]);
        let named = text("severity")?;
        let severity = Severity::ALL.into_iter().find(|severity| severity.name() == named);
        let severity = severity.ok_or("a finding's severity is none of violation, warning and note")?;
        // A waived finding that passed for an unwaived one would excuse a violation.
        let waived =
            fields.get("waived").and_then(Value::as_bool).ok_or("a finding lacks `waived`, true or false")?;
        let (count, border) =
            (fields.get("count").and_then(Value::as_u64), fields.get("border") == Some(&true.into()));
        let is_in_payload =
            identity.field == Field::Payload.name() || text("detail") == Ok(Detail::Encapsulated.as_str());
        Ok(Self(
            identity,
            Stored {
                severity,
                waived,
                count,
                border,
                is_in_payload,
                json: Value::Object(fields).to_string(),
            },
        ))
    }
}

/// What limited the stored audit. Any of it may be missing, and some tools write its counts with a decimal point.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Limitations {
    pub hidden_findings: f64,
    pub totals: Totals,
    pub coverage: Coverage,
    pub scope: Scope,
    pub blind_spots: Vec<BlindSpot>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Totals {
    pub packets: f64,
    pub unlisted_sightings: f64,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Coverage {
    pub packets: Classes,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Classes {
    pub excluded: f64,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Scope {
    pub capture_filter: Option<IgnoredAny>,
    pub packet_limit: Option<f64>,
    pub options: Vec<String>,
    pub policy: Option<PolicyFile>,
    pub domains: Option<Vec<Domain>>,
}

#[derive(Deserialize)]
pub struct PolicyFile {
    pub sha256: Option<String>,
}

#[derive(Deserialize)]
pub struct Domain {
    pub networks: Vec<String>,
}

#[derive(Deserialize)]
pub struct BlindSpot {
    pub accepted: bool,
}

pub struct Baseline {
    pub name: String,
    pub sha256: String,
    /// Findings that differ only in their waiver have one identity.
    pub(super) findings: IndexMap<Identity, Vec<Stored>>,
    pub(super) limitations: Limitations,
}

/// The text without its byte-order mark, or why it is no report.
fn text_of(bytes: Vec<u8>) -> Result<String, &'static str> {
    let mut text = match String::from_utf8(bytes) {
        // Decoding makes several copies, and a report may be large.
        Ok(text) if !text.contains(['\0', '\x1a']) => text,
        Ok(text) => encoding::decode(text.as_bytes())?.0,
        Err(other) => encoding::decode(other.as_bytes())?.0,
    };
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    match text.trim_start().chars().next() {
        Some('{') => Ok(text),
        None => Err("it is empty"),
        Some('[') => Err("it is a list, and not a whole report"),
        Some(_) => Err("it is not JSON, and only a JSON report can be compared"),
    }
}

impl Baseline {
    /// Whether the stored audit had an option that starts so, and that is not among `now`.
    pub(super) fn had_other_option(&self, name: &str, now: &[String]) -> bool {
        self.limitations.scope.options.iter().any(|option| option.starts_with(name) && !now.contains(option))
    }

    /// Whether the stored audit is known to have had another policy file, or other networks in its domains.
    pub(super) fn had_other_policy(&self, policy: &Policy) -> bool {
        let Scope { policy: file, domains: Some(domains), .. } = &self.limitations.scope else {
            return false;
        };
        let old = domains.iter().map(|it| it.networks.iter().cloned().collect::<BTreeSet<_>>());
        let new = policy.domains().iter().map(|it| it.networks.iter().map(ToString::to_string).collect());
        file.as_ref().and_then(|it| it.sha256.as_ref()) != policy.origin.as_ref().map(|it| &it.sha256)
            || old.collect::<BTreeSet<_>>() != new.collect()
    }

    pub fn load(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            schema: Option<Value>,
        }
        #[derive(Deserialize)]
        struct Listed {
            findings: Vec<Entry>,
        }

        let name = shown(path);
        let refused = |cause: &str| Error::new(format!("{name} is no baseline: {cause}"), REMEDY);
        let unreadable = |error| Error::file("read", path, &error);
        let (file, mut bytes) = (File::open(path).map_err(unreadable)?, Vec::new());
        // A pipe has no length, and is cut instead.
        let length = file.metadata().map_err(unreadable)?.len();
        if length > MAX_MIB << 20
            || file.take(MAX_MIB << 20).read_to_end(&mut bytes).map_err(unreadable)? as u64 == MAX_MIB << 20
        {
            let remedy = "check that it is a report, and shorten it, as with jq -c 'del(.findings[].paths, .findings[].remedy)'";
            return Err(Error::new(format!("the baseline {name} is larger than {MAX_MIB} MiB"), remedy));
        }
        let (sha256, text) = (hex(digest(&SHA256, &bytes).as_ref()), text_of(bytes).map_err(refused)?);
        let damaged = |error: serde_json::Error| match error.to_string() {
            _ if error.is_eof() => refused("it ends part-way"),
            cause if cause.starts_with("trailing characters") => {
                refused(&format!("it holds more than one JSON value, from line {}", error.line()))
            }
            cause => refused(&clipped(&printable(&cause))),
        };
        // A later schema may have findings of another form, so it is told first.
        match serde_json::from_str::<Versioned>(&text).map_err(damaged)?.schema.as_ref().map(Value::as_f64) {
            Some(Some(schema)) if schema > SCHEMA.into() => {
                let cause =
                    format!("the baseline {name} has schema {schema}, and this version reads {SCHEMA}");
                return Err(Error::new(
                    cause,
                    "upgrade bundlescope, or write the baseline again with this version",
                ));
            }
            Some(Some(schema)) if schema >= SCHEMA.into() => {}
            _ => return Err(refused("it has no `schema` number, so it is no audit report")),
        }
        let mut findings = IndexMap::<_, Vec<_>>::default();
        for Entry(identity, stored) in serde_json::from_str::<Listed>(&text).map_err(damaged)?.findings {
            findings.entry(identity).or_insert_with(|| Vec::with_capacity(1)).push(stored);
        }
        let limitations = serde_json::from_str(&text).map_err(damaged)?;
        Ok(Self { name, sha256, findings, limitations })
    }
}
