//! The scope and the tables that the formats for people share. All is plain text, still to be escaped.

use super::baseline::Change;
use super::coverage::{TO_EXCLUDE, decode_entries, encrypted_links, remedy, treatment};
use super::facts::{WaiverStatus, flagged};
use super::flows::FlowText;
use super::phrases::{abridged, blind_spot_detail, joined, more, or_empty, packets, prefixed};
use super::table::{Cell, CellKind, Table, code, number, words, yes_no};
use super::{Report, VERSION};
use crate::analysis::statistics::{FLOWS_LIMIT, FlowStats};
use crate::analysis::{BlindSpot, Class, Finding};
use crate::base::text::{counted, size};
use crate::bundle::Field;
use crate::carrier::Carrier;
use crate::rules::Severity;

/// The label of the blocks and records of unknown type.
pub const NOT_DECODED: &str = "Not decoded";

/// One line of the scope.
pub struct ScopeItem {
    pub label: &'static str,
    pub value: String,
    pub sha256: Option<String>,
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
        let rest = |label, count: usize| (count > limit).then(|| item(label, more(count - limit)));
        let unless_empty = |label, value: String| (!value.is_empty()).then(|| item(label, value));
        let (totals, taps, domains) = (&self.results.totals, &self.scope.taps, self.policy.domains());
        let mut items = Vec::new();
        for tap in taps.iter().take(limit) {
            let size = prefixed(", ", tap.size.map(|size| counted(size, "byte")));
            items.push(ScopeItem { sha256: tap.sha256.clone(), ..item("Input", tap.name.clone() + &size) });
        }
        items.extend(rest("Input", taps.len()));
        items.extend(self.scope.skipped.iter().take(limit).map(|file| item("Skipped", file.to_string())));
        items.extend(rest("Skipped", self.scope.skipped.len()));
        items.extend(self.span().map(|span| item("Time", span)));
        let read = [(totals.packets, "packet"), (totals.flows, "DTN flow"), (totals.bundles, "bundle")];
        items.push(item("Read", read.map(|(count, noun)| counted(count, noun)).join(", ")));
        let (name, sha256) = self.policy.origin.clone().map(|origin| (origin.name, origin.sha256)).unzip();
        items.push(ScopeItem { label: "Policy", value: name.unwrap_or("no file".into()), sha256 });
        if let Some(baseline) = self.comparison.as_ref().map(|it| it.baseline) {
            items.push(ScopeItem {
                sha256: Some(baseline.sha256.clone()),
                ..item("Baseline", baseline.name.clone())
            });
        }
        for domain in domains.iter().take(limit) {
            items.push(item(
                "Domain",
                format!("{}: {}", domain.name, abridged(domain.networks.iter(), limit)),
            ));
        }
        items.extend(rest("Domain", domains.len()));
        let changed = self.changed_severities().map(|(rule, severity)| format!("{rule}: {severity}"));
        items.extend(unless_empty("Severity", joined(changed, ", ")));
        let filters = [
            self.scope.capture_filter.as_ref().map(|filter| format!("capture filter '{filter}'")),
            self.scope.display_filter.as_ref().map(|filter| format!("display filter '{filter}'")),
            self.scope.packet_limit.map(|count| format!("at most {}", counted(count, "packet"))),
        ];
        let filters = joined(filters.iter().flatten(), "; ");
        items.push(item("Filters", if filters.is_empty() { "none".into() } else { filters }));
        items.extend(unless_empty("Options", self.scope.options.join(" ")));
        let decodes = &self.policy.decodes;
        items.extend(decodes.iter().take(limit).map(|decode| item("Decode", decode.to_string())));
        items.extend(rest("Decode", decodes.len()));
        items.extend(self.unknown_types(limit).map(|types| item(NOT_DECODED, types)));
        items.push(item("Version", format!("bundlescope {VERSION}")));
        items
    }

    /// The blocks and records of unknown type, which are only searched for LocalNode.
    pub(super) fn unknown_types(&self, limit: usize) -> Option<String> {
        let types = self.results.unknown_types.iter().map(|(kind, count)| {
            let noun = format!("BPv{} {}", kind.version, if kind.is_record { "record" } else { "block" });
            let code = kind.code.map_or("other types".into(), |code| format!("type {code}"));
            format!("{} of {code}", counted(*count, &noun))
        });
        (types.len() > 0).then(|| abridged(types, limit))
    }

    pub(super) fn domain_traffic_table(&self, limit: usize) -> Table {
        let about = "What each domain sent to each other, and within itself.";
        let mut table = Table::new("domains", "Domain to domain", about);
        for it in table.first(limit, &self.domain_traffic()) {
            let cells = vec![
                words("From", it.from.unwrap_or(self.unnamed_domain(it.border))),
                words("To", it.to.unwrap_or(self.unnamed_domain(it.border))),
                yes_no("Border", it.border),
                number("Links", it.links),
                number("Bundles", it.bundles),
                number("Violations", it.violations),
                number("Warnings", it.warnings),
            ];
            let warning = (it.warnings > 0).then_some(Severity::Warning);
            table.rows.push(((it.violations > 0).then_some(Severity::Violation).or(warning), cells));
        }
        table
    }

    /// The tables after the findings.
    pub(super) fn appendix_tables(&self, sorted: &[Finding<'_>], limit: usize) -> Vec<Table> {
        let mut tables = self.resolved_tables(limit);
        tables.extend([self.waived_table(sorted, limit), self.waiver_table(limit)]);
        tables.retain(|table| !table.rows.is_empty());
        tables.push(self.blind_spot_table(limit));
        tables.extend(Some(self.failed_flow_table(limit)).filter(|table| !table.rows.is_empty()));
        tables.push(self.coverage_table());
        tables.extend(Some(self.encrypted_table(limit)).filter(|table| !table.rows.is_empty()));
        tables.extend([self.internal_table(limit), self.inventory_table(limit)]);
        tables
    }

    fn waived_table(&self, sorted: &[Finding<'_>], limit: usize) -> Table {
        let about = "The policy excuses these, so they do not count in the verdict.";
        let mut table = Table::new("waived", "Waived findings", about);
        let excused = &sorted[sorted.partition_point(|found| !found.is_waived())..];
        for &found @ Finding { key, stats } in table.first(limit, excused) {
            let Some(waiver) = self.waiver_of(found) else { continue };
            let mut cells = vec![
                words("Rule", key.rule.name()),
                code("EID", key.eid()),
                words("Field", key.field().map_or("", Field::name)),
                words("Link", self.link(key.ends, stats.link, Some(stats.carrier))),
                number("Count", stats.seen.count),
                words("Reason", &waiver.reason),
                words("Until", waiver.until.map_or("no end".into(), |day| day.to_string())),
            ];
            cells.extend(self.change(found).map(|change| yes_no("New", change == Change::New)));
            table.rows.push((None, cells));
        }
        table
    }

    fn waiver_table(&self, limit: usize) -> Table {
        let about = "These entries of the policy have expired, or excused nothing.";
        let mut table = Table::new("waivers", "Waivers to review", about);
        let mut waivers = self.waivers();
        waivers.retain(|it| it.status != WaiverStatus::Used);
        for it in table.first(limit, &waivers) {
            let cells = vec![
                words("Status", it.status.name()),
                Cell { heading: "Line", kind: CellKind::Number, text: it.waiver.line.to_string() },
                words("Rule", it.waiver.rule.name()),
                code("EIDs", it.waiver.eids.as_ref()),
                words("Reason", &it.waiver.reason),
                words("Remark", &it.remark),
            ];
            table.rows.push(((it.status == WaiverStatus::Expired).then_some(Severity::Warning), cells));
        }
        table
    }

    fn blind_spot_table(&self, limit: usize) -> Table {
        let mut table = Table::new("blind", "Blind spots", "Where an endpoint ID may have passed unread.");
        let spots = self.results.blind_spots();
        for group in spots.chunk_by(BlindSpot::is_like) {
            let (kind, accepted) = (group[0].kind, group[0].accepted);
            for spot in table.first(limit.div_ceil(4), group) {
                let cells = vec![
                    words("Kind", kind.name()),
                    words("Where", self.blind_spot_location(spot)),
                    words("Seen in", packets(&spot.seen)),
                    words("Detail", blind_spot_detail(spot)),
                    yes_no("Accepted", accepted),
                ];
                table.rows.push(((!accepted).then_some(Severity::Warning), cells));
            }
            table.notes.push(format!("{}: {} {}", kind.name(), group[0].cause(), remedy(group)));
        }
        table.toml = decode_entries(&spots);
        table.notes.extend(table.toml.is_some().then(|| TO_EXCLUDE.into()));
        table
    }

    fn failed_flow_table(&self, limit: usize) -> Table {
        let about = "Something went wrong between these peers. It does not change the verdict.";
        let mut table = Table::new("flows", "Flows that failed", about);
        for stats in table.first(limit, &self.statistics.flows.failed()) {
            let text = FlowText(stats);
            let cells = vec![
                Cell { heading: "Flow", kind: CellKind::Number, text: stats.flow.id.to_string() },
                words("Ends", text.title()),
                words("Carrier", stats.carrier().map_or("", Carrier::name)),
                words("Transfers", text.transfers()),
                words("End", or_empty(text.ending())),
                words("Diagnosis", text.diagnosis().join(" ")),
            ];
            table.rows.push((None, cells));
        }
        table.notes.extend(self.forgotten_flows());
        table
    }

    /// Says so if the list of failed flows may be short, or their counts low.
    pub(super) fn forgotten_flows(&self) -> Option<String> {
        let flows = &self.statistics.flows;
        (flows.has_evicted() && flows.values().any(FlowStats::has_failed)).then(|| {
            format!("The limit {FLOWS_LIMIT} was reached, so this list and its counts may be incomplete.")
        })
    }

    pub(super) fn coverage_table(&self) -> Table {
        let mut table = Table::new("coverage", "Coverage", "What was done with each packet.");
        let coverage = &self.results.totals.coverage;
        for &class in Class::ALL {
            let count = number("Packets", coverage.packets(class));
            table.rows.push((
                None,
                vec![words("Class", class.name()), count, words("Meaning", treatment(class).1)],
            ));
        }
        if let count @ 1.. = coverage.filtered {
            table.notes.push(format!("The capture filter left out {} besides.", counted(count, "packet")));
        }
        table
    }

    pub(super) fn encrypted_table(&self, limit: usize) -> Table {
        let about = "A bundle inside these cannot be seen. The largest come first.";
        let mut table = Table::new("encrypted", "Encrypted links on borders", about);
        let links = encrypted_links(self.results, usize::MAX);
        for it in table.first(limit, &links) {
            let cells = vec![
                words("Protocol", it.encryption.title()),
                words("From", self.host(it.ends.from, it.link.from)),
                words("To", self.host(it.ends.to, it.link.to)),
                number("Packets", it.volume.packets),
                Cell { heading: "Size", kind: CellKind::Number, text: size(it.volume.bytes) },
            ];
            table.rows.push((None, cells));
        }
        let listed = links.iter().map(|link| link.volume.packets).sum();
        if let unlisted @ 1.. =
            self.results.totals.coverage.encrypted_on_borders.packets.saturating_sub(listed)
        {
            let count = counted(unlisted, "packet");
            table.notes.push(format!("The limit links was reached, and left out the links of {count}."));
        }
        table
    }

    fn internal_table(&self, limit: usize) -> Table {
        let about = "Private-use IDs are allowed on these. Check that none of them is really a border.";
        let mut table = Table::new("internal", "Internal links", about);
        let links = self.internal_links();
        let domains: Vec<_> = links.chunk_by(|a, b| a.link.from == b.link.from).collect();
        for domain in &domains {
            for it in table.first(limit.div_ceil(domains.len()), domain) {
                let name = self.policy.domain_name(it.link.from).unwrap_or(self.unnamed_domain(false));
                let cells = vec![
                    words("Domain", name),
                    code("From", Some(&it.ends.from)),
                    code("To", Some(&it.ends.to)),
                    words("Carriers", joined(it.carriers.iter().map(Carrier::name), ", ")),
                    number("Bundles", it.bundles),
                    words("Worst", flagged(it.worst).map_or("", Severity::name)),
                ];
                table.rows.push((flagged(it.worst), cells));
            }
        }
        table
    }

    pub(super) fn inventory_table(&self, limit: usize) -> Table {
        let mut table = Table::new("inventory", "Endpoint IDs", "Every ID that was seen, in any field.");
        for it in table.first(limit, &self.inventory()) {
            let domain = or_empty(it.domain.map(|domain| format!(" ({domain})")));
            let cells = vec![
                code("EID", Some(it.eid)),
                words("Class", format!("{}{domain}", it.eid.class())),
                number("Count", it.stats.appearances),
                yes_no("On a border", it.stats.on_border),
                words("Worst", it.worst.map_or("", Severity::name)),
                words("Fields", joined(it.stats.fields().map(Field::name), ", ")),
            ];
            table.rows.push((flagged(it.worst), cells));
        }
        if let unlisted @ 1.. = self.statistics.endpoints.unlisted {
            table.notes.push(format!(
                "The limit inventory was reached, and left out {} of further IDs. They were judged all the same.",
                counted(unlisted, "appearance")
            ));
        }
        table
    }
}
