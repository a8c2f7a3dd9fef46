//! The tables that text, Markdown and HTML share. Their cells are plain text, still to be escaped.

use Align::{Code, Number, Words};

use super::escape::clipped;
use super::facts::Standing;
use super::summary::{packets, particulars};
use super::{Report, VERSION};
use crate::analysis::Finding;
use crate::base::text::{counted, grouped};
use crate::rules::Severity;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Align {
    Words,
    Code,
    Number,
}

pub struct Row {
    /// How much attention it deserves.
    pub tone: Option<Severity>,
    pub cells: Vec<String>,
}

pub struct Table {
    pub id: &'static str,
    pub title: &'static str,
    pub about: &'static str,
    pub columns: &'static [(&'static str, Align)],
    pub rows: Vec<Row>,
    /// Rows that were left out.
    pub more: usize,
    /// Paragraphs to follow it.
    pub notes: Vec<String>,
}

impl Table {
    fn new(id: &'static str, title: &'static str, about: &'static str) -> Self {
        Self { id, title, about, columns: &[], rows: Vec::new(), more: 0, notes: Vec::new() }
    }

    /// Adds a row for each of the first `most` items.
    fn list<T, const N: usize>(
        &mut self,
        columns: &'static [(&'static str, Align); N],
        (items, most): (&[T], usize),
        row: impl Fn(&T) -> (Option<Severity>, [String; N]),
    ) {
        self.columns = columns;
        self.rows
            .extend(items.iter().take(most).map(row).map(|(tone, cells)| Row { tone, cells: cells.into() }));
        self.more += items.len().saturating_sub(most);
    }
}

/// One line of the scope.
pub struct Fact {
    pub label: &'static str,
    pub value: String,
    pub sha256: Option<String>,
}

/// Says where to find what a document leaves out.
pub fn more(count: usize) -> String {
    format!("and {} more, which the JSON and CSV reports list", grouped(count as u64))
}

fn yes_no(yes: bool) -> String {
    if yes { "yes" } else { "no" }.into()
}

