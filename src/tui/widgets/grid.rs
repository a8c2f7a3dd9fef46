//! A list in columns. On a narrow screen, long cells are cut and the least needed columns are left out.

use std::ops::Range;

use ratatui::prelude::{Buffer, Line, Position, Rect, Span, Widget};
use unicode_width::UnicodeWidthStr;

use super::cursor::{Cursor, GUTTER, gutter};
use super::pane::{Pane, clipped, draw_lines, split_top};
use crate::analysis::statistics::Level;
use crate::tui::theme::{BOLD, KEY};

/// No column is wider than this, except the last.
const MAX_WIDTH: usize = 48;

pub struct Column {
    title: &'static str,
    /// On a narrow screen, columns of a higher rank are left out first. Rank 0 never is.
    rank: u8,
    /// The width to which it may be cut.
    min_width: usize,
    pub is_number: bool,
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

#[derive(Default)]
pub struct Grid {
    pub cursor: Cursor,
    /// The column whose title has an arrow, and whether it descends.
    pub sorted: Option<(usize, bool)>,
    /// The widest cell yet in each column, so that columns do not shift about as the list scrolls.
    pub widest: Vec<usize>,
    /// Where each column was last drawn. One that was left out has an empty range.
    extents: Vec<Range<usize>>,
    titles: Rect,
}

impl Grid {
    /// `empty` is the message to show when there are no lines.
    pub fn draw(
        &mut self,
        pane: Pane,
        columns: &[Column],
        len: usize,
        empty: &str,
        buffer: &mut Buffer,
        line: impl FnMut(usize) -> Cells,
    ) {
        let [titles, body] = split_top(pane.area, u16::from(pane.area.height > 1));
        let window = self.cursor.window(body, len);
        self.titles = titles;
        if len == 0 {
            return pane.draw_empty(empty, buffer);
        }
        let lines: Vec<_> = window.clone().zip(window.map(line)).collect();
        self.widest.resize(columns.len(), 0);
        for cells in lines.iter().map(|(_, line)| &line.cells).filter(|cells| cells.len() > 1) {
            self.widest.iter_mut().zip(cells).for_each(|(widest, cell)| *widest = cell.width().max(*widest));
        }
        let names = columns.iter().enumerate().map(|(index, column)| match self.sorted {
            Some((sorted, down)) if sorted == index => {
                Span::styled(format!("{}{}", column.title, if down { '↓' } else { '↑' }), KEY)
            }
            _ => Span::styled(column.title, BOLD),
        });
        let names = Cells { level: Level::None, cells: names.collect() };
        self.arrange(columns, &names.cells, titles.width.into());
        self.line(columns, &names, false).render(titles, buffer);
        let selected = self.cursor.index;
        draw_lines(body, lines.iter().map(|(at, cells)| self.line(columns, cells, *at == selected)), buffer);
        let level = lines.iter().find(|(at, _)| *at == selected).map_or(Level::None, |it| it.1.level);
        self.cursor.highlight(level, pane.focused, buffer);
    }

    fn arrange(&mut self, columns: &[Column], titles: &[Span<'_>], width: usize) {
        let gap = if width >= 100 { 2 } else { 1 };
        let wanted = |index: usize| self.widest[index].clamp(titles[index].width(), MAX_WIDTH);
        let mut by_rank: Vec<_> = (0..columns.len()).filter(|index| self.widest[*index] > 0).collect();
        by_rank.sort_by_key(|index| columns[*index].rank);
        let (mut widths, mut room) = (vec![0; columns.len()], (width + gap).saturating_sub(GUTTER));
        for &index in &by_rank {
            let min_width = wanted(index).min(columns[index].min_width);
            if min_width + gap <= room || columns[index].rank == 0 {
                widths[index] = min_width.min(room.saturating_sub(gap));
                room = room.saturating_sub(min_width + gap);
            }
        }
        by_rank.retain(|index| widths[*index] > 0);
        for &index in &by_rank {
            let more = (wanted(index) - widths[index]).min(room);
            (widths[index], room) = (widths[index] + more, room - more);
        }
        if let Some(last) = by_rank.into_iter().max().filter(|last| !columns[*last].is_number) {
            widths[last] += room;
        }
        let mut x = GUTTER;
        self.extents.clear();
        for width in widths {
            self.extents.push(x..x + width);
            x += if width > 0 { width + gap } else { 0 };
        }
    }

    fn line(&self, columns: &[Column], Cells { level, cells }: &Cells, selected: bool) -> Line<'static> {
        let (mut line, mut x) = (Line::from(gutter(selected, *level)).style(level.style()), GUTTER);
        if let [heading] = &cells[..] {
            let room = usize::from(self.titles.width).saturating_sub(x);
            return line + Span::styled(clipped(&heading.content, room), heading.style);
        }
        for ((cell, place), column) in cells.iter().zip(&self.extents).zip(columns) {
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
        let mut others = (1..=count).map(|step| (column + step) % count);
        others.find(|other| !self.extents[*other].is_empty()).unwrap_or(column)
    }
}
