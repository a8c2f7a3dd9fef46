//! What each table of the file means.

use std::net::IpAddr;
use std::ops::Range;

use ipnet::IpNet;
use jiff::civil::Date;
use toml::de::DeTable;

use super::values::{Item, Word, items, plain};
use super::{Checked, Fault, Lines, date};
use crate::base::loss::BlindKind;
use crate::base::tables::HashMap;
use crate::base::text::{nearest, quoted};
use crate::eid::Pattern;
use crate::policy::review::Remark;
use crate::policy::{Anycast, Deny, Direction, DomainId, Policy, Waiver, parse_network};
use crate::rules::{Rule, Severity};

pub const LISTS: [&str; 4] = ["domain", "waiver", "deny", "anycast"];
pub const SEVERITY: &str = "severity";
const ACCEPT_BLIND: &str = "accept-blind";
/// The domain that `--inside` adds to.
const INSIDE: &str = "inside";

/// One `[[heading]]` and its keys, all of them known.
struct Entry<'a> {
    heading: &'static str,
    span: Range<usize>,
    items: Vec<Item<'a>>,
}

struct Reading<'a> {
    policy: Policy,
    remarks: Vec<Remark>,
    lines: &'a Lines,
    /// Each domain by its plain name, and the line of each.
    names: HashMap<String, DomainId>,
    domain_lines: Vec<usize>,
}

pub fn read<'a>(top: &'a DeTable<'a>, lines: &Lines) -> Checked<(Policy, Vec<Remark>)> {
    let top = items(top)?;
    let known = [&LISTS[..], &[SEVERITY, ACCEPT_BLIND]].concat();
    for item in &top {
        let is_stray = ["name", "networks", "eids", "rule", "reason"].iter().any(|key| item.is(key));
        if is_stray {
            return Err(item
                .key
                .fault("belongs to an entry", "put a heading such as [[domain]] or [[waiver]] above it"));
        }
        item.key.one_of("key or table", &known, |name| name)?;
    }
    let find = |key| top.iter().find(|item| item.is(key));
    let entries =
        |heading, keys| find(heading).map_or(Ok(Vec::new()), |item| Entry::all(item, heading, keys));
    let mut reading = Reading {
        policy: Policy::default(),
        remarks: Vec::new(),
        lines,
        names: HashMap::default(),
        domain_lines: Vec::new(),
    };
    find(ACCEPT_BLIND).map(|item| reading.accept_blind(item)).transpose()?;
    // Domains come first, since the other entries name them.
    for entry in entries("domain", &["name", "networks", "eids", "legacy-ipn"])? {
        reading.domain(&entry)?;
    }
    for entry in entries("waiver", &["rule", "eids", "from", "to", "reason", "until"])? {
        reading.waiver(&entry)?;
    }
    for entry in entries("deny", &["eids", "from", "to", "reason"])? {
        let deny =
            Deny { eids: entry.eids()?, direction: reading.direction(&entry)?, reason: entry.reason()? };
        reading.policy.denies.push(deny);
    }
    for entry in entries("anycast", &["eids", "next-hops"])? {
        reading.anycast(&entry)?;
    }
    find(SEVERITY).map(|item| reading.severities(item)).transpose()?;
    Ok((reading.policy, reading.remarks))
}

impl<'a> Entry<'a> {
    fn all(list: &Item<'a>, heading: &'static str, keys: &[&'static str]) -> Checked<Vec<Self>> {
        let remedy = format!("start each entry with the line [[{heading}]], and put its keys below");
        let entry = |member: &'a toml::Spanned<toml::de::DeValue<'a>>| {
            let table = member
                .get_ref()
                .as_table()
                .ok_or_else(|| list.fault("must be a list of entries", &remedy))?;
            let items = items(table)?;
            for item in &items {
                // Below a domain or a waiver it looks as if it held for that alone, so moving it would widen it.
                if item.is(ACCEPT_BLIND) {
                    let what = format!("holds for the whole policy, but here it is part of a [[{heading}]]");
                    return Err(item.key.fault(&what, "move it above the file's first heading"));
                } else if item.value.get_ref().is_table() {
                    return Err(item.key.fault(&format!("is a table inside '{heading}'"), &remedy));
                }
                item.key.one_of(&format!("[[{heading}]] key"), keys, |name| name)?;
            }
            Ok(Self { heading, span: member.span(), items })
        };
        list.members().iter().map(entry).collect()
    }

    fn get(&self, key: &str) -> Option<&Item<'a>> {
        self.items.iter().find(|item| item.is(key))
    }

