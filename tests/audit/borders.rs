//! Which links `--inside` makes internal.

use crate::common::*;

fn is_border(inside: &[&str], from: &str, to: &str) -> bool {
    let args: Vec<_> = inside.iter().flat_map(|network| ["--inside", network]).collect();
    let audit = seen_with(&args, &[Hop::new(from, to).udp(4556, &leaky().encode())]);
    audit.has_bundles(1).verdict == "violations"
}

#[test]
fn a_link_is_internal_only_when_both_ends_are_inside() {
    let cases = [
        ("192.0.2.1", "192.0.2.127", false),
        ("192.0.2.1", "192.0.2.128", true),
        ("192.0.2.128", "192.0.2.1", true),
        ("192.0.2.128", "192.0.2.129", true),
    ];
    each(cases, |(from, to, border)| assert_eq!(is_border(&["192.0.2.0/25"], from, to), border));
}

#[test]
fn repeated_networks_make_one_domain() {
    assert!(!is_border(&[INSIDE, "198.51.100.2"], "192.0.2.1", "198.51.100.2"));
    assert!(is_border(&[INSIDE, "198.51.100.2"], "198.51.100.2", "198.51.100.1"));
    assert!(!is_border(&[INSIDE, INSIDE, "192.0.2.1"], "192.0.2.1", "192.0.2.2"));
}

#[test]
fn ipv6_prefixes_work_and_do_not_match_ipv4() {
    assert!(!is_border(&["2001:db8:a::/48"], "2001:db8:a::1", "2001:db8:a:ffff::1"));
    assert!(is_border(&["2001:db8:a::/48"], "2001:db8:a::1", "2001:db8:b::1"));
    assert!(is_border(&["0.0.0.0/0"], "2001:db8:a::1", "2001:db8:a::2"));
}

#[test]
fn loopback_is_internal_once_a_domain_is_given() {
    each([("127.0.0.1", "127.8.9.10"), ("::1", "::1")], |(from, to)| {
        assert!(is_border(&[], from, to));
        assert!(!is_border(&[INSIDE], from, to));
    });
}

#[test]
fn multicast_and_broadcast_stay_in_the_domain_of_a_sender_listed_by_prefix() {
    let cases = [
        ("192.0.2.0/24", "192.0.2.1", "239.1.2.3"),
        ("192.0.2.0/24", "192.0.2.1", "255.255.255.255"),
        ("2001:db8:a::/48", "2001:db8:a::1", "ff02::1"),
    ];
    each(cases, |(prefix, from, to)| {
        assert!(!is_border(&[prefix], from, to));
        assert!(is_border(&[from], from, to));
        assert!(is_border(&[prefix, from], from, to), "the longest match wins");
        assert!(is_border(&["10.0.0.0/8"], from, to));
        assert!(is_border(&[], from, to));
    });
}

#[test]
fn a_bare_bundle_is_on_a_border_whatever_is_inside() {
    Run::on(&leaky().encode()).args(&["--inside", "0.0.0.0/0"]).audit().finds(LEAK);
}

#[test]
fn only_the_border_sighting_of_a_forwarded_bundle_is_reported() {
    let audit =
        seen_with(&["--inside", INSIDE], &[INTERNAL, BORDER].map(|hop| hop.udp(4556, &leaky().encode())));
    assert_eq!(audit.has_bundles(2).findings.len(), 1);
    assert_eq!(audit.finding(LEAK[0]).packets, [2]);
}

#[test]
fn the_report_names_the_option_when_no_domain_is_given() {
    let text = Run::on(&pcap(&[INTERNAL.udp(4556, &leaky().encode())])).output(&["audit"]).stdout;
    assert!(text.contains("--inside"), "{text}");
}

#[test]
fn the_report_lists_internal_links_and_says_when_it_saw_no_border() {
    let run = Run::on(&pcap(&[INTERNAL.udp(4556, &leaky().encode())])).args(&["--inside", INSIDE]);
    let text = run.output(&["audit"]).stdout.to_lowercase();
    assert!(text.contains("no border") && text.contains("192.0.2.10"), "{text}");
}

#[test]
fn a_forged_loopback_source_does_not_make_a_border_internal() {
    let packet = Hop::new("127.0.0.1", "198.51.100.1").udp(4556, &leaky().encode());
    seen_with(&["--inside", INSIDE], &[packet]).finds(LEAK);
}
