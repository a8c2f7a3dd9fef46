//! The display filter's bar: editing, validity, completion and history.

use std::ops::Range;

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Clear, Paragraph, Widget};
use tui_input::Input;
use unicode_width::UnicodeWidthStr;

use super::cursor::Cursor;
use super::details::wrapped;
use super::line_editor;
use super::pane::{clipped, line_of, split_top};
use crate::carrier::Carrier;
use crate::filter::{self, Filter, FilterError};
use crate::rules::Rule;
use crate::tui::theme::{ACCENT, BAD, BOLD, DIM, FLAGGED, GOOD, badge};

const LABEL: &str = " Filter ";
const MAX_CANDIDATES_SHOWN: usize = 8;
const MAX_HISTORY: usize = 100;

/// A name, and what it means.
type Candidate = (&'static str, &'static str);

#[derive(Default)]
pub struct FilterBar {
    /// `None` unless it is being edited.
    pub input: Option<Input>,
    mistake: Option<FilterError>,
    /// Enter was pressed on an invalid filter, so the error is shown instead of any completions.
    was_rejected: bool,
    history: Vec<String>,
    /// How far back in the history it is, and what had been typed.
    recalled: (usize, String),
    candidates: Vec<Candidate>,
    /// The index of the candidate that Tab inserted.
    completed: Option<usize>,
    pub area: Rect,
}

impl FilterBar {
    pub fn open(&mut self, text: &str) {
        self.recalled = (0, String::new());
        self.set(text.into());
    }

    fn set(&mut self, text: String) {
        self.input = Some(Input::new(text));
        self.changed();
        self.candidates.clear();
    }

    pub fn remember(&mut self, text: &str) {
        self.history.retain(|earlier| earlier != text);
        self.history.extend((!text.trim().is_empty()).then(|| text.into()));
        self.history.drain(..self.history.len().saturating_sub(MAX_HISTORY));
    }

    pub fn paste(&mut self, text: &str) {
        self.input.iter_mut().for_each(|input| line_editor::insert(input, text));
        self.changed();
    }

    /// Returns the text once it is entered and valid.
    pub fn key(&mut self, key: KeyEvent) -> Option<String> {
        match (line_editor::ending(key), key.code) {
            (Some(true), _) if self.mistake.is_some() => self.was_rejected = true,
            (Some(entered), _) => {
                return self.input.take().filter(|_| entered).map(|it| it.value().trim().into());
            }
            (_, KeyCode::Tab | KeyCode::BackTab) => self.complete(key.code == KeyCode::Tab),
            (_, KeyCode::Up | KeyCode::Down) if self.completed.is_some() => {
                self.complete(key.code == KeyCode::Down);
            }
            (_, KeyCode::Up | KeyCode::Down) => self.recall(key.code == KeyCode::Up),
            _ => {
                line_editor::edit(self.input.as_mut()?, key);
                self.changed();
            }
        }
        None
    }

    fn changed(&mut self) {
        let Some(input) = &self.input else { return };
        (self.mistake, self.was_rejected, self.completed) = (Filter::parse(input.value()).err(), false, None);
        self.candidates = if word(input).is_empty() { Vec::new() } else { candidates(input) };
    }

    fn recall(&mut self, earlier: bool) {
        let typed = self.input.as_ref().map_or("", Input::value);
        if self.recalled.0 == 0 {
            self.recalled.1 = typed.into();
        }
        let earlier_ones = self.history.iter().rev().filter(|text| **text != self.recalled.1);
        let choices: Vec<_> = [&self.recalled.1].into_iter().chain(earlier_ones).collect();
        let depth =
            self.recalled.0.saturating_add_signed(if earlier { 1 } else { -1 }).min(choices.len() - 1);
        let text = choices[depth].clone();
        self.recalled.0 = depth;
        self.set(text);
    }

    fn complete(&mut self, forwards: bool) {
        let Some(input) = &self.input else { return };
        let all =
            if self.completed.is_some() { std::mem::take(&mut self.candidates) } else { candidates(input) };
        let (word, count) = (word(input), all.len().max(1));
        let index = match (self.completed, forwards) {
            (Some(index), _) => (index + if forwards { 1 } else { count - 1 }) % count,
            (None, true) => usize::from(count > 1 && all[0].0 == &input.value()[word.clone()]),
            (None, false) => count - 1,
        };
        let Some((name, _)) = all.get(index) else { return };
        let before = format!("{}{name}", &input.value()[..word.start]);
        let cursor = before.chars().count();
        self.input = Some(Input::new(before + &input.value()[word.end..]).with_cursor(cursor));
        self.changed();
        (self.candidates, self.completed) = (all, Some(index));
    }

    /// `remark` says how much the applied filter shows. Returns the place of the text cursor.
    pub fn draw(
        &mut self,
        area: Rect,
        applied: Option<&str>,
        remark: &str,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        self.area = area;
        let (style, remark) = match (&self.input, &self.mistake) {
            (Some(_), Some(_)) => (BAD, "✗ invalid"),
            (Some(input), None) if input.value().is_empty() => (ACCENT, ""),
            (Some(_), None) => (GOOD, "✓ valid"),
            (None, _) if applied.is_some() => (GOOD, remark),
            (None, _) => (DIM, ""),
        };
        let label = Span::styled(LABEL, if style == DIM { DIM } else { badge(style) });
        Line::from(label).render(area, buffer);
        let field = self.field(remark.width() as u16 + 2);
        if !field.is_empty() {
            Line::styled(format!("{remark} "), style).right_aligned().render(area, buffer);
        }
        let Some(input) = &self.input else {
            let hint =
                Span::styled("Press / for a display filter, such as violation and carrier == ltp", DIM);
            applied.map_or(hint, |text| Span::raw(clipped(text, field.width.into()))).render(field, buffer);
            return None;
        };
        let text = input.value();
        let span = self.mistake.as_ref().map_or(0..0, |mistake| mistake.span.clone());
        let line = match (text.get(..span.start), text.get(span.clone()), text.get(span.end..)) {
            (Some(before), Some(wrong), Some(after)) => {
                Line::from_iter([before.into(), Span::styled(wrong, BAD.add_modifier(FLAGGED)), after.into()])
            }
            _ => text.into(),
        };
        line_editor::draw(input, line, field, buffer)
    }

