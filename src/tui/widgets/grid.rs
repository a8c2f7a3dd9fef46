//! A list in columns. On a narrow screen, long cells are cut and the least needed columns are left out.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use unicode_width::UnicodeWidthStr;

use super::cursor::Cursor;
use super::pane::{GUTTER, clipped, gutter, highlight, line_of, split_top};
use crate::analysis::statistics::Level;
use crate::tui::theme::{BOLD, DIM, KEY};

/// No column is wider than this, except the last.
const MAX_WIDTH: usize = 48;

#[derive(Clone, Copy)]
pub struct Column {
    pub title: &'static str,
    /// On a narrow screen, columns of a higher rank are left out first. Rank 0 never is.
    rank: u8,
    /// The width to which it may be cut.
    min_width: usize,
    is_number: bool,
}

impl Column {
    pub const fn text(title: &'static str, rank: u8, min_width: usize) -> Self {
        Self { title, rank, min_width, is_number: false }
    }

    pub const fn number(title: &'static str, rank: u8) -> Self {
        Self { title, rank, min_width: MAX_WIDTH, is_number: true }
    }
}

/// One line of a grid. A single cell is a heading, and spans all the columns.
#[derive(Clone, Default)]
pub struct Cells {
    pub level: Level,
    pub cells: Vec<Span<'static>>,
}

/// A sender can make an EID far longer than any screen is wide.
pub fn cell(text: &str) -> Span<'static> {
    clipped(text, 512).into()
}

impl Cells {
    pub fn plain<const N: usize>(level: Level, cells: [String; N]) -> Self {
        Self { level, cells: cells.map(|text| cell(&text)).into() }
    }
}

#[derive(Clone, Copy)]
pub struct GridOptions {
    pub focused: bool,
    /// The column, and whether it descends.
    pub sorted: Option<(usize, bool)>,
    /// The message to show when there are no lines.
    pub empty: &'static str,
}

pub struct Grid {
    columns: &'static [Column],
    pub cursor: Cursor,
    /// The widest cell yet in each column, so that columns do not shift about as the list scrolls.
    widest: Vec<usize>,
    /// Where each column was last drawn. One that was left out has an empty range.
    extents: Vec<Range<usize>>,
    titles: Rect,
}

impl Grid {
    pub fn new(columns: &'static [Column]) -> Self {
        let widest = vec![0; columns.len()];
        Self { columns, cursor: Cursor::default(), widest, extents: Vec::new(), titles: Rect::ZERO }
    }

    pub fn forget_widths(&mut self) {
        self.widest.fill(0);
    }

    pub fn draw(
        &mut self,
        area: Rect,
        len: usize,
        options: GridOptions,
        buffer: &mut Buffer,
        line: impl FnMut(usize) -> Cells,
    ) {
        let [titles, body] = split_top(area, u16::from(area.height > 1));
        let window = self.cursor.window(body, len);
        self.titles = titles;
        if len == 0 {
            return Line::styled(format!("  {}", options.empty), DIM).render(line_of(area, 0), buffer);
        }
        let lines: Vec<_> = window.clone().map(line).collect();
        for cells in lines.iter().map(|line| &line.cells).filter(|cells| cells.len() > 1) {
            self.widest.iter_mut().zip(cells).for_each(|(widest, cell)| *widest = cell.width().max(*widest));
        }
        let titles_line = self.columns.iter().enumerate().map(|(index, column)| match options.sorted {
            Some((sorted, down)) if sorted == index => {
                Span::styled(format!("{}{}", column.title, if down { '↓' } else { '↑' }), KEY)
            }
            _ => Span::styled(column.title, BOLD),
        });
        let titles_line = Cells { level: Level::None, cells: titles_line.collect() };
        self.arrange(&titles_line, area.width.into());
        self.line(&titles_line, false, area.width.into()).render(titles, buffer);
        for (at, (index, cells)) in window.zip(&lines).enumerate() {
            let (place, selected) = (line_of(body, at), index == self.cursor.index);
            self.line(cells, selected, area.width.into()).render(place, buffer);
            if selected {
                highlight(place, cells.level, options.focused, buffer);
            }
        }
    }

    fn arrange(&mut self, titles_line: &Cells, width: usize) {
        let gap = if width >= 100 { 2 } else { 1 };
        let wanted = |index: usize| self.widest[index].clamp(titles_line.cells[index].width(), MAX_WIDTH);
        let mut by_rank: Vec<_> = (0..self.columns.len()).filter(|index| self.widest[*index] > 0).collect();
        by_rank.sort_by_key(|index| self.columns[*index].rank);
        let (mut widths, mut room) = (vec![0; self.columns.len()], (width + gap).saturating_sub(GUTTER));
        for &index in &by_rank {
            let min_width = wanted(index).min(self.columns[index].min_width);
            if min_width + gap <= room || self.columns[index].rank == 0 {
                widths[index] = min_width.min(room.saturating_sub(gap));
                room = room.saturating_sub(min_width + gap);
            }
        }
        for index in by_rank.into_iter().filter(|index| widths[*index] > 0).collect::<Vec<_>>() {
            let more = (wanted(index) - widths[index]).min(room);
            (widths[index], room) = (widths[index] + more, room - more);
        }
        if let Some(last) =
            widths.iter().rposition(|width| *width > 0).filter(|it| !self.columns[*it].is_number)
        {
            widths[last] += room;
        }
        let mut x = GUTTER;
        let place = |width: usize| {
            let start = x;
            x += if width > 0 { width + gap } else { 0 };
            start..start + width
        };
        self.extents = widths.into_iter().map(place).collect();
    }

    fn line(&self, Cells { level, cells }: &Cells, selected: bool, width: usize) -> Line<'static> {
        let (mut line, mut x) = (Line::from(gutter(selected, *level)).style(level.style()), GUTTER);
        if let [heading] = &cells[..] {
            line.push_span(Span::styled(clipped(&heading.content, width.saturating_sub(x)), heading.style));
            return line;
        }
        for ((cell, place), column) in cells.iter().zip(&self.extents).zip(self.columns) {
            let text = clipped(&cell.content, place.len());
            let start = if column.is_number { place.end - text.width() } else { place.start };
            line.push_span(" ".repeat(start.saturating_sub(x)));
            x = start + text.width();
            line.push_span(Span::styled(text, cell.style));
        }
        line
    }

    pub fn title_at(&self, position: Position) -> Option<usize> {
        let x = self.titles.contains(position).then(|| usize::from(position.x - self.titles.x))?;
        self.extents.iter().position(|place| place.contains(&x))
    }

    /// The next column that is on screen, wrapping round.
    pub fn column_after(&self, column: usize) -> usize {
        let count = self.extents.len();
        (1..=count)
            .map(|step| (column + step) % count)
            .find(|it| !self.extents[*it].is_empty())
            .unwrap_or(column)
    }
}
