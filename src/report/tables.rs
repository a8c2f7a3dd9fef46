//! The tables that text, Markdown and HTML share. Their cells are plain text, still to be escaped.

use self::ColumnKind::{Code, Number, Words};
use super::audit::{Report, VERSION};
use super::facts::{WaiverStatus, flagged};
use super::phrases::{blind_spot_detail, packets};
use crate::analysis::Finding;
use crate::base::text::{clipped, counted, grouped};
use crate::carrier::Carrier;
use crate::rules::Severity;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ColumnKind {
    Words,
    Code,
    Number,
}

pub struct Row {
    /// The severity by which to colour it.
    pub severity: Option<Severity>,
    pub cells: Vec<String>,
}

pub struct Table {
    pub id: &'static str,
    pub title: &'static str,
    pub about: &'static str,
    pub columns: &'static [(&'static str, ColumnKind)],
    pub rows: Vec<Row>,
    /// How many rows were left out.
    pub more: usize,
    /// Paragraphs to follow it.
    pub notes: Vec<String>,
}

impl Table {
    fn new(id: &'static str, title: &'static str, about: &'static str) -> Self {
        Self { id, title, about, columns: &[], rows: Vec::new(), more: 0, notes: Vec::new() }
    }

    /// Adds a row for each of the first `limit` items.
    fn list<T, const N: usize>(
        &mut self,
        columns: &'static [(&'static str, ColumnKind); N],
        (items, limit): (&[T], usize),
        row: impl Fn(&T) -> (Option<Severity>, [String; N]),
    ) {
        self.columns = columns;
        self.rows.extend(
            items.iter().take(limit).map(row).map(|(severity, cells)| Row { severity, cells: cells.into() }),
        );
        self.more += items.len().saturating_sub(limit);
    }
}

