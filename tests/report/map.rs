//! The map of the HTML report. With `KEEP_PAGES=DIR`, the pages are left there to look at.

use regex::Regex;

use crate::browser::evaluate;
use crate::common::*;
use crate::sites::*;

fn page(run: &Run, name: &str) -> String {
    let page = report(run, "html");
    if let Some(folder) = std::env::var_os("KEEP_PAGES") {
        std::fs::write(std::path::Path::new(&folder).join(name).with_extension("html"), &page).unwrap();
    }
    page
}

/// The words in each host's box.
fn boxes(page: &str) -> Vec<String> {
    let (host, tag) =
        (Regex::new(r#"(?s)<div class="host .*?</div>"#).unwrap(), Regex::new("(<[^>]*>)+").unwrap());
    host.find_iter(page).map(|it| tag.replace_all(it.as_str(), " ").trim().to_owned()).collect()
}

/// The two ends of each link of a style.
fn links(page: &str, style: &str) -> Vec<String> {
    let link = Regex::new(&format!(r#"class="link {style}"[^>]*><title>(.*?): \d"#)).unwrap();
    link.captures_iter(page).map(|it| it[1].to_owned()).collect()
}

fn from_node(hop: Hop, node: &str) -> Packet {
    hop.udp(4556, &good().block(Block::previous_node(node)).encode())
}

fn two_hosts() -> Run {
    with_policy(&[BORDER.udp(4556, &leaky().encode())], "")
}

/// 150 hosts send through a gateway to 49 of a partner's. The 77th and the 140th leak.
fn two_hundred_hosts() -> Run {
    let relayed = |n: u8| {
        let bundle = match n {
            77 => leaky(),
            140 => good().report_to(LOCAL),
            _ => good(),
        };
        let bundle = bundle.sequence(n.into());
        let inner = Hop::v4([192, 0, 2, n], [192, 0, 2, 1]).udp(4556, &bundle.encode());
        let onward = bundle.block(Block::previous_node("ipn:20001.0")).encode();
        [inner, Hop::v4([192, 0, 2, 1], [198, 51, 100, 1 + n % 49]).udp(4556, &onward)]
    };
    with_policy(&(2..152).flat_map(relayed).collect::<Vec<_>>(), "")
}

/// Each of 200 hosts with long addresses leaks an ID of its own to one of 14 domains.
fn many_leaks() -> Run {
    let leak = |n: usize| {
        let hop =
            Hop::new(&format!("2001:db8:1111:2222:3333:4444:5555:{n:x}"), &format!("2001:db8:{}::1", n % 14));
        hop.udp(4556, &Bundle::new(format!("ipn:{n}.1"), THEIRS).encode())
    };
    let domain = |n| format!("[[domain]]\nname = \"agency-{n}\"\nnetworks = [\"2001:db8:{n}::/48\"]\n");
    let domains: String = (0..14).chain([1111]).map(domain).collect();
    with_policy(&(1..=200).map(leak).collect::<Vec<_>>(), &domains)
}

#[test]
fn a_gateways_addresses_are_one_box_and_each_leak_runs_from_its_origin_over_the_border() {
    let page = page(&gateway(), "gateway");
    let gateway = "192.0.2.1, 198.51.100.2, ipn:20001";
    let path = [
        format!("192.0.2.10, ipn:20010 and {gateway}"),
        format!("192.0.2.20 and {gateway}"),
        format!("{gateway} and 198.51.100.1, ipn:30001"),
    ];
    assert_eq!(links(&page, "leak"), path);
    let all = [
        "192.0.2.10 ipn:20010 sent ipn:!.7",
        "192.0.2.20 sent ipn:5.1",
        "192.0.2.30 ipn:20030",
        "192.0.2.1 198.51.100.2 ipn:20001 relayed 2 IDs",
        "198.51.100.1 ipn:30001 got 2 IDs",
        "198.51.100.7 ipn:30007",
    ];
    assert_eq!(boxes(&page), all);
}

#[test]
fn addresses_in_two_domains_stay_apart_and_the_path_still_joins_them() {
    let page = page(&Run::on_sample("gateway.pcap").args(&["--inside", INSIDE]), "outer-address");
    assert_eq!(links(&page, "inferred"), ["192.0.2.1, ipn:20001 and 198.51.100.2, ipn:20001"]);
}

#[test]
fn hosts_are_one_box_only_on_firm_evidence() {
    let hop = |n: u8| Hop::v4([192, 0, 2, n], [198, 51, 100, 1]);
    let claim = |hosts: &[u8], node| hosts.iter().map(|n| from_node(hop(*n), node)).collect::<Vec<_>>();
    let node = "ipn:20001.0";
    let cases = [
        ("a previous-node block", claim(&[1, 2], node), 1),
        ("private use", claim(&[1, 2], "ipn:5.0"), 1),
        ("LocalNode", claim(&[1, 2], "ipn:!.0"), 2),
        ("only a source", [1, 2].map(|n| hop(n).udp(4556, &good().encode())).into(), 2),
        (
            "they talk",
            [claim(&[1, 2], node), vec![from_node(Hop::new("192.0.2.1", "192.0.2.2"), node)]].concat(),
            2,
        ),
        ("a second node", [claim(&[1, 2], node), claim(&[2], "ipn:20002.0")].concat(), 2),
        ("too many", claim(&[1, 2, 3, 4, 5], node), 5),
    ];
    for (name, packets, count) in cases {
        assert_eq!(boxes(&report(&with_policy(&packets, ""), "html")).len() - 1, count, "{name}");
    }
    let in_no_domain = Run::on(&pcap(&claim(&[1, 2], "ipn:5.0")));
    assert_eq!(boxes(&report(&in_no_domain, "html")).len() - 1, 2);
}

#[test]
fn no_more_hosts_are_named_than_the_inventory_has_room_for() {
    let claim = |n: u8| from_node(Hop::v4([192, 0, 2, n], [198, 51, 100, 1]), &format!("ipn:2000{n}.0"));
    let run = with_policy(&[1, 2, 3].map(claim), "").args(&["--limit", "inventory=2"]);
    assert_eq!(
        boxes(&report(&run, "html"))[..3],
        ["192.0.2.1 ipn:20001", "192.0.2.2 ipn:20002", "192.0.2.3"]
    );
}

#[test]
fn the_map_of_two_hosts_has_the_border_between_them() {
    let page = page(&two_hosts(), "two");
    assert_eq!(boxes(&page), ["192.0.2.1 sent ipn:5.1", "198.51.100.1 got ipn:5.1"]);
    assert_eq!(page.matches("class=\"border\"").count(), 1);
}

#[test]
fn the_map_of_two_hundred_hosts_names_those_on_a_leaks_path() {
    let boxes = boxes(&page(&two_hundred_hosts(), "many"));
    assert_eq!(boxes.len(), 19);
    let named = [
        "192.0.2.77 sent ipn:5.1",
        "192.0.2.140 sent ipn:!.7",
        "198.51.100.29 got ipn:5.1",
        "142 more hosts",
    ];
    mentions(&boxes.join("\n"), &named);
}

#[test]
fn no_box_covers_another_or_leaves_the_map_and_no_label_is_cut_on_a_wide_screen() {
    if !tools::have("chromium") {
        return;
    }
    let faults = "(() => { const map = d.querySelector('.map').getBoundingClientRect(); \
        const all = [...d.querySelectorAll('.host')].map(it => it.getBoundingClientRect()); \
        const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom; \
        const cut = [...d.querySelectorAll('.host > *')].filter(it => it.scrollWidth > it.clientWidth); \
        return all.filter(a => a.right > map.right || a.bottom > map.bottom || all.some(b => a != b && meet(a, b))).length \
            + ' ' + cut.filter(it => it.innerText.length < 20).length })()";
    let runs = [
        ("no-domain", Run::on_sample("gateway.pcap")),
        ("drafted", drafted()),
        ("many-leaks", many_leaks()),
        ("many", two_hundred_hosts()),
    ];
    for (name, run) in runs {
        assert_eq!(evaluate(&page(&run, name), 1200, faults), "0 0", "{name}");
    }
}
