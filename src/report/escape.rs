//! Keeps text from becoming markup or a formula. Control characters were dealt with where the text was read.

use std::borrow::Cow;

/// Guards a CSV cell with an apostrophe, which makes a spreadsheet take it as text. Some spreadsheets also split
/// cells at semicolons, so each part is guarded.
pub fn cell(text: &str) -> Cow<'_, str> {
    let is_formula = |part: &str| part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
    if !text.split(';').any(is_formula) {
        return text.into();
    }
    let guarded = |part: &str| format!("{}{part}", if is_formula(part) { "'" } else { "" });
    text.split(';').map(guarded).collect::<Vec<_>>().join(";").into()
}

/// Escapes text for the middle of a line, or for a table cell.
pub fn markdown(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for (at, c) in text.char_indices() {
        let before = text.as_bytes()[..at].last_chunk::<3>();
        match c {
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '&' => escaped.push_str("&amp;"),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' | '#' | '@' | '{' | '}' => {
                escaped.extend(['\\', c]);
            }
            // These would make a link.
            '(' if escaped.ends_with(']') => escaped.push_str("\\("),
            ':' if text[at..].starts_with("://") => escaped.push_str("\\:"),
            '.' if before.is_some_and(|it| it.eq_ignore_ascii_case(b"www")) => escaped.push_str("\\."),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// A code span if no renderer could take its content for markup, and escaped text otherwise.
pub fn markdown_code(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || " !%*+,-./:=_~".contains(c);
    if !text.is_empty() && text.chars().all(is_plain) { format!("`{text}`") } else { markdown(text) }
}

/// Replaces the ASCII arrows of the text report with real ones.
pub fn typeset(text: &str) -> String {
    text.replace(" -> ", " → ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_become_text_and_other_cells_stay_as_they_are() {
        assert_eq!(
            ["=1+1", " @SUM(A1)", "a;-2", "ipn:5.1"].map(cell),
            ["'=1+1", "' @SUM(A1)", "a;'-2", "ipn:5.1"]
        );
    }

    #[test]
    fn markdown_has_no_tags_links_or_cell_borders_left() {
        assert_eq!(markdown_code("<b>[a](http://www.x)|`"), r"&lt;b&gt;\[a\]\(http\://www\.x)\|\`");
        assert_eq!(markdown_code("ipn:!.7"), "`ipn:!.7`");
    }
}