    fn field(&self, remark_width: u16) -> Rect {
        let start = (LABEL.len() as u16 + 1).min(self.area.width);
        Rect {
            x: self.area.x + start,
            width: (self.area.width - start).saturating_sub(remark_width),
            ..self.area
        }
    }

    /// Draws the completions or the error over the top of `below`.
    pub fn draw_popup(&self, below: Rect, buffer: &mut Buffer) {
        let Some(input) = &self.input else { return };
        let field = self.field("✗ invalid".width() as u16 + 2);
        let scroll = line_editor::scroll(input, field);
        let column = |offset: usize| {
            let before = input.value().get(..offset).unwrap_or_default();
            usize::from(field.x - self.area.x) + before.width().saturating_sub(scroll).min(field.width.into())
        };
        match &self.mistake {
            _ if !self.candidates.is_empty() && !self.was_rejected => {
                self.draw_candidates(below, column(word(input).start), buffer);
            }
            Some(FilterError { span, message }) => {
                let (start, end) = (column(span.start), column(span.end));
                let carets = format!("{:start$}{}", "", "^".repeat(end.saturating_sub(start).max(1)));
                let message = wrapped(message, field.width.into());
                let message = message.iter().map(|line| format!("{:1$}{line}", "", column(0)));
                let lines: Vec<_> = [carets].into_iter().chain(message).map(Line::from).collect();
                let [area, _] = split_top(below, lines.len() as u16);
                Clear.render(area, buffer);
                Paragraph::new(lines).style(BAD).render(area, buffer);
            }
            None => {}
        }
    }

    fn draw_candidates(&self, below: Rect, x: usize, buffer: &mut Buffer) {
        let widest = |part: fn(&Candidate) -> &str| self.candidates.iter().map(|it| part(it).width()).max();
        let (names, abouts) = (widest(|it| it.0).unwrap_or(0).min(36), widest(|it| it.1).unwrap_or(0));
        let (width, height) =
            ((names + abouts + 6) as u16, self.candidates.len().min(MAX_CANDIDATES_SHOWN) as u16 + 2);
        let area = Rect::new(below.x + x.saturating_sub(2) as u16, below.y, width, height).clamp(below);
        let more = self.candidates.len().saturating_sub(MAX_CANDIDATES_SHOWN);
        let count = if more > 0 { format!(" {} names ", self.candidates.len()) } else { String::new() };
        let frame = Block::bordered().border_style(DIM).title_bottom(Line::from(count).right_aligned());
        let inside = frame.inner(area);
        Clear.render(area, buffer);
        frame.render(area, buffer);
        let mut cursor = Cursor::default();
        cursor.index = self.completed.unwrap_or(0);
        for (at, index) in cursor.window(inside, self.candidates.len()).enumerate() {
            let (name, about) = self.candidates[index];
            let about = clipped(about, usize::from(inside.width).saturating_sub(names.max(name.len()) + 3));
            let line = Line::from_iter([Span::styled(format!(" {name:names$}  "), BOLD), about.into()]);
            let line = if self.completed == Some(index) { line.style(ACCENT.reversed()) } else { line };
            line.render(line_of(inside, at), buffer);
        }
    }
}

/// The bytes of the name that ends at the cursor.
fn word(input: &Input) -> Range<usize> {
    let text = input.value();
    let end = text.char_indices().nth(input.cursor()).map_or(text.len(), |(offset, _)| offset);
    text[..end].trim_end_matches(|it: char| it.is_ascii_alphanumeric() || "._-".contains(it)).len()..end
}

/// The completions at the cursor: the names that start as typed, and then those with a part that does.
fn candidates(input: &Input) -> Vec<Candidate> {
    let word = word(input);
    let (before, typed) = (input.value()[..word.start].trim_end(), input.value()[word].to_ascii_lowercase());
    let compared = before.trim_end_matches(['=', '!', ' ', '"']);
    let follows = |text: &str, name: &str| text.rsplit([' ', '(', '!', '&', '|']).next() == Some(name);
    let starts_a_comparison = before.is_empty()
        || before.ends_with(['(', '!', '&', '|'])
        || ["and", "or", "not", "xor"].iter().any(|join| follows(before, join));
    let all: Vec<Candidate> = match () {
        () if starts_a_comparison => filter::fields().map(|field| (field.name, field.about)).collect(),
        () if compared == before => Vec::new(),
        () if follows(compared, "rule") => Rule::ALL.iter().map(|it| (it.name(), it.entry().title)).collect(),
        () if follows(compared, "carrier") => Carrier::ALL.map(|carrier| (carrier.name(), "")).into(),
        () => Vec::new(),
    };
    let rank = |name: &str| match name.find(&typed)? {
        0 => Some(u8::from(name != typed)),
        at => (typed.len() > 2 && name[..at].ends_with(['.', '-', '_'])).then_some(2),
    };
    let mut found: Vec<_> = all.into_iter().filter(|(name, _)| rank(name).is_some()).collect();
    found.sort_by_key(|(name, _)| rank(name));
    found
}
