//! Divides the screen into panes, and draws what the lines of every list have in common.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::analysis::statistics::Level;
use crate::tui::theme::{ACCENT, BOLD, DIM, KEY};

/// The width of a [`gutter`].
pub const GUTTER: usize = 4;

/// The line of an area with this index, or nothing if it has no such line.
pub fn line_of(area: Rect, index: usize) -> Rect {
    match u16::try_from(index) {
        Ok(index) if index < area.height => Rect { y: area.y + index, height: 1, ..area },
        _ => Rect::ZERO,
    }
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

/// Cuts text that is wider than `width`, and ends it in an ellipsis.
pub fn clipped(text: &str, width: usize) -> String {
    let mut used = 0;
    let mut ends = text.char_indices().map(|(index, letter)| {
        used += letter.width().unwrap_or(0);
        (index, used)
    });
    match ends.find(|(_, used)| *used >= width) {
        _ if width == 0 => String::new(),
        Some((index, used)) if used > width || ends.any(|(_, used)| used > width) => {
            format!("{}…", &text[..index])
        }
        _ => text.into(),
    }
}

/// Draws a pane's heading, with a remark at the right if there is room. Returns the area below it.
pub fn pane(area: Rect, title: &str, remark: &str, focused: bool, buffer: &mut Buffer) -> Rect {
    let [top, inside] = split_top(area, 1);
    let (rule, rule_style, title_style) = if focused { ("━", ACCENT, KEY) } else { ("─", DIM, BOLD) };
    let title = format!(" {} ", clipped(title, usize::from(area.width).saturating_sub(4)));
    let room = usize::from(area.width).saturating_sub(2 + title.width());
    let remark =
        if remark.is_empty() || remark.width() + 3 > room { String::new() } else { format!(" {remark} ") };
    let spans = [
        Span::styled(rule, rule_style),
        Span::styled(title, title_style),
        Span::styled(rule.repeat(room - remark.width()), rule_style),
        Span::raw(remark),
        Span::styled(rule, rule_style),
    ];
    Line::from_iter(spans).render(top, buffer);
    inside
}

/// The start of a line in a list: whether it is selected, and its level's symbol.
pub fn gutter(selected: bool, level: Level) -> Span<'static> {
    Span::styled(
        format!("{}{:2} ", if selected { '›' } else { ' ' }, level.symbol()),
        level.style().patch(BOLD),
    )
}

/// Highlights the selected line of a list, in reverse video only if the pane is focused.
pub fn highlight(line: Rect, level: Level, focused: bool, buffer: &mut Buffer) {
    let filled = if level.style() == Style::new() { ACCENT } else { level.style() };
    buffer.set_style(line, if focused { filled.reversed().not_dim() } else { BOLD });
}

#[cfg(test)]
mod tests {
    use super::clipped;

    #[test]
    fn clips_by_the_width_on_screen() {
        let cases = [("abcd", 4), ("abcde", 4), ("日本語", 4), ("日本語", 5), ("日本", 4), ("a", 0)];
        assert_eq!(
            cases.map(|(text, width)| clipped(text, width)),
            ["abcd", "abc…", "日…", "日本…", "日本", ""]
        );
    }
}
