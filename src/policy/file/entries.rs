//! Builds a policy from the file's tables.

use std::ops::Range;

use ipnet::IpNet;
use jiff::civil::Date;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::date;
use super::error::{Lines, ParseError, Parsed};
use super::normalize::{LISTS, SEVERITY, canonical_name};
use super::values::{Item, Word, items};
use crate::base::loss::BlindKind;
use crate::base::tables::HashMap;
use crate::base::text::{nearest, prefix, quoted};
use crate::carrier::{DecodeRule, Ports};
use crate::eid::Pattern;
use crate::policy::domains::{Domain, DomainId, INSIDE};
use crate::policy::model::{
    Anycast, Decode, Deny, Direction, Lint, Policy, RuleInfo, RuleRef, Severity, Target, Waiver,
};
use crate::policy::network::Network;

const ACCEPT_BLIND: &str = "accept-blind";

/// One `[[heading]]` and its keys, all of them known.
struct Entry<'a> {
    heading: &'static str,
    span: Range<usize>,
    items: Vec<Item<'a>>,
}

struct Builder<'a> {
    policy: Policy,
    lines: &'a Lines,
    rules: &'a [RuleRef],
    /// The domains, by canonical name.
    names: HashMap<String, DomainId>,
}

pub fn read<'a>(top: &'a DeTable<'a>, lines: &Lines, rules: &[RuleRef]) -> Parsed<Policy> {
    let top = items(top)?;
    let known = [&LISTS[..], &[SEVERITY, ACCEPT_BLIND]].concat();
    for item in &top {
        if ["name", "networks", "eids", "rule", "reason", "ports", "as"].iter().any(|key| item.is(key)) {
            let remedy = "put a heading such as [[domain]] or [[waiver]] above it";
            return Err(item.key.error("belongs to an entry", remedy));
        }
        item.key.one_of("key or table", &known, |name| name)?;
    }
    let find = |key| top.iter().find(|item| item.is(key));
    let entries =
        |heading, keys| find(heading).map_or(Ok(Vec::new()), |item| Entry::all(item, heading, keys));
    let mut builder = Builder { policy: Policy::default(), lines, rules, names: HashMap::default() };
    find(ACCEPT_BLIND).map(|item| builder.accept_blind(item)).transpose()?;
    // Domains come first, since the other entries name them.
    for entry in entries("domain", &["name", "networks", "eids", "legacy-ipn"])? {
        builder.domain(&entry)?;
    }
    for entry in entries("waiver", &["rule", "eids", "from", "to", "reason", "until"])? {
        builder.waiver(&entry)?;
    }
    for entry in entries("deny", &["eids", "from", "to", "reason"])? {
        let (eids, direction) = (entry.eids()?, builder.direction(&entry)?);
        builder.policy.denies.push(Deny { eids, direction, reason: entry.reason()? });
    }
    for entry in entries("anycast", &["eids", "next-hops"])? {
        let (eids, words) = (entry.eids()?, entry.required("next-hops", "[\"198.51.100.1\"]")?.words()?);
        let next_hops = words.iter().map(|word| builder.network(word)).collect::<Parsed<_>>()?;
        builder.policy.anycast.push(Anycast { eids, next_hops });
    }
    for entry in entries("decode", &["ports", "as", "networks", "reason"])? {
        builder.decode(&entry)?;
    }
    find(SEVERITY).map(|item| builder.severities(item)).transpose()?;
    Ok(builder.policy)
}

