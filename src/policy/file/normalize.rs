//! Undoes what word processors, mail and habit do to TOML, where only one thing can be meant.
//! Lines keep their numbers, and strings and comments their characters.

/// The headings that are written `[[name]]`, and the one that is written `[name]`.
pub const LISTS: [&str; 5] = ["domain", "waiver", "deny", "anycast", "decode"];
pub const SEVERITY: &str = "severity";

const DOUBLE_QUOTES: [char; 7] = ['"', '＂', '“', '”', '„', '«', '»'];
const SINGLE_QUOTES: [char; 4] = ['\'', '‘', '’', '‚'];

pub fn normalize(text: &str) -> String {
    let (mut out, mut rest) = (String::with_capacity(text.len()), text);
    let mut line_start = 0;
    while let Some(c) = rest.chars().next() {
        let mut length = c.len_utf8();
        if rest.starts_with("```") && out.len() == line_start {
            // A Markdown fence that was copied along with an example is dropped.
            length = rest.find('\n').unwrap_or(rest.len());
        } else if c == '#' {
            normalize_heading(&mut out, line_start);
            length = rest.find('\n').unwrap_or(rest.len());
            out.push_str(&rest[..length]);
        } else if DOUBLE_QUOTES.contains(&c) || SINGLE_QUOTES.contains(&c) {
            length = copy_string(rest, c, &mut out);
        } else if c == '\n' {
            normalize_heading(&mut out, line_start);
            out.push(c);
            line_start = out.len();
        } else {
            out.extend(fold_char(c));
        }
        rest = &rest[length..];
    }
    normalize_heading(&mut out, line_start);
    out
}

/// The form in which names are compared: in lower case, with hyphens between the words.
pub fn canonical_name(name: &str) -> String {
    name.chars().filter_map(fold_char).collect::<String>().trim().to_lowercase().replace(['_', ' '], "-")
}

/// Maps a typographic character to its ASCII equivalent, and an invisible one to `None`.
pub fn fold_char(c: char) -> Option<char> {
    match c {
        '\u{feff}' | '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' => None,
        '\u{2010}'..='\u{2015}' | '\u{2212}' => Some('-'),
        // East Asian input methods produce these full-width forms.
        '！'..='～' => char::from_u32(u32::from(c) - 0xfee0),
        _ if c.is_whitespace() && c != '\t' => Some(' '),
        _ => Some(c),
    }
}

/// Copies the string that starts `text`, with straight quotes, and returns its length in `text`.
fn copy_string(text: &str, opener: char, out: &mut String) -> usize {
    let quotes: &[char] = if DOUBLE_QUOTES.contains(&opener) { &DOUBLE_QUOTES } else { &SINGLE_QUOTES };
    let triple = quotes[0].to_string().repeat(3);
    if let Some(inside) = text.strip_prefix(&triple) {
        let closed = unescaped(inside, opener).find(|(at, _)| inside[*at..].starts_with(&triple));
        let length =
            closed.map_or(text.len(), |(at, _)| text.len() - inside[at..].trim_start_matches(opener).len());
        out.push_str(&text[..length]);
        return length;
    }
    let inside = &text[opener.len_utf8()..];
    let line = || unescaped(inside, quotes[0]).take_while(|(_, c)| *c != '\n');
    // Between straight quotes, curly ones are text.
    let straight = if opener == quotes[0] { line().find(|(_, c)| *c == opener) } else { None };
    let Some((at, closer)) = straight.or_else(|| line().find(|(_, c)| quotes.contains(c))) else {
        let length = text.find('\n').unwrap_or(text.len());
        out.push_str(&text[..length]);
        return length;
    };
    out.extend([quotes[0]].into_iter().chain(inside[..at].chars()).chain([quotes[0]]));
    opener.len_utf8() + at + closer.len_utf8()
}

fn unescaped(text: &str, quote: char) -> impl Iterator<Item = (usize, char)> {
    let mut is_escaped = false;
    text.char_indices().filter(move |(_, c)| {
        let keep = !is_escaped || *c == '\n';
        is_escaped = !is_escaped && *c == '\\' && quote == '"';
        keep
    })
}

/// Gives a known heading at the end of `out` its right brackets and spelling, as `[[domain]]` for `[Domain]`.
fn normalize_heading(out: &mut String, line_start: usize) {
    let line = out[line_start..].trim();
    let Some(inside) = line.strip_prefix('[').and_then(|line| line.strip_suffix(']')) else { return };
    let name = canonical_name(inside.trim_matches(['[', ']', ' ']));
    if name == SEVERITY {
        out.replace_range(line_start.., &format!("[{name}]"));
    } else if LISTS.contains(&name.as_str()) {
        out.replace_range(line_start.., &format!("[[{name}]]"));
    }
}
