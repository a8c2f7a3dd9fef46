//! The display filter's bar: editing, validity, completion and history.

use std::ops::Range;
use std::sync::Arc;

use crossterm::event::KeyCode::{BackTab, Down, Tab, Up};
use crossterm::event::KeyEvent;
use ratatui::prelude::{Buffer, Line, Position, Rect, Span, Style};
use ratatui::widgets::{Block, Clear, Paragraph, Widget};
use tui_input::Input;
use unicode_width::UnicodeWidthStr;

use super::model::Model;
use super::theme::{ACCENT, BAD, BOLD, DIM, FLAGGED, GOOD, WARNING, badge};
use super::widgets::{Cursor, clipped, draw_lines, line_editor, split_top, wrapped};
use crate::base::text::grouped;
use crate::carrier::Carrier;
use crate::filter::{self, Filter, FilterError, Sightings};
use crate::policy::Policy;
use crate::rules::Rule;

const LABEL: &str = " Filter ";
const INVALID: &str = "✗ invalid";
const DOUBTFUL: &str = "! warning";
const PLACEHOLDER: &str = "Press / for a display filter, such as violation and carrier == ltp";
const MAX_CANDIDATES_SHOWN: usize = 8;
const MAX_HISTORY: usize = 100;

/// A name, and what it means.
type Candidate = (&'static str, &'static str);

#[derive(Default)]
pub struct FilterBar {
    /// Whether it is being edited.
    pub is_open: bool,
    input: Input,
    policy: Arc<Policy>,
    error: Option<FilterError>,
    /// Of what is typed, if that is valid, and of the filter that is applied.
    warning: Option<FilterError>,
    applied_warning: Option<FilterError>,
    /// Enter was pressed on an invalid filter, so the error is shown instead of any completions.
    was_rejected: bool,
    history: Vec<String>,
    /// How far back in the history it is, and what had been typed before going back.
    depth: usize,
    typed: String,
    candidates: Vec<Candidate>,
    /// The index of the candidate that Tab inserted.
    completed: Option<usize>,
    pub area: Rect,
}

impl FilterBar {
    pub fn new(policy: Arc<Policy>) -> Self {
        Self { policy, ..Self::default() }
    }

    pub fn open(&mut self, text: &str) {
        (self.is_open, self.depth) = (true, 0);
        self.set(text.into());
    }

    fn set(&mut self, text: String) {
        self.input = Input::new(text);
        self.changed();
        self.candidates.clear();
    }

    fn warning_of(&self, filter: &Filter) -> Option<FilterError> {
        filter.warnings(&self.policy, Sightings::all()).next()
    }

    /// Notes that a filter was applied, and returns its warning.
    pub fn applied(&mut self, text: &str, filter: &Filter) -> Option<String> {
        self.applied_warning = self.warning_of(filter);
        self.remember(text);
        self.applied_warning.as_ref().map(|warning| warning.message.clone())
    }

    fn remember(&mut self, text: &str) {
        self.history.retain(|earlier| earlier != text);
        self.history.extend((!text.trim().is_empty()).then(|| text.into()));
        self.history.drain(..self.history.len().saturating_sub(MAX_HISTORY));
    }

    pub fn paste(&mut self, text: &str) {
        if self.is_open {
            line_editor::insert(&mut self.input, text);
            self.changed();
        }
    }

    /// Returns the text once it is entered and valid.
    pub fn key(&mut self, key: KeyEvent) -> Option<String> {
        match (line_editor::edit(&mut self.input, key), key.code) {
            (Some(true), _) if self.error.is_some() => self.was_rejected = true,
            (Some(entered), _) => {
                self.is_open = false;
                return entered.then(|| self.input.value().trim().into());
            }
            (_, Tab | BackTab) => self.complete(key.code == Tab),
            (_, Up | Down) if self.completed.is_some() => self.complete(key.code == Down),
            (_, Up | Down) => self.recall(if key.code == Up { 1 } else { -1 }),
            _ => self.changed(),
        }
        None
    }

    fn changed(&mut self) {
        let parsed = Filter::parse(self.input.value());
        self.warning = parsed.as_ref().ok().and_then(|filter| self.warning_of(filter));
        self.error = parsed.err();
        (self.was_rejected, self.completed) = (false, None);
        self.candidates = if word(&self.input).is_empty() { Vec::new() } else { candidates(&self.input) };
    }

    fn recall(&mut self, step: isize) {
        if self.depth == 0 {
            self.typed = self.input.value().into();
        }
        let earlier = self.history.iter().rev().filter(|text| **text != self.typed);
        let choices: Vec<_> = [&self.typed].into_iter().chain(earlier).collect();
        self.depth = self.depth.saturating_add_signed(step).min(choices.len() - 1);
        self.set(choices[self.depth].clone());
    }

    fn complete(&mut self, forwards: bool) {
        let input = &self.input;
        let all = if self.completed.is_some() { self.candidates.clone() } else { candidates(input) };
        let (word, count) = (word(input), all.len().max(1));
        let index = match (self.completed, forwards) {
            (Some(index), _) => (index + if forwards { 1 } else { count - 1 }) % count,
            (None, true) => usize::from(count > 1 && all[0].0 == &input.value()[word.clone()]),
            (None, false) => count - 1,
        };
        let Some((name, _)) = all.get(index) else { return };
        let before = format!("{}{name}", &input.value()[..word.start]);
        let cursor = before.chars().count();
        self.input = Input::new(before + &input.value()[word.end..]).with_cursor(cursor);
        self.changed();
        (self.candidates, self.completed) = (all, Some(index));
    }

