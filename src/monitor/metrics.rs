//! The statistics in Prometheus's text format. Every label is the program's own word, or an interface's name.

use std::fmt::{Display, Write};

use super::stats::{Counters, Stats};
use crate::analysis::Class;
use crate::base::text::{Nanos, SECOND};
use crate::capture::health::Health;

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

#[derive(Default)]
struct Page {
    text: String,
    family: &'static str,
}

impl Page {
    /// A name that ends in `_total` is a counter.
    fn family(&mut self, name: &'static str, help: &str) -> &mut Self {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(self.text, "# HELP bundlescope_{name} {help}\n# TYPE bundlescope_{name} {kind}");
        self.family = name;
        self
    }

    fn sample(&mut self, labels: &[(&str, &str)], value: impl Display) -> &mut Self {
        let quoted = |(name, value): &(&str, &str)| {
            format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\""))
        };
        let labels: Vec<_> = labels.iter().map(quoted).collect();
        let labels = if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
        let _ = writeln!(self.text, "bundlescope_{}{labels} {value}", self.family);
        self
    }

    fn value(&mut self, value: impl Display) {
        self.sample(&[], value);
    }

    fn counters(&mut self, names: &[&str], counters: &Counters) {
        for ((first, second), count) in &counters.0 {
            self.sample(&names.iter().copied().zip([*first, *second]).collect::<Vec<_>>(), count);
        }
    }

    fn by_interface(&mut self, stats: &Stats, value: fn(&Health) -> u64) {
        for health in &stats.interfaces {
            self.sample(&[("interface", &health.name)], value(health));
        }
    }
}

pub fn render(stats: &Stats) -> String {
    let mut page = Page::default();
    page.family("build_info", "The version.").sample(&[("version", env!("CARGO_PKG_VERSION"))], 1);
    page.family("start_time_seconds", "When watching began.").value(seconds(stats.started));

    page.family("packets_total", "Packets analysed.").value(stats.packets);
    page.family("packet_bytes_total", "Their length on the wire.").value(stats.bytes);
    page.family("last_packet_timestamp_seconds", "The time of the last packet, or 0.")
        .value(seconds(stats.last_packet.unwrap_or_default()));
    // These are gauges, because a flow that changes its class takes its earlier packets along.
    let coverage = &stats.coverage;
    page.family("coverage_packets", "Packets analysed, by what was done with them.");
    for class in Class::ALL {
        page.sample(&[("class", class.name())], coverage.packets(*class));
    }
    page.family("encrypted_border_packets", "Packets of the class encrypted that crossed a border.")
        .value(coverage.encrypted_on_borders.packets);
    page.family("encrypted_border_bytes", "Their length on the wire.")
        .value(coverage.encrypted_on_borders.bytes);
    page.family("filtered_packets_total", "Packets that -f left out of a file or a pipe.")
        .value(coverage.filtered);
    page.family("bundles_total", "Bundles seen.").counters(&["carrier"], &stats.bundles_by_carrier);
    page.family("findings_total", "Sightings that broke a rule and were not waived.")
        .counters(&["rule", "severity"], &stats.findings);
    page.family("waived_findings_total", "Sightings that broke a rule and were waived.").value(stats.waived);
    page.family("blind_spots_total", "Times that an endpoint ID may have passed unread.")
        .counters(&["kind", "accepted"], &stats.blind_spots);
    page.family("open_flows", "DTN flows being followed.").value(stats.open_flows);
    page.family("buffered_bytes", "Memory held by flows and reassembly.").value(stats.buffered_bytes);

    page.family("interface_up", "Whether the interface is being captured.")
        .by_interface(stats, |health| health.up.into());
    page.family("interface_outages_total", "Times that the interface was lost.")
        .by_interface(stats, |health| health.outages);
    page.family("interface_packets_total", "Packets captured, duplicates included.")
        .by_interface(stats, |health| health.packets);
    page.family("duplicate_packets_total", "Packets skipped as already seen on another interface.")
        .by_interface(stats, |health| health.duplicates);
    page.family("dropped_packets_total", "Packets lost before they were analysed.");
    for Health { name, drops, .. } in &stats.interfaces {
        page.sample(&[("interface", name), ("cause", "kernel")], drops.kernel)
            .sample(&[("interface", name), ("cause", "interface")], drops.interface)
            .sample(&[("interface", name), ("cause", "queue")], drops.queue);
    }

    let Stats { events, recording, policy, .. } = stats;
    page.family("events_total", "Events made.")
        .sample(&[("event_type", "alert")], events.alerts)
        .sample(&[("event_type", "blind_spot")], events.blind_spots);
    page.family("overflow_sightings_total", "Sightings summed by rule or kind alone, past --max-findings.")
        .value(events.overflow);
    page.family("output_up", "Whether the output can be written.")
        .sample(&[("output", "events")], u8::from(events.error.is_none()));
    if let Some(recording) = recording {
        page.sample(&[("output", "recording")], u8::from(recording.error.is_none()));
        page.family("recorded_packets_total", "Packets saved by -w.").value(recording.written);
        page.family("unrecorded_packets_total", "Packets that -w could not save.").value(recording.lost);
    }
    page.family("policy_reloads_total", "Times that the policy file was read again.")
        .sample(&[("result", "success")], policy.reloads)
        .sample(&[("result", "failure")], policy.failed_reloads);
    page.family("policy_stale", "Whether the last reload failed, so that an older policy is in force.")
        .value(u8::from(policy.stale));
    page.text
}

fn seconds(time: Nanos) -> String {
    format!("{:.3}", time as f64 / SECOND as f64)
}
