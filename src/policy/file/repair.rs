//! Undoes what word processors, mail and habit do to TOML, where only one thing can be meant.
//! Lines keep their numbers, and strings and comments their characters.

use super::entries::{LISTS, SEVERITY};
use super::values::plain;

const DOUBLE: [char; 7] = ['"', '＂', '“', '”', '„', '«', '»'];
const SINGLE: [char; 4] = ['\'', '‘', '’', '‚'];

pub fn repaired(text: &str) -> String {
    let (mut out, mut rest) = (String::with_capacity(text.len()), text);
    let mut line_start = 0;
    while let Some(c) = rest.chars().next() {
        let mut length = c.len_utf8();
        if rest.starts_with("```") && out.len() == line_start {
            // The fence of an example, copied along with it.
            length = rest.find('\n').unwrap_or(rest.len());
        } else if c == '#' {
            mend_heading(&mut out, line_start);
            length = rest.find('\n').unwrap_or(rest.len());
            out.push_str(&rest[..length]);
        } else if DOUBLE.contains(&c) || SINGLE.contains(&c) {
            length = string(rest, c, &mut out);
        } else if c == '\n' {
            mend_heading(&mut out, line_start);
            out.push(c);
            line_start = out.len();
        } else {
            out.extend(typed(c));
        }
        rest = &rest[length..];
    }
    mend_heading(&mut out, line_start);
    out
}

/// The key that was pressed for a typographic character. An invisible one has none.
pub fn typed(c: char) -> Option<char> {
    match c {
        '\u{feff}' | '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' => None,
        '\u{2010}'..='\u{2015}' | '\u{2212}' => Some('-'),
        // An input method's full-width forms.
        '！'..='～' => char::from_u32(u32::from(c) - 0xfee0),
        _ if c.is_whitespace() && c != '\t' => Some(' '),
        _ => Some(c),
    }
}

/// Copies the string that starts `text`, with straight quotes, and gives its length there.
fn string(text: &str, opener: char, out: &mut String) -> usize {
    let quotes: &[char] = if DOUBLE.contains(&opener) { &DOUBLE } else { &SINGLE };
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
fn mend_heading(out: &mut String, line_start: usize) {
    let line = out[line_start..].trim();
    let Some(inside) = line.strip_prefix('[').and_then(|line| line.strip_suffix(']')) else { return };
    let name = plain(inside.trim_matches(['[', ']', ' ']));
    let heading = match name.as_str() {
        SEVERITY => format!("[{name}]"),
        _ if LISTS.contains(&name.as_str()) => format!("[[{name}]]"),
        _ => return,
    };
    out.replace_range(line_start.., &heading);
}