    /// Completions and errors cover the top of `below`. Returns the position of the text cursor.
    pub fn draw(&mut self, area: Rect, below: Rect, model: &Model, buffer: &mut Buffer) -> Option<Position> {
        self.area = area;
        let (text, applied) = (self.input.value(), model.filter());
        let is_doubtful = self.applied_warning.is_some();
        let shown = match model.filter_progress() {
            Some(percent) => format!("filtering {percent:2}%"),
            None if is_doubtful => format!("{DOUBTFUL}, {} shown", grouped(model.rows().len() as u64)),
            None => format!("{} shown", grouped(model.rows().len() as u64)),
        };
        let (style, remark) = match (self.is_open, &self.error) {
            (true, Some(_)) => (BAD, INVALID),
            (true, None) if self.warning.is_some() => (WARNING, DOUBTFUL),
            (true, None) if text.is_empty() => (ACCENT, ""),
            (true, None) => (GOOD, "✓ valid"),
            (false, _) if applied.is_some() => (if is_doubtful { WARNING } else { GOOD }, shown.as_str()),
            (false, _) => (DIM, ""),
        };
        let label = Span::styled(LABEL, if style == DIM { DIM } else { badge(style) });
        Line::from(label).render(area, buffer);
        let field = self.field(remark);
        if !field.is_empty() {
            Line::styled(format!("{remark} "), style).right_aligned().render(area, buffer);
        }
        if !self.is_open {
            let applied = applied.map(|text| Span::raw(clipped(text, field.width.into())));
            applied.unwrap_or(Span::styled(PLACEHOLDER, DIM)).render(field, buffer);
            return None;
        }
        let span = self.problem().map_or(0..0, |(problem, _)| problem.span.clone());
        let line = match (text.get(..span.start), text.get(span.clone()), text.get(span.end..)) {
            (Some(before), Some(wrong), Some(after)) => Line::from_iter([
                before.into(),
                Span::styled(wrong, style.add_modifier(FLAGGED)),
                after.into(),
            ]),
            _ => text.into(),
        };
        self.draw_popup(below, buffer);
        line_editor::draw(&self.input, line, field, buffer)
    }

    fn problem(&self) -> Option<(&FilterError, Style)> {
        self.error
            .as_ref()
            .map(|error| (error, BAD))
            .or(self.warning.as_ref().map(|warning| (warning, WARNING)))
    }

    /// The area between the label and a remark.
    fn field(&self, remark: &str) -> Rect {
        let start = (LABEL.len() as u16 + 1).min(self.area.width);
        let width = (self.area.width - start).saturating_sub(remark.width() as u16 + 2);
        Rect { x: self.area.x + start, width, ..self.area }
    }

    fn draw_popup(&self, below: Rect, buffer: &mut Buffer) {
        let (input, field) = (&self.input, self.field(INVALID));
        let scroll = line_editor::scroll(input, field);
        let column = |offset: usize| {
            let before = input.value().get(..offset).unwrap_or_default();
            usize::from(field.x - self.area.x) + before.width().saturating_sub(scroll).min(field.width.into())
        };
        if !self.candidates.is_empty() && !self.was_rejected {
            self.draw_candidates(below, column(word(input).start), buffer);
        } else if let Some((FilterError { span, message }, style)) = self.problem() {
            let (start, end) = (column(span.start), column(span.end));
            let carets = format!("{:start$}{}", "", "^".repeat(end.saturating_sub(start).max(1)));
            let message = wrapped(message, field.width.into());
            let message = message.iter().map(|line| format!("{:1$}{line}", "", column(0)));
            let lines: Vec<_> = [carets].into_iter().chain(message).map(Line::from).collect();
            let [area, _] = split_top(below, lines.len() as u16);
            Clear.render(area, buffer);
            Paragraph::new(lines).style(style).render(area, buffer);
        }
    }

    fn draw_candidates(&self, below: Rect, x: usize, buffer: &mut Buffer) {
        let widest = |part: fn(&Candidate) -> &str| self.candidates.iter().map(|it| part(it).width()).max();
        let (names, abouts) = (widest(|it| it.0).unwrap_or(0).min(36), widest(|it| it.1).unwrap_or(0));
        let count = self.candidates.len();
        let (width, height) = ((names + abouts + 6) as u16, count.min(MAX_CANDIDATES_SHOWN) as u16 + 2);
        let area = Rect::new(below.x + x.saturating_sub(2) as u16, below.y, width, height).clamp(below);
        let remark = if count > MAX_CANDIDATES_SHOWN { format!(" {count} names ") } else { String::new() };
        let frame = Block::bordered().border_style(DIM).title_bottom(Line::from(remark).right_aligned());
        let inside = frame.inner(area);
        Clear.render(area, buffer);
        frame.render(area, buffer);
        let mut cursor = Cursor::default();
        cursor.index = self.completed.unwrap_or(0);
        let lines = cursor.window(inside, count).map(|index| {
            let (name, about) = self.candidates[index];
            let about = clipped(about, usize::from(inside.width).saturating_sub(names.max(name.len()) + 3));
            let line = Span::styled(format!(" {name:names$}  "), BOLD) + Span::raw(about);
            if self.completed == Some(index) { line.style(ACCENT.reversed()) } else { line }
        });
        draw_lines(inside, lines, buffer);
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
        () if follows(compared, "carrier") => Carrier::all().map(|carrier| (carrier.name(), "")).into(),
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
