//! The captures and policies that the tests share.

use crate::common::*;
use crate::run::sample;

pub const FORMATS: [&str; 5] = ["text", "json", "html", "csv", "markdown"];

pub const DOMAINS: &str = r#"
[[domain]]
name = "ground"
networks = ["192.0.2.0/24"]

[[domain]]
name = "partner"
networks = ["198.51.100.0/24"]
"#;

/// Each would change the page's title, or fetch something, if it became markup.
pub const MARKUP: [&str; 4] = [
    "<script>document.title='OWNED'</script>",
    "\"><img/src='x'/onerror=\"document.title='OWNED'\">",
    "</title></text></svg><svg/onload=document.title='OWNED'>",
    "[OWNED](javascript:alert(1))|`*b*`![x](//x.invalid/x)",
];
pub const FORMULA: &str = "=cmd|'/c_calc'!A1";
pub const CONTROLS: &str = "\u{1b}[2J\u{202e}\u{2066}\r\n\0";

pub fn gateway() -> Run {
    Run::on_sample("gateway.pcap").args(&["--policy", &sample("gateway.toml").to_string_lossy()])
}

pub fn with_policy(packets: &[Packet], more: &str) -> Run {
    Run::on(&pcap(packets)).file("site.toml", format!("{DOMAINS}{more}")).args(&["--policy", "site.toml"])
}

/// Hostile text in every place that a report quotes: EIDs, node IDs, a file's name, a domain's and a reason.
pub fn hostile() -> Run {
    let mut packets = Vec::new();
    for (port, text) in (50_000..).zip(MARKUP.into_iter().chain([FORMULA, CONTROLS])) {
        let name = format!("dtn://{text}/");
        let bundle = Bundle::new(name.as_str(), LOCAL).report_to(Eid::new(2, cbor::text(text)));
        let deletion =
            record::status_report_of(record::Status::Deleted, 1, name.as_str(), [bpv7::CREATED * 1000, 0]);
        let report = Bundle::new(name.as_str(), OURS).sequence(1).record(&deletion);
        let mut tcp = BORDER.tcp_from(port, 4556);
        tcp.tcpcl4(&name, text).send(&tcpcl4::transfer(0, &bundle.encode()));
        packets.extend(tcp.reply(&tcpcl4::transfer(0, &report.encode())).close().take());
        packets.push(BORDER.udp(4556, &BundleV6::new(&format!("{text}:x"), "ipn:5.1").dictionary()));
    }
    let [script, image, ..] = MARKUP.map(|text| serde_json::Value::from(text).to_string());
    let policy = format!(
        "[[domain]]\nname = \"=<b>OWNED\"\nnetworks = [\"192.0.2.0/24\"]\n\
         [[waiver]]\nrule = \"private-use-crossing\"\nreason = {script}\n\
         [[waiver]]\nrule = \"bad-crc\"\nreason = {image}\n"
    );
    Run::new()
        .input("@<i>\u{202e}.pcap", &pcap(&packets))
        .file("site.toml", policy)
        .args(&["--policy", "site.toml"])
}

#[track_caller]
pub fn report(run: &Run, format: &str) -> String {
    let output = run.output(&["audit", "--format", format]);
    assert_ne!(output.status, 2, "{}", output.stderr);
    output.stdout
}

/// Undoes line wrapping, and the escapes and arrows that differ between formats.
pub fn prose(run: &Run, format: &str) -> String {
    let words = report(run, format).split_whitespace().collect::<Vec<_>>().join(" ");
    words.replace('→', "->").replace('\\', "").replace("&#39;", "'")
}

#[track_caller]
pub fn mentions(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "{phrase:?} is not in: {text}");
    }
}

/// The sample under the policy that `policy init` drafts for it, in which the test bench is a domain of its own.
pub fn drafted() -> Run {
    let run = Run::on_sample("gateway.pcap");
    let draft = run.output(&["policy", "init"]).stdout;
    run.file("site.toml", draft).args(&["--policy", "site.toml"])
}
