//! `[[decode]]` is the policy's form of `-d`.

use crate::site::*;

fn entry(ports: &str, word: &str, more: &str) -> String {
    format!("[[decode]]\nports = {ports}\nas = \"{word}\"\n{more}\n")
}

fn leak_on(hop: Hop, port: u16) -> Vec<u8> {
    pcap(&[hop.udp(port, &leaky().encode())])
}

#[test]
fn none_excludes_its_ports_and_no_others() {
    let policy = entry(r#"["tcp.port==7003", "udp.port == 7000-7002, UDP.port==9000"]"#, "None", "");
    each([(7000, 0), (7002, 0), (9000, 0), (6999, 1), (7003, 1)], |(port, bundles)| {
        under(&policy, &leak_on(BORDER, port)).audit().has_bundles(bundles);
    });
}

#[test]
fn networks_narrow_it_to_flows_with_an_end_there() {
    let policy = entry("\"udp.port==7000\"", "none", "networks = [\"198.51.100.0/28\", \"2001:db8::/32\"]");
    each([(BORDER, 0), (BORDER.back(), 0), (BORDER_V6, 0), (ABROAD, 1)], |(hop, bundles)| {
        under(&policy, &leak_on(hop, 7000)).audit().has_bundles(bundles);
    });
}

#[test]
fn a_carrier_makes_its_port_a_dtn_flow() {
    let junk = pcap(&[BORDER.udp(7004, b"not a segment")]);
    under(GROUND, &junk).audit().saw_no_traffic();
    under(entry("\"udp.port==7004\"", "ltp", ""), &junk).audit().is_blind("undecodable");
}

#[test]
fn a_later_entry_goes_before_an_earlier_one_and_the_option_before_both() {
    let [none, bundle] = ["none", "bundle"].map(|word| entry("\"udp.port==7000\"", word, ""));
    let capture = leak_on(BORDER, 7000);
    under(format!("{none}{bundle}"), &capture).audit().has_bundles(1);
    under(format!("{bundle}{none}"), &capture).audit().has_bundles(0);
    under(&none, &capture).args(&["-d", "udp.port==7000,bundle"]).audit().has_bundles(1);
    under(&bundle, &capture).args(&["-d", "udp.port==7000,none"]).audit().has_bundles(0);
}

#[test]
fn no_slip_widens_an_exclusion() {
    let port = "\"tcp.port==80\"";
    let cases = [
        ("[[decode]]\nas = \"none\"".into(), 7, "no 'ports'"),
        (format!("[[decode]]\nports = {port}"), 7, "no 'as'"),
        (entry("8080", "none", ""), 8, "udp.port==7004"),
        (entry("[]", "none", ""), 8, "is empty"),
        (entry("\"tcp.port==80,none\"", "none", ""), 8, "'none' names no ports"),
        (entry("\"tcp.port==65536\"", "none", ""), 8, "up to 65535"),
        (entry("\"tcp.port==90-80\"", "none", ""), 8, "upwards"),
        (entry(port, "non", ""), 9, "did you mean 'none'"),
        (entry(port, "", ""), 9, "no carrier"),
        (entry("[\"tcp.port==80\", \"udp.port==80\"]", "ltp", ""), 9, "'ltp' is no carrier over tcp"),
        (entry(port, "none", "networks = []"), 10, "is empty"),
        (entry(port, "none", "networks = \"ground\""), 10, "is no network"),
        (entry(port, "none", "networks = \"02:00:00:00:00:01\""), 10, "is a MAC address"),
        (entry(port, "none", "network = \"192.0.2.40\""), 10, "'networks'"),
    ];
    each(cases, |(more, line, cause)| drop(refused(site(&more), &[&format!("line {line}:"), cause])));
    refused("ports = \"tcp.port==80\"", &["line 1:", "belongs to an entry"]);
}

#[test]
fn a_wide_or_useless_entry_is_pointed_out() {
    let narrow = entry("\"tcp.port==80\"", "none", "networks = \"192.0.2.40\"\nreason = \"Copies\"");
    let wide = entry("\"tcp.port==1-5000\"", "none", "");
    let cases = [
        (wide.clone(), "line 7: this [[decode]] excludes a registered DTN port"),
        (wide.clone(), "has no 'networks'"),
        (wide.clone(), "no 'reason'"),
        (format!("{narrow}{wide}"), "line 7: this [[decode]] never applies: the later one on line 12"),
    ];
    each(cases, |(more, remark)| assert!(checked(site(&more)).contains(remark), "{remark}"));
    assert!(!checked(site(&format!("{wide}{narrow}"))).contains("never applies"));
    assert!(!checked(site(&narrow)).contains("Worth a look"));
}
