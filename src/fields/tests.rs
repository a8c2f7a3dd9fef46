use super::format::{literal, shown};
use super::{Kind, Tree, Value, fields, write_as_tshark};
use crate::base::text::SECOND;

fields! { static TABLE {
    FLAGS = "test.flags", Kind::Bitmask(2, &[(0x1, &END), (0x2, &TLS), (0x30, &PRIORITY)]), "Flags";
    END = "test.flags.end", Kind::Flag, "End";
    TLS = "test.flags.tls", Kind::Flag, "TLS offered";
    PRIORITY = "test.flags.priority", Kind::Number, "Priority";
} }

#[test]
fn a_bitmask_adds_all_its_parts_and_shows_the_flags_that_are_set() {
    let mut values = Tree::of_values();
    values.add(&FLAGS, 0x22_u8, 0..1);
    let first = |field| values.values(field).next().unwrap().get().with_text(<[u8]>::to_vec);
    assert_eq!(TABLE.iter().map(|field| first(field)).collect::<Vec<_>>(), [&b"34"[..], b"0", b"1", b"2"]);

    let header = Tree::nodes(|tree| {
        tree.text("Header", "", 0..1).children(|tree| _ = tree.add(&FLAGS, 0x22_u8, 0..1));
    })
    .remove(0);
    assert_eq!(header.as_filter().unwrap(), "test.flags == 0x22");
    assert_eq!(header.children[0].value, "0x22 (TLS offered)");
    let parts: Vec<_> = header.children[0].children.iter().map(|it| (&*it.label, &*it.value)).collect();
    assert_eq!(parts, [("TLS offered", "yes"), ("Priority", "2")]);
}

#[test]
fn each_kind_has_a_text_for_people_for_filters_and_for_scripts() {
    let number = Value::Number;
    let time =
        ["1970-01-01T00:00:01.500000Z", "\"1970-01-01T00:00:01.5Z\"", "Jan  1, 1970 00:00:01.500000000 UTC"];
    let cases = [
        (Kind::HexCoded(2, &[(5, "SESS_TERM")]), number(5), ["SESS_TERM (5)", "0x05", "0x05"]),
        (Kind::Ticks(SECOND / 1000), number(90_000_000), ["1d 1h", "90000000", "90000000"]),
        (Kind::Size, number(1 << 20), ["1,048,576 bytes (1.0 MiB)", "1048576", "1048576"]),
        (Kind::Seconds, number(-1_500_000), ["-1.5ms", "-0.001500000", "-0.001500000"]),
        (Kind::Time, number(1_500_000_000), time),
        (Kind::Ipv4, number(Value::address([192, 0, 2, 1].into())), ["192.0.2.1"; 3]),
        (Kind::Mac, number(Value::mac_address([2, 0, 0, 0, 0, 0xa])), ["02:00:00:00:00:0a"; 3]),
        (Kind::Bytes, Value::Bytes(b"\x9f\x88"), ["9f88", "9f:88", "9f88"]),
        (Kind::Text, Value::Bytes(b"a b\x1b"), ["a b%1B", "\"a b\\x1b\"", "a b%1B"]),
    ];
    for (kind, value, expected) in cases {
        let mut printed = String::new();
        write_as_tshark(kind, value, &mut printed);
        assert_eq!([shown(kind, value), literal(kind, value).unwrap(), printed], expected);
    }
}
