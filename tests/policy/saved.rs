//! A file as people save or type it gives the clean file's result.

use crate::site::*;

const CLEAN: &str = r#"accept-blind = ["encrypted-block"]

[[domain]] # Ours
name = "ground"
networks = ["192.0.2.0/24", "198.51.100.2"]
eids = ["ipn:0.[20000-20999].*", "dtn://ops/**"]

[[domain]]
name = "partner"
networks = ["198.51.100.0/24"]
legacy-ipn = true

[[waiver]]
rule = "private-use-crossing"
eids = "ipn:0.[1-9].*"
to = "partner"
reason = "Büro #2: it’s a test – 5 €"
until = 2099-12-31

[[anycast]]
eids = "iac:2.14.*"
next-hops = ["198.51.100.1"]

[severity]
private-use-exposed = "violation"
"#;

/// Without the remarks.
fn understood(policy: impl AsRef<[u8]>) -> String {
    checked(policy).split("\nWorth a look").next().unwrap().into()
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn windows_1252(text: &str) -> Vec<u8> {
    let high = [('€', 0x80), ('’', 0x92), ('“', 0x93), ('”', 0x94), ('–', 0x96)];
    text.chars().map(|c| high.iter().find(|pair| pair.0 == c).map_or(c as u8, |pair| pair.1)).collect()
}

fn curly(text: &str, quotes: [char; 2]) -> String {
    let mut quotes = quotes.into_iter().cycle();
    text.chars().map(|c| if c == '"' { quotes.next().unwrap() } else { c }).collect()
}

#[test]
fn any_encoding_and_line_ending_is_read() {
    let (windows, marked) = (CLEAN.replace('\n', "\r\n"), format!("\u{feff}{CLEAN}"));
    let files = [
        marked.clone().into_bytes(),
        format!("\u{feff}\u{feff}{windows}\x1a").into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        CLEAN.trim_end().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        CLEAN.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
        windows_1252(&curly(&windows, ['“', '”'])),
    ];
    let clean = understood(CLEAN);
    assert!(clean.contains("until 2099-12-31: Büro #2: it’s a test – 5 €\n"), "{clean}");
    each(0..files.len(), |index| assert_eq!(understood(&files[index]), clean));
}

#[test]
fn a_guessed_code_page_is_pointed_out() {
    assert!(checked(windows_1252(CLEAN)).contains("line 17: the file is not UTF-8"));
}

#[test]
fn another_code_page_is_refused_unless_it_is_only_in_comments() {
    let cyrillic = b"\xc7\xe5\xec\xeb\xff";
    refused(replaced(GROUND.as_bytes(), b"ground", cyrillic), &["line 2:", "UTF-8"]);
    assert_eq!(understood(join(&[GROUND.as_bytes(), b"# ", cyrillic])), understood(GROUND));
}

#[test]
fn typography_is_undone_outside_prose() {
    let files = [
        curly(CLEAN, ['“', '”']),
        curly(CLEAN, ['„', '“']),
        curly(CLEAN, ['«', '»']),
        CLEAN.replace(' ', "\u{a0}"),
        CLEAN.replace('-', "–"),
        CLEAN.replace("[[", "\u{feff}[[").replace("\"ipn", "\"\u{200b}ipn"),
        format!("```toml\n{CLEAN}```\n"),
    ];
    let clean = understood(CLEAN);
    each(0..files.len(), |index| assert_eq!(understood(&files[index]), clean));
}

#[test]
fn each_other_way_to_type_it_means_the_same() {
    let changes = [
        ("[[domain]]", "[domain]"),
        ("[[waiver]]", "  [[ Waiver ]] "),
        ("[severity]", "[[SEVERITY]]"),
        ("name", "Name"),
        ("next-hops", "next_hops"),
        ("accept-blind", "ACCEPT_BLIND"),
        ("private-use-", "Private_Use_"),
        ("\"violation\"", "‘Violation’"),
        ("to = \"partner\"", "to = [\" Partner \"]"),
        ("to = \"partner\"", "to = \"ｐａｒｔｎｅｒ”"),
        ("[\"encrypted-block\"]", "\"encrypted_block\""),
        ("[\"192.0.2.0/24\", \"198.51.100.2\"]", "\"192.0.2.0/24, 198.51.100.2\""),
        ("\"198.51.100.2\"", "\"198.51.100.2/32\", \"::ffff:198.51.100.2\""),
        ("192.0.2.0/24", "192.0.2.77/24"),
        ("*\", \"dtn", "*, dtn"),
        ("*\", \"dtn", "* | dtn"),
        ("true", "\"Yes\""),
        ("2099-12-31", "\"2099-12-31\""),
        ("2099-12-31", "\"31/12/2099\""),
        ("2099-12-31", "2099-12-31T23:59:59Z"),
        ("2099-12-31", "2099-12-31 00:00:00"),
        ("\"Büro #2: it’s a test – 5 €\"", "\"\"\"\nBüro #2: it’s\n  a test – 5 €\"\"\""),
    ];
    let clean = understood(CLEAN);
    each(changes, |(old, new)| {
        assert!(CLEAN.contains(old));
        assert_eq!(understood(CLEAN.replace(old, new)), clean);
    });
}

#[test]
fn accept_blind_may_follow_the_severities() {
    let (first, rest) = CLEAN.split_once('\n').unwrap();
    assert_eq!(understood(format!("{rest}{first}")), understood(CLEAN));
}

#[test]
fn a_waiver_may_come_before_its_domain() {
    assert!(
        checked(format!("[[waiver]]\nrule = \"bad-crc\"\nto = \"ground\"\n{GROUND}")).contains("to ground")
    );
}

#[test]
fn text_that_looks_like_syntax_stays_text() {
    let policy = "[[deny]]\neids = \"ipn:5.*\"\nreason = \"\"\"say \\\"\"\"\n[domain]\n“so”\"\"\" # it's \"\n[deny]\neids = 'ipn:6.*'\nreason = 'a\\'";
    assert!(checked(policy).contains("ipn:5.*: say \"\"\" [domain] “so”\n  ipn:6.*: a\\\n"));
}