/// One line of the scope.
pub struct ScopeItem {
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
        const MAX_FILES: usize = 100;
        let line =
            |item: ScopeItem| Some(format!("{}: {}, SHA-256 {}", item.label, item.value, item.sha256?));
        self.scope_items(MAX_FILES).into_iter().filter_map(line).collect()
    }

    /// Lists at most `limit` files, and as many domains.
    pub(super) fn scope_items(&self, limit: usize) -> Vec<ScopeItem> {
        let item = |label, value| ScopeItem { label, value, sha256: None };
        let (totals, taps) = (&self.results.totals, &self.scope.taps);
        let mut items = Vec::new();
        for tap in taps.iter().take(limit) {
            let size = tap.size.map(|size| format!(", {}", counted(size, "byte"))).unwrap_or_default();
            items.push(ScopeItem {
                sha256: tap.sha256.clone(),
                ..item("Input", format!("{}{size}", tap.name))
            });
        }
        items.extend((taps.len() > limit).then(|| item("Input", more(taps.len() - limit))));
        items.extend(self.span().map(|span| item("Time", span)));
        let read = [(totals.packets, "packet"), (totals.flows, "DTN flow"), (totals.bundles, "bundle")];
        items.push(item("Read", read.map(|(count, noun)| counted(count, noun)).join(", ")));
        items.push(match &self.policy.origin {
            Some(origin) => {
                ScopeItem { sha256: Some(origin.sha256.clone()), ..item("Policy", origin.name.clone()) }
            }
            None => item("Policy", "no file".into()),
        });
        let domains = self.policy.domains();
        for domain in domains.iter().take(limit) {
            let mut networks: Vec<_> = domain.networks.iter().take(limit).map(ToString::to_string).collect();
            networks.extend((domain.networks.len() > limit).then(|| "...".into()));
            items.push(item("Domain", format!("{}: {}", domain.name, networks.join(", "))));
        }
        items.extend((domains.len() > limit).then(|| item("Domain", more(domains.len() - limit))));
        let changed =
            self.changed_severities().into_iter().map(|(rule, severity)| format!("{rule}: {severity}"));
        let changed = changed.collect::<Vec<_>>().join(", ");
        items.extend((!changed.is_empty()).then(|| item("Severity", changed)));
        let filters = [
            self.scope.capture_filter.as_ref().map(|filter| format!("capture filter '{filter}'")),
            self.scope.display_filter.as_ref().map(|filter| format!("display filter '{filter}'")),
            self.scope.packet_limit.map(|count| format!("at most {}", counted(count, "packet"))),
        ];
        let filters: Vec<_> = filters.into_iter().flatten().collect();
        items.push(item("Filters", if filters.is_empty() { "none".into() } else { filters.join("; ") }));
        items.extend((!self.scope.options.is_empty()).then(|| item("Options", self.scope.options.join(" "))));
        items.extend(self.unsearched(limit).map(|types| item("Not searched", types)));
        items.push(item("Version", format!("bundlescope {VERSION}")));
        items
    }

    /// The rules whose severity the policy changed, which a reader of the verdict must know.
    pub(super) fn changed_severities(&self) -> Vec<(&'static str, &'static str)> {
        let changed = self.policy.severities.iter();
        changed.map(|(rule, severity)| (rule.name(), severity.map_or("off", Severity::name))).collect()
    }

    /// The blocks and records of unknown type.
    pub(super) fn unsearched(&self, limit: usize) -> Option<String> {
        let types = &self.results.unknown_types;
        let each = types.iter().take(limit).map(|(kind, count)| {
            let noun = format!("BPv{} {}", kind.version, if kind.is_record { "record" } else { "block" });
            let code = kind.code.map_or("other types".into(), |code| format!("type {code}"));
            format!("{} of {code}", counted(*count, &noun))
        });
        let each: Vec<_> = each.chain((types.len() > limit).then(|| "...".into())).collect();
        (!each.is_empty()).then(|| each.join(", "))
    }

    pub(super) fn domain_traffic_table(&self, limit: usize) -> Table {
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
        table.list(columns, (&self.domain_traffic(), limit), |it| {
            let [from, to] =
                [it.from, it.to].map(|name| name.unwrap_or(self.unnamed_domain(it.border)).into());
            let [links, bundles, violations, warnings] =
                [it.links, it.bundles, it.violations, it.warnings].map(grouped);
            let severity = (it.violations > 0).then_some(Severity::Violation);
            let severity = severity.or((it.warnings > 0).then_some(Severity::Warning));
            (severity, [from, to, yes_no(it.border), links, bundles, violations, warnings])
        });
        table
    }

    /// The tables after the findings.
    pub(super) fn appendix_tables(&self, sorted: &[Finding<'_>], limit: usize) -> Vec<Table> {
        let mut tables = vec![self.waived_table(sorted, limit), self.waiver_table(limit)];
        tables.retain(|table| !table.rows.is_empty());
        tables.extend([
            self.blind_spot_table(limit),
            self.internal_link_table(limit),
            self.inventory_table(limit),
        ]);
        tables
    }

    fn waived_table(&self, sorted: &[Finding<'_>], limit: usize) -> Table {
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
        table.list(columns, (excused, limit), |found @ Finding { key, stats }| {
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

    fn waiver_table(&self, limit: usize) -> Table {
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
        waivers.retain(|it| it.status != WaiverStatus::Used);
        table.list(columns, (&waivers, limit), |it| {
            let (waiver, severity) =
                (it.waiver, (it.status == WaiverStatus::Expired).then_some(Severity::Warning));
            let eids = waiver.eids.as_ref().map(clipped).unwrap_or_default();
            let (line, rule) = (waiver.line.to_string(), waiver.rule.name().into());
            (severity, [it.status.name().into(), line, rule, eids, waiver.reason.clone(), it.remark()])
        });
        table
    }

    fn blind_spot_table(&self, limit: usize) -> Table {
        let mut table = Table::new("blind", "Blind spots", "Where an endpoint ID may have passed unread.");
        let columns =
            &[("Kind", Words), ("Where", Words), ("Seen in", Words), ("Detail", Words), ("Accepted", Words)];
        for group in self.results.blind_spots().chunk_by(|a, b| a.kind == b.kind) {
            let (kind, accepted) = (group[0].kind, group[0].accepted);
            table.list(columns, (group, limit.div_ceil(4)), |spot| {
                let cells = [
                    kind.name().into(),
                    self.blind_spot_location(spot),
                    packets(&spot.seen),
                    blind_spot_detail(spot),
                    yes_no(accepted),
                ];
                ((!accepted).then_some(Severity::Warning), cells)
            });
            table.notes.push(format!("{}: {} {}", kind.name(), kind.cause(), kind.remedy()));
        }
        table
    }

    fn internal_link_table(&self, limit: usize) -> Table {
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
            table.list(columns, (domain, limit.div_ceil(domains.len())), |it| {
                let [from, to] = [it.ends.from, it.ends.to].map(|end| end.to_string());
                let domain = self.policy.domain_name(it.link.from).unwrap_or(self.unnamed_domain(false));
                let carriers: Vec<_> = it.carriers.iter().map(Carrier::name).collect();
                let severity = flagged(it.worst);
                (
                    severity,
                    [
                        domain.into(),
                        from,
                        to,
                        carriers.join(", "),
                        grouped(it.bundles),
                        severity.map_or("", Severity::name).into(),
                    ],
                )
            });
        }
        table
    }

    pub(super) fn inventory_table(&self, limit: usize) -> Table {
        let mut table = Table::new("inventory", "Endpoint IDs", "Every ID that was seen, in any field.");
        let columns = &[
            ("EID", Code),
            ("Class", Words),
            ("Count", Number),
            ("On a border", Words),
            ("Worst", Words),
            ("Fields", Words),
        ];
        table.list(columns, (&self.inventory(), limit), |it| {
            let (worst, stats) = (it.worst.map_or("", Severity::name).into(), it.stats);
            let class =
                it.domain.map_or(it.eid.class().into(), |domain| format!("{} ({domain})", it.eid.class()));
            let cells = [
                clipped(it.eid),
                class,
                grouped(stats.appearances),
                yes_no(stats.on_border),
                worst,
                it.fields().join(", "),
            ];
            (flagged(it.worst), cells)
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
