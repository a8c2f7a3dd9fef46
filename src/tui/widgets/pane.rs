//! Divides the screen into panes, and fits text into them.

use ratatui::prelude::{Buffer, Constraint, Layout, Line, Rect, Span, Widget};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::tui::theme::{ACCENT, BOLD, DIM, KEY};

/// The area below a heading.
#[derive(Clone, Copy)]
pub struct Pane {
    pub area: Rect,
    pub focused: bool,
}

impl Pane {
    /// Draws the heading, with a remark at the right if there is room.
    pub fn draw(area: Rect, title: &str, remark: &str, focused: bool, buffer: &mut Buffer) -> Self {
        let (rule, rule_style, title_style) = if focused { ("━", ACCENT, KEY) } else { ("─", DIM, BOLD) };
        let rule = |width| Span::styled(rule.repeat(width), rule_style);
        let title = format!(" {} ", clipped(title, usize::from(area.width).saturating_sub(4)));
        let room = usize::from(area.width).saturating_sub(2 + title.width());
        let fits = !remark.is_empty() && remark.width() + 3 <= room;
        let remark = Span::raw(if fits { format!(" {remark} ") } else { String::new() });
        let spans = [rule(1), Span::styled(title, title_style), rule(room - remark.width()), remark, rule(1)];
        Line::from_iter(spans).render(area, buffer);
        Self { area: split_top(area, 1)[1], focused }
    }

    /// Says why it has nothing to show.
    pub fn draw_empty(self, message: &str, buffer: &mut Buffer) {
        Line::styled(format!("  {message}"), DIM).render(self.area, buffer);
    }
}

pub fn draw_lines<'a>(area: Rect, lines: impl IntoIterator<Item = Line<'a>>, buffer: &mut Buffer) {
    area.rows().zip(lines).for_each(|(row, line)| line.render(row, buffer));
}

/// The first `height` lines, and the rest.
pub fn split_top(area: Rect, height: u16) -> [Rect; 2] {
    let height = height.min(area.height);
    [Rect { height, ..area }, Rect { y: area.y + height, height: area.height - height, ..area }]
}

/// Two panes, with a rule between them.
pub fn side_by_side(area: Rect, right_width: u16, buffer: &mut Buffer) -> [Rect; 2] {
    let widths = [Constraint::Fill(1), Constraint::Length(1), Constraint::Length(right_width)];
    let [left, rule, right] = Layout::horizontal(widths).areas(area);
    for (index, line) in rule.rows().enumerate() {
        Span::styled(if index == 0 { "┬" } else { "│" }, DIM).render(line, buffer);
    }
    [left, right]
}

/// The longest start of the text that fits.
fn prefix(text: &str, width: usize) -> &str {
    let mut used = 0;
    let overflows = |letter: char| {
        used += letter.width().unwrap_or(0);
        used > width
    };
    &text[..text.find(overflows).unwrap_or(text.len())]
}

/// Cuts text that is wider than `width`, and ends it in an ellipsis.
pub fn clipped(text: &str, width: usize) -> String {
    let fits = prefix(text, width);
    if fits == text || width == 0 { fits.into() } else { format!("{}…", prefix(text, width - 1)) }
}

/// Breaks at spaces, and within a word only if that is longer than a line.
pub fn wrapped(text: &str, width: usize) -> Vec<String> {
    let (width, mut lines, mut rest) = (width.max(4), Vec::new(), text);
    while !rest.is_empty() {
        let fits = if prefix(rest, width + 1) == rest { rest } else { prefix(rest, width) };
        let end = match fits.len() {
            all if all == rest.len() && fits.width() <= width => all,
            all if rest[all..].starts_with(' ') => all,
            all => fits.rfind(' ').filter(|at| *at > 0).unwrap_or(all),
        };
        lines.push(rest[..end].into());
        rest = rest[end..].trim_start();
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::clipped;

    #[test]
    fn clips_by_the_width_on_screen() {
        let cases = [("abcd", 4), ("abcde", 4), ("日本語", 4), ("日本語", 5), ("日本", 4), ("a", 0)];
        let expected = ["abcd", "abc…", "日…", "日本…", "日本", ""];
        assert_eq!(cases.map(|(text, width)| clipped(text, width)), expected);
    }
}
