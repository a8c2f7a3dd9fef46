//! Bytes as people paste them.

fn each(bytes: &[u8], separator: &str, item: impl Fn(u8) -> String) -> String {
    bytes.iter().map(|byte| item(*byte)).collect::<Vec<_>>().join(separator)
}

pub fn digits(bytes: &[u8], separator: &str) -> String {
    each(bytes, separator, |byte| format!("{byte:02x}"))
}

fn text(bytes: &[u8], other: char) -> String {
    bytes.iter().map(|byte| if matches!(byte, b' '..=b'~') { char::from(*byte) } else { other }).collect()
}

/// One line for each 16 bytes, given their offset.
pub fn lines(bytes: &[u8], line: impl Fn(usize, &[u8]) -> String) -> String {
    bytes.chunks(16).enumerate().map(|(index, row)| line(16 * index, row) + "\n").collect()
}

/// As `tshark -x` prints a packet.
pub fn dump(bytes: &[u8]) -> String {
    lines(bytes, |at, row| format!("{at:04x}  {:47}   {}", digits(row, " "), text(row, '.')))
}

/// As `tcpdump -X` does.
pub fn tcpdump(bytes: &[u8]) -> String {
    let line = |at, row: &[u8]| {
        let groups: Vec<_> = row.chunks(2).map(|pair| digits(pair, "")).collect();
        format!("\t{at:#06x}:  {:39}  {}", groups.join(" "), text(row, '.').replace(' ', "."))
    };
    "09:00:00.000000 IP 192.0.2.1.4556 > 198.51.100.1.4556: UDP, length 64\n".to_owned() + &lines(bytes, line)
}

/// Each form, with its name.
pub fn forms(bytes: &[u8]) -> Vec<(&'static str, String)> {
    let plain = digits(bytes, "");
    let prefixed = |row: &[u8]| each(row, ", ", |byte| format!("{byte:#04x}"));
    let escaped = |row: &[u8]| each(row, "", |byte| format!("\\x{byte:02x}"));
    let (rows, length) = (lines(bytes, |_, row| format!("  {},", prefixed(row))), bytes.len());
    let wrapped: Vec<_> = plain.as_bytes().chunks(25).map(String::from_utf8_lossy).collect();
    let wireshark = |at, row: &[u8]| {
        let (left, right) = row.split_at(row.len().min(8));
        let [left_text, right_text] = [left, right].map(|half| text(half, '·'));
        format!("{at:08X}  {:23}  {:23}   {left_text} {right_text}", digits(left, " "), digits(right, " "))
    };
    let commented =
        lines(bytes, |_, row| format!("{}, /* {} */", prefixed(row), text(row, '.').replace('*', ".")));
    vec![
        ("plain", plain.clone()),
        ("upper case after 0x", format!("0x{}\n", plain.to_uppercase())),
        ("spaced", digits(bytes, " ")),
        ("colons", digits(bytes, ":")),
        ("dashes", digits(bytes, "-")),
        ("wrapped inside a byte", wrapped.join("\n")),
        ("labelled", format!("bundle: {plain}\n")),
        ("fenced", format!("```text\n{plain}\n```\n")),
        (
            "annotated",
            lines(bytes, |_, row| format!("   {} # it's \"{}\"", digits(row, " "), text(row, '.'))),
        ),
        ("each with 0x", each(bytes, " ", |byte| format!("{byte:#x}"))),
        ("an array's inside", rows.clone()),
        ("C", format!("unsigned char b[] = {{\n{rows}}};\nunsigned int b_len = {length};\n")),
        (
            "Wireshark's C",
            format!("/* Frame */\nstatic const unsigned char pkt1[{length}] = {{\n{commented}}};\n"),
        ),
        ("Rust", format!("let bundle: [u8; {length}] = [\n{rows}]; // it's whole\n")),
        ("Rust's debug output", format!("{bytes:x?}")),
        ("decimal", format!("bytes({bytes:?})")),
        ("Java", format!("new byte[] {{ {} }}", each(bytes, ", ", |byte| format!("(byte) {byte:#x}")))),
        ("escapes", escaped(bytes)),
        ("C strings", format!("char *b =\n{};", lines(bytes, |_, row| format!("\"{}\" \\", escaped(row))))),
        ("Python bytes", format!("b'{}'\n", bytes.escape_ascii())),
        ("Python bytes without quotes", bytes.escape_ascii().to_string()),
        ("fromhex", format!("data = bytes.fromhex(\"{plain}\")")),
        ("CBOR", format!("h'{}'", digits(bytes, " "))),
        ("tshark", dump(bytes)),
        ("with no text column", lines(bytes, |at, row| format!("{at:04x}   {}", digits(row, " ")))),
        (
            "from the middle of a file",
            lines(bytes, |at, row| format!("{:08x}: {}", at + 82, digits(row, " "))),
        ),
        ("Wireshark", lines(bytes, wireshark)),
        ("tcpdump", tcpdump(bytes)),
    ]
}