    fn need(&self, key: &str, example: &str) -> Checked<&Item<'a>> {
        self.get(key).ok_or_else(|| {
            let cause = format!("this [[{}]] has no '{key}'", self.heading);
            Fault::new(self.span.clone(), cause, format!("add a line such as {key} = {example}"))
        })
    }

    fn eids(&self) -> Checked<Pattern> {
        some_eids(self.need("eids", "\"iac:2.14.*\"")?, false)
    }

    fn reason(&self) -> Checked<String> {
        self.get("reason").map_or(Ok(String::new()), |item| Ok(item.word()?.prose()))
    }
}

/// An empty pattern must not pass for a missing one, which a waiver takes to mean every EID.
fn some_eids(item: &Item<'_>, any_scheme: bool) -> Checked<Pattern> {
    item.pattern(any_scheme)?
        .ok_or_else(|| item.fault("is empty", "list the EIDs, or write \"*:**\" for every one"))
}

fn rule(word: &Word) -> Checked<Rule> {
    word.one_of("rule", Rule::ALL, Rule::name)
}

impl Reading<'_> {
    fn remark(&mut self, span: &Range<usize>, text: &str) {
        self.remarks.push(Remark::at(self.lines.at(span.start), text));
    }

    fn accept_blind(&mut self, item: &Item<'_>) -> Checked<()> {
        for word in item.words()? {
            let kind = word.one_of("kind of blind spot", BlindKind::ALL, BlindKind::name)?;
            if !self.policy.accept_blind.contains(&kind) {
                self.policy.accept_blind.push(kind);
            }
        }
        Ok(())
    }

    fn network(&mut self, word: &Word) -> Checked<IpNet> {
        let network = parse_network(&word.text).map_err(|why| word.fault("is no network", why))?;
        let address = word.text.split('/').next().and_then(|address| address.parse::<IpAddr>().ok());
        if address.is_some_and(|address| address.to_canonical() != network.addr()) {
            self.remark(
                &word.span,
                &format!("{} stands for all of {network}; for one host, leave out the length", word.text),
            );
        }
        Ok(network)
    }

    fn domain(&mut self, entry: &Entry<'_>) -> Checked<()> {
        let word = entry.need("name", "\"ground\"")?.word()?;
        let key = plain(&word.text);
        if key.is_empty() {
            return Err(Fault::new(
                word.span,
                "this domain's name is empty",
                "give it one, such as \"ground\"",
            ));
        } else if let Some(other) = self.names.get(&key) {
            let what =
                format!("is already the name of the domain on line {}", self.domain_lines[*other as usize]);
            return Err(word.fault(&what, "rename one, or list all the networks in one entry"));
        }
        let eids = entry.get("eids").map(|item| item.pattern(false)).transpose()?.flatten();
        let legacy_ipn = entry.get("legacy-ipn").map_or(Ok(false), Item::flag)?;
        let is_inside = key == INSIDE;
        let id =
            self.policy.domains.add(if is_inside { key.clone() } else { word.prose() }, eids, legacy_ipn);
        self.names.insert(key, id);
        self.domain_lines.push(self.lines.at(entry.span.start));
        if is_inside && entry.get("networks").is_none() {
            return Ok(());
        }
        let item = entry.need("networks", "[\"192.0.2.0/24\"]")?;
        let words = item.words()?;
        if words.is_empty() && !is_inside {
            return Err(
                item.fault("is empty", "list the domain's addresses or prefixes, or remove the entry")
            );
        }
        for word in words {
            let network = self.network(&word)?;
            self.policy.domains.add_network(id, network).map_err(|owner| {
                let (name, line) =
                    (&self.policy.domains()[owner as usize].name, self.domain_lines[owner as usize]);
                let cause = format!("{network} is already in the domain {}, on line {line}", quoted(name));
                Fault::new(
                    word.span,
                    cause,
                    "list it in one domain; the other may list a longer prefix within it",
                )
            })?;
        }
        Ok(())
    }

    fn domain_named(&self, word: &Word) -> Checked<DomainId> {
        let typed = plain(&word.text);
        self.names.get(&typed).copied().ok_or_else(|| {
            let names = self
                .policy
                .domains()
                .iter()
                .map(|domain| &domain.name[..domain.name.floor_char_boundary(80)]);
            let remedy = match nearest(&typed[..typed.floor_char_boundary(80)], names) {
                _ if typed == INSIDE => {
                    "to name the networks of --inside, add a [[domain]] with name = \"inside\"".into()
                }
                Some(meant) if parse_network(&typed).is_err() => format!("did you mean '{meant}'?"),
                _ => "'from' and 'to' take the name of a [[domain]]".into(),
            };
            Fault::new(word.span.clone(), format!("unknown domain {}", quoted(&word.text)), remedy)
        })
    }

    fn direction(&self, entry: &Entry<'_>) -> Checked<Direction> {
        let end = |key| entry.get(key).map(|item| self.domain_named(&item.word()?)).transpose();
        Ok(Direction { from: end("from")?, to: end("to")? })
    }

    fn waiver(&mut self, entry: &Entry<'_>) -> Checked<()> {
        let rule = rule(&entry.need("rule", "\"private-use-crossing\"")?.word()?)?;
        let any_scheme = matches!(rule, Rule::UnknownScheme | Rule::MalformedEid);
        let waiver = Waiver {
            rule,
            eids: entry.get("eids").map(|item| some_eids(item, any_scheme)).transpose()?,
            direction: self.direction(entry)?,
            reason: entry.reason()?,
            until: entry.get("until").map(|item| self.until(&item.word()?)).transpose()?,
            line: self.lines.at(entry.span.start),
        };
        self.policy.waivers.push(waiver);
        Ok(())
    }

    fn until(&mut self, word: &Word) -> Checked<Date> {
        let text = word.as_typed();
        let day = date::last_day(&text)
            .map_err(|what| word.fault(&what, "write the last day, as in until = 2026-12-31"))?;
        if text.contains("00:00") && !text.contains("23:59") {
            self.remark(
                &word.span,
                &format!("the time is ignored: the waiver lasts to the end of {day}, in UTC"),
            );
        }
        Ok(day)
    }

    fn anycast(&mut self, entry: &Entry<'_>) -> Checked<()> {
        let eids = entry.eids()?;
        let words = entry.need("next-hops", "[\"198.51.100.1\"]")?.words()?;
        let next_hops = words.iter().map(|word| self.network(word)).collect::<Checked<_>>()?;
        self.policy.anycast.push(Anycast { eids, next_hops });
        Ok(())
    }

    fn severities(&mut self, table: &Item<'_>) -> Checked<()> {
        let remedy = "write the line [severity], and below it lines such as bad-crc = \"note\"";
        for item in
            items(table.value.get_ref().as_table().ok_or_else(|| table.fault("must be a table", remedy))?)?
        {
            // Added at the file's end, where it can mean only one thing.
            if item.is(ACCEPT_BLIND) {
                self.accept_blind(&item)?;
                continue;
            }
            let (rule, levels) = (rule(&item.key)?, [&Severity::ALL.map(Some)[..], &[None]].concat());
            let level =
                item.word()?.one_of("severity", &levels, |level| level.map_or("off", Severity::name))?;
            self.policy.severities.push((rule, level));
        }
        Ok(())
    }
}