impl<'a> Entry<'a> {
    fn all(list: &Item<'a>, heading: &'static str, keys: &[&'static str]) -> Parsed<Vec<Self>> {
        let remedy = format!("start each entry with the line [[{heading}]], and put its keys below");
        let entry = |member: &'a Spanned<DeValue<'a>>| {
            let table = member.get_ref().as_table();
            let items = items(table.ok_or_else(|| list.error("must be a list of entries", &remedy))?)?;
            for item in &items {
                // Its author may have meant it for this entry alone, so it must not be applied to the whole policy.
                if item.is(ACCEPT_BLIND) {
                    let what = format!("holds for the whole policy, but here it is part of a [[{heading}]]");
                    return Err(item.key.error(&what, "move it above the file's first heading"));
                } else if item.value.get_ref().is_table() {
                    return Err(item.key.error(&format!("is a table inside '{heading}'"), &remedy));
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

    fn required(&self, key: &str, example: &str) -> Parsed<&Item<'a>> {
        self.get(key).ok_or_else(|| {
            let cause = format!("this [[{}]] has no '{key}'", self.heading);
            ParseError::new(self.span.clone(), cause, format!("add a line such as {key} = {example}"))
        })
    }

    fn eids(&self) -> Parsed<Pattern> {
        nonempty_pattern(self.required("eids", "\"iac:2.14.*\"")?, false)
    }

    fn reason(&self) -> Parsed<String> {
        self.get("reason").map_or(Ok(String::new()), |item| Ok(item.word()?.one_line()))
    }
}

/// An empty pattern is refused, because a waiver with no pattern covers every EID.
fn nonempty_pattern(item: &Item<'_>, any_scheme: bool) -> Parsed<Pattern> {
    item.pattern(any_scheme)?
        .ok_or_else(|| item.error("is empty", "list the EIDs, or write \"*:**\" for every one"))
}

impl Builder<'_> {
    fn lint(&mut self, word: &Word, text: String) {
        self.policy.lints.push(Lint { line: Some(self.lines.at(word.span.start)), text });
    }

    fn accept_blind(&mut self, item: &Item<'_>) -> Parsed<()> {
        for word in item.words()? {
            let kind = word.one_of("kind of blind spot", BlindKind::ALL, BlindKind::name)?;
            if !self.policy.accept_blind.contains(&kind) {
                self.policy.accept_blind.push(kind);
            }
        }
        Ok(())
    }

    fn network(&mut self, word: &Word) -> Parsed<Network> {
        let network: Network = word.text.parse().map_err(|why: String| word.error("is no network", why))?;
        if word.text.parse::<IpNet>().is_ok_and(|prefix| prefix.addr() != prefix.network()) {
            let text =
                format!("{} stands for all of {network}; for one host, leave out the length", word.text);
            self.lint(word, text);
        }
        Ok(network)
    }

    fn domain(&mut self, entry: &Entry<'_>) -> Parsed<()> {
        let word = entry.required("name", "\"ground\"")?.word()?;
        let key = canonical_name(&word.text);
        if key.is_empty() {
            let remedy = "give it one, such as \"ground\"";
            return Err(ParseError::new(word.span, "this domain's name is empty", remedy));
        } else if let Some(other) = self.policy.domain(self.names.get(&key).copied()) {
            let what = format!("is already the name of the domain on line {}", other.line);
            return Err(word.error(&what, "rename one, or list all the networks in one entry"));
        }
        let is_inside = key == INSIDE;
        let id = self.policy.domains.add(Domain {
            name: if is_inside { key.clone() } else { word.one_line() },
            networks: Vec::new(),
            eids: entry.get("eids").map(|item| item.pattern(false)).transpose()?.flatten(),
            legacy_ipn: entry.get("legacy-ipn").map_or(Ok(false), Item::flag)?,
            line: self.lines.at(entry.span.start),
        });
        self.names.insert(key, id);
        if is_inside && entry.get("networks").is_none() {
            return Ok(());
        }
        let item = entry.required("networks", "[\"192.0.2.0/24\"]")?;
        let words = item.words()?;
        if words.is_empty() && !is_inside {
            let remedy = "list the domain's addresses or prefixes, or remove the entry";
            return Err(item.error("is empty", remedy));
        }
        for word in words {
            let network = self.network(&word)?;
            self.policy.domains.add_network(id, network).map_err(|Domain { name, line, .. }| {
                let cause = format!("{network} is already in the domain {}, on line {line}", quoted(name));
                let remedy = "list it in one domain; the other may list a longer prefix within it";
                ParseError::new(word.span, cause, remedy)
            })?;
        }
        Ok(())
    }

    fn domain_named(&self, word: &Word) -> Parsed<DomainId> {
        let typed = canonical_name(&word.text);
        self.names.get(&typed).copied().ok_or_else(|| {
            let names = self.policy.domains().iter().map(|domain| prefix(&domain.name, 80));
            let remedy = match nearest(prefix(&typed, 80), names) {
                _ if typed == INSIDE => {
                    "to name the networks of --inside, add a [[domain]] with name = \"inside\"".into()
                }
                Some(meant) if typed.parse::<Network>().is_err() => format!("did you mean '{meant}'?"),
                _ => "'from' and 'to' take the name of a [[domain]]".into(),
            };
            word.unknown("domain", remedy)
        })
    }

    fn direction(&self, entry: &Entry<'_>) -> Parsed<Direction> {
        let end = |key| entry.get(key).map(|item| self.domain_named(&item.word()?)).transpose();
        Ok(Direction { from: end("from")?, to: end("to")? })
    }

    fn waiver(&mut self, entry: &Entry<'_>) -> Parsed<()> {
        let name = entry.required("rule", "\"private-use-crossing\"")?.word()?;
        let rule = name.one_of("rule", self.rules, RuleInfo::name)?;
        let any_scheme = rule.target == Target::EidOfAnyScheme;
        let waiver = Waiver {
            rule,
            eids: entry.get("eids").map(|item| nonempty_pattern(item, any_scheme)).transpose()?,
            direction: self.direction(entry)?,
            reason: entry.reason()?,
            until: entry.get("until").map(|item| self.until(&item.word()?)).transpose()?,
            line: self.lines.at(entry.span.start),
        };
        self.policy.waivers.push(waiver);
        Ok(())
    }

    fn until(&mut self, word: &Word) -> Parsed<Date> {
        let text = word.folded();
        let day = date::last_day(&text)
            .map_err(|what| word.error(&what, "write the last day, as in until = 2026-12-31"))?;
        if text.contains("00:00") && !text.contains("23:59") {
            self.lint(word, format!("the time is ignored: the waiver lasts to the end of {day}, in UTC"));
        }
        Ok(day)
    }

    fn decode(&mut self, entry: &Entry<'_>) -> Parsed<()> {
        let item = entry.required("ports", "\"tcp.port==8080\"")?;
        let parse = |word: &Word| word.text.parse().map_err(|why: &str| word.error("names no ports", why));
        let ports: Vec<Ports> = item.phrases()?.iter().map(parse).collect::<Parsed<_>>()?;
        if ports.is_empty() {
            return Err(
                item.error("is empty", "name the ports, as in \"tcp.port==8080\", or remove the entry")
            );
        }
        let word = entry.required("as", "\"none\"")?.word()?;
        let mut rule = DecodeRule::new(ports, &word.folded())
            .map_err(|[cause, remedy]| ParseError::new(word.span, cause, remedy))?;
        rule.networks = entry.get("networks").map_or(Ok(Vec::new()), |item| self.prefixes(item))?;
        self.policy.decodes.push(Decode {
            rule,
            reason: entry.reason()?,
            line: self.lines.at(entry.span.start),
        });
        Ok(())
    }

    /// An empty list is refused, because a `[[decode]]` with no networks covers every host.
    fn prefixes(&mut self, item: &Item<'_>) -> Parsed<Vec<IpNet>> {
        let words = item.words()?;
        if words.is_empty() {
            return Err(item.error("is empty", "list the addresses, or leave the line out for every host"));
        }
        let remedy = "a flow with ports has IP addresses at its ends, so list those";
        let prefix =
            |word| self.network(word)?.prefix().ok_or_else(|| word.error("is a MAC address", remedy));
        words.iter().map(prefix).collect()
    }

    fn severities(&mut self, table: &Item<'_>) -> Parsed<()> {
        let remedy = "write the line [severity], and below it lines such as bad-crc = \"note\"";
        let table = table.value.get_ref().as_table().ok_or_else(|| table.error("must be a table", remedy))?;
        let levels = [&Severity::ALL.map(Some)[..], &[None]].concat();
        for item in items(table)? {
            // A line that was added at the end of the file lands in this table, where its meaning is still clear.
            if item.is(ACCEPT_BLIND) {
                self.accept_blind(&item)?;
            } else {
                let (rule, word) = (item.key.one_of("rule", self.rules, RuleInfo::name)?, item.word()?);
                let level = word.one_of("severity", &levels, |level| level.map_or("off", Severity::name))?;
                self.policy.severities.push((rule, level));
            }
        }
        Ok(())
    }
}