impl Report<'_> {
    /// A line for each file that was hashed.
    pub fn hashed_files(&self) -> Vec<String> {
        const MOST: usize = 100;
        let line = |fact: Fact| Some(format!("{}: {}, SHA-256 {}", fact.label, fact.value, fact.sha256?));
        self.scope_facts(MOST).into_iter().filter_map(line).collect()
    }

    /// `most` bounds the files and the domains.
    pub(super) fn scope_facts(&self, most: usize) -> Vec<Fact> {
        let fact = |label, value| Fact { label, value, sha256: None };
        let (totals, taps) = (&self.results.totals, &self.scope.taps);
        let mut facts = Vec::new();
        for tap in taps.iter().take(most) {
            let size = tap.size.map(|size| format!(", {}", counted(size, "byte"))).unwrap_or_default();
            facts.push(Fact { sha256: tap.sha256.clone(), ..fact("Input", format!("{}{size}", tap.name)) });
        }
        facts.extend((taps.len() > most).then(|| fact("Input", more(taps.len() - most))));
        facts.extend(self.span().map(|span| fact("Time", span)));
        let read = [(totals.packets, "packet"), (totals.flows, "DTN flow"), (totals.bundles, "bundle")];
        facts.push(fact("Read", read.map(|(count, noun)| counted(count, noun)).join(", ")));
        facts.push(match &self.policy.origin {
            Some(origin) => {
                Fact { sha256: Some(origin.sha256.clone()), ..fact("Policy", origin.name.clone()) }
            }
            None => fact("Policy", "no file".into()),
        });
        let domains = self.policy.domains();
        for domain in domains.iter().take(most) {
            let mut networks: Vec<_> = domain.networks.iter().take(most).map(ToString::to_string).collect();
            networks.extend((domain.networks.len() > most).then(|| "...".into()));
            facts.push(fact("Domain", format!("{}: {}", domain.name, networks.join(", "))));
        }
        facts.extend((domains.len() > most).then(|| fact("Domain", more(domains.len() - most))));
        let changed =
            self.changed_severities().into_iter().map(|(rule, severity)| format!("{rule}: {severity}"));
        let changed = changed.collect::<Vec<_>>().join(", ");
        facts.extend((!changed.is_empty()).then(|| fact("Severity", changed)));
        let filters = [
            self.scope.capture_filter.as_ref().map(|filter| format!("capture filter '{filter}'")),
            self.scope.display_filter.as_ref().map(|filter| format!("display filter '{filter}'")),
            self.scope.packet_limit.map(|count| format!("at most {}", counted(count, "packet"))),
        ];
        let filters: Vec<_> = filters.into_iter().flatten().collect();
        facts.push(fact("Filters", if filters.is_empty() { "none".into() } else { filters.join("; ") }));
        facts.extend((!self.scope.options.is_empty()).then(|| fact("Options", self.scope.options.join(" "))));
        facts.extend(self.unsearched(most).map(|types| fact("Not searched", types)));
        facts.push(fact("Version", format!("bundlescope {VERSION}")));
        facts
    }

    /// A reader must know which rules the policy turned down or off.
    pub(super) fn changed_severities(&self) -> Vec<(&'static str, &'static str)> {
        let changed = self.policy.severities.iter();
        changed.map(|(rule, severity)| (rule.name(), severity.map_or("off", Severity::name))).collect()
    }

    /// The blocks and records of unknown type.
    pub(super) fn unsearched(&self, most: usize) -> Option<String> {
        let types = &self.results.unknown_types;
        let each = types.iter().take(most).map(|(kind, count)| {
            let noun = format!("BPv{} {}", kind.version, if kind.is_record { "record" } else { "block" });
            let code = kind.code.map_or("other types".into(), |code| format!("type {code}"));
            format!("{} of {code}", counted(*count, &noun))
        });
        let each: Vec<_> = each.chain((types.len() > most).then(|| "...".into())).collect();
        (!each.is_empty()).then(|| each.join(", "))
    }

    pub(super) fn exchange_table(&self, most: usize) -> Table {
        let mut table = Table::new(
            "domains",
            "Domain to domain",
            "What each domain sent to each other, and within itself.",
        );
        let columns = &[
            ("From", Words),
            ("To", Words),
            ("Border", Words),
            ("Links", Number),
            ("Bundles", Number),
            ("Violations", Number),
            ("Warnings", Number),
        ];
        table.list(columns, (&self.exchanges(), most), |it| {
            let [from, to] = [it.from, it.to].map(|name| name.unwrap_or(self.unlisted(it.border)).into());
            let [links, bundles, violations, warnings] =
                [it.links, it.bundles, it.violations, it.warnings].map(grouped);
            let tone = (it.violations > 0).then_some(Severity::Violation);
            let tone = tone.or((it.warnings > 0).then_some(Severity::Warning));
            (tone, [from, to, yes_no(it.border), links, bundles, violations, warnings])
        });
        table
    }

    /// The tables after the findings.
    pub(super) fn closing_tables(&self, sorted: &[Finding<'_>], most: usize) -> Vec<Table> {
        let mut tables = vec![self.waived_table(sorted, most), self.waiver_table(most)];
        tables.retain(|table| !table.rows.is_empty());
        tables.extend([self.blind_table(most), self.internal_table(most), self.inventory_table(most)]);
        tables
    }

    fn waived_table(&self, sorted: &[Finding<'_>], most: usize) -> Table {
        let mut table = Table::new(
            "waived",
            "Waived findings",
            "The policy excuses these, so they do not count in the verdict.",
        );
        let columns = &[
            ("Rule", Words),
            ("EID", Code),
            ("Field", Words),
            ("Link", Words),
            ("Count", Number),
            ("Reason", Words),
            ("Until", Words),
        ];
        let excused = &sorted[sorted.partition_point(|found| !found.is_waived())..];
        table.list(columns, (excused, most), |found @ Finding { key, stats }| {
            let waiver = self.waiver_of(*found);
            let cells = [
                key.rule.name().into(),
                key.eid().map(clipped).unwrap_or_default(),
                key.field().map_or("", |field| field.name()).into(),
                self.link(key.ends, stats.link),
                grouped(stats.seen.count),
                waiver.map(|waiver| waiver.reason.clone()).unwrap_or_default(),
                waiver.and_then(|waiver| waiver.until).map_or("no end".into(), |day| day.to_string()),
            ];
            (None, cells)
        });
        table
    }

    fn waiver_table(&self, most: usize) -> Table {
        let mut table = Table::new(
            "waivers",
            "Waivers to review",
            "These entries of the policy have expired, or excused nothing.",
        );
        let columns = &[
            ("Status", Words),
            ("Line", Number),
            ("Rule", Words),
            ("EIDs", Code),
            ("Reason", Words),
            ("Remark", Words),
        ];
        let mut waivers = self.waivers();
        waivers.retain(|it| it.standing != Standing::Used);
        table.list(columns, (&waivers, most), |it| {
            let (waiver, tone) = (it.waiver, (it.standing == Standing::Expired).then_some(Severity::Warning));
            let eids = waiver.eids.as_ref().map(clipped).unwrap_or_default();
            let (line, rule) = (waiver.line.to_string(), waiver.rule.name().into());
            (tone, [it.status().into(), line, rule, eids, waiver.reason.clone(), it.remark()])
        });
        table
    }

    fn blind_table(&self, most: usize) -> Table {
        let mut table = Table::new("blind", "Blind spots", "Where an endpoint ID may have passed unread.");
        let columns =
            &[("Kind", Words), ("Where", Words), ("Seen in", Words), ("Detail", Words), ("Accepted", Words)];
        for group in self.results.blind_spots().chunk_by(|a, b| a.kind == b.kind) {
            let (kind, accepted) = (group[0].kind, group[0].accepted);
            table.list(columns, (group, most.div_ceil(4)), |spot| {
                let cells = [
                    kind.name().into(),
                    self.whereabouts(spot),
                    packets(&spot.seen),
                    particulars(spot),
                    yes_no(accepted),
                ];
                ((!accepted).then_some(Severity::Warning), cells)
            });
            table.notes.push(format!("{}: {} {}", kind.name(), kind.cause(), kind.remedy()));
        }
        table
    }

    fn internal_table(&self, most: usize) -> Table {
        let about = "Private-use IDs are allowed on these. Check that none of them is really a border.";
        let mut table = Table::new("internal", "Internal links", about);
        let columns = &[
            ("Domain", Words),
            ("From", Code),
            ("To", Code),
            ("Carriers", Words),
            ("Bundles", Number),
            ("Worst", Words),
        ];
        let links = self.internal_links();
        let domains: Vec<_> = links.chunk_by(|a, b| a.link.from == b.link.from).collect();
        for domain in &domains {
            table.list(columns, (domain, most.div_ceil(domains.len())), |it| {
                let [from, to] = it
                    .ends
                    .known()
                    .map(|hosts| [hosts.from, hosts.to].map(|end| end.to_string()))
                    .unwrap_or_default();
                let domain = self.policy.domain_name(it.link.from).unwrap_or(self.unlisted(false));
                let carriers: Vec<_> = it.carriers().map(crate::carrier::Carrier::name).collect();
                let tone = it.worst.filter(|worst| *worst > Severity::Note);
                (
                    tone,
                    [
                        domain.into(),
                        from,
                        to,
                        carriers.join(", "),
                        grouped(it.bundles),
                        tone.map_or("", Severity::name).into(),
                    ],
                )
            });
        }
        table
    }

    pub(super) fn inventory_table(&self, most: usize) -> Table {
        let mut table = Table::new("inventory", "Endpoint IDs", "Every ID that was seen, in any field.");
        let columns = &[
            ("EID", Code),
            ("Class", Words),
            ("Count", Number),
            ("On a border", Words),
            ("Worst", Words),
            ("Fields", Words),
        ];
        table.list(columns, (&self.inventory(), most), |it| {
            let (worst, usage) = (it.worst.map_or("", Severity::name).into(), it.stats);
            let class =
                it.domain.map_or(it.eid.class().into(), |domain| format!("{} ({domain})", it.eid.class()));
            let cells = [
                clipped(it.eid),
                class,
                grouped(usage.appearances),
                yes_no(usage.on_border),
                worst,
                it.fields().join(", "),
            ];
            (it.worst.filter(|worst| *worst > Severity::Note), cells)
        });
        if let unlisted @ 1.. = self.statistics.endpoints.unlisted {
            table.notes.push(format!(
                "The limit inventory was reached, and left out {} of further IDs. They were judged all the same.",
                counted(unlisted, "appearance")
            ));
        }
        table
    }
}
