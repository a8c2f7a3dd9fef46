use ciborium_ll::Header;

use super::*;

#[test]
fn every_head_reads_as_ciborium_reads_it() {
    for (first, length) in (0..=255).flat_map(|first| (1..=9).map(move |length| (first, length))) {
        let bytes = &[first, 0x81, 2, 3, 4, 5, 6, 7, 8][..length];
        let (mut ours, mut theirs) = (Reader::new(bytes), ciborium_ll::Decoder::from(bytes));
        let wide = |length: Option<usize>| length.map(|length| length as u64);
        let expected = match theirs.pull() {
            Ok(Header::Positive(n)) => Ok(Head::Unsigned(n)),
            Ok(Header::Negative(n)) => Ok(Head::Negative(n)),
            Ok(Header::Bytes(n)) => Ok(Head::Bytes(wide(n))),
            Ok(Header::Text(n)) => Ok(Head::Text(wide(n))),
            Ok(Header::Array(n)) => Ok(Head::Array(wide(n))),
            Ok(Header::Map(n)) => Ok(Head::Map(wide(n))),
            Ok(Header::Tag(n)) => Ok(Head::Tag(n)),
            Ok(Header::Float(_) | Header::Simple(_)) => Ok(Head::Simple),
            Ok(Header::Break) => Ok(Head::Break),
            Err(ciborium_ll::Error::Io(_)) => Err(Error::Short),
            Err(ciborium_ll::Error::Syntax(_)) => Err(Error::Invalid),
        };
        assert_eq!(ours.head(), expected, "{bytes:02x?}");
        assert_eq!(ours.position(), if expected.is_ok() { theirs.offset() } else { 0 });
        let definite = match expected {
            Ok(Head::Unsigned(n)) => [Some(n), None, None],
            Ok(Head::Bytes(n)) => [None, n, None],
            Ok(Head::Array(n)) => [None, None, n],
            _ => [None; 3],
        };
        assert_eq!([UNSIGNED, BYTES, ARRAY].map(|major| Reader::new(bytes).definite(major)), definite);
    }
}

#[test]
fn only_a_head_of_the_least_size_is_the_shortest() {
    for number in [0, 23, 24, 0xff, 0x100, 0xffff, 0x1_0000, 0xffff_ffff, 1 << 32, u64::MAX] {
        for (first, width) in [(24, 1), (25, 2), (26, 4), (27, 8), (28, 8)] {
            let bytes = [&[first], &number.to_be_bytes()[8 - width..]].concat();
            let read = Reader::new(&bytes).definite(UNSIGNED);
            let expected = read.filter(|number| head_size(*number) == bytes.len());
            assert_eq!(Reader::new(&bytes).shortest(UNSIGNED), expected, "{bytes:02x?}");
        }
    }
}

#[test]
fn skips_mixed_definite_and_indefinite_items() {
    let item = [0x83, 0x9f, 0x01, 0xa1, 0x02, 0x5f, 0x41, 0xff, 0xff, 0xff, 0xc1, 0x05, 0x61, b'x'];
    assert_eq!(Reader::new(&[&item[..], &[0x07]].concat()).item(), Ok(&item[..]));
    for cut in 0..item.len() {
        assert_eq!(Reader::new(&item[..cut]).skip(), Err(Error::Short), "cut at {cut}");
    }
}

#[test]
fn skips_deep_nesting_without_recursion() {
    let deep = [vec![0x9f; 100_000], vec![0xff; 100_000]].concat();
    assert_eq!(Reader::new(&deep).item().map(<[u8]>::len), Ok(200_000));
}

#[test]
fn decodes_no_deeper_than_the_recursion_limit() {
    let nested = |depth| decode::<ciborium::Value>(&[vec![0x81; depth], vec![0]].concat()).is_ok();
    assert_eq!([RECURSION_LIMIT, RECURSION_LIMIT + 1, 1_000_000].map(nested), [true, false, false]);
}

#[test]
fn refuses_a_break_where_an_item_is_due() {
    assert_eq!(Reader::new(&[0x9f, 0x82, 0x01, 0xff]).skip(), Err(Error::Invalid));
    assert_eq!(Reader::new(&[0xff]).skip(), Err(Error::Invalid));
}
