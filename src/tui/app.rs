//! The state of the interface, and what keys and clicks do to it.

use crossterm::event::{Event, KeyEvent, KeyEventKind, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::{Position, Rect};

use super::feed::Update;
use super::keys::{self, Action, Join, Motion};
use super::model::Model;
use super::question::{Question, Topic};
use super::save::Saver;
use super::views::bundles::Bundles;
use super::views::findings::Findings;
use super::views::listing::Listing;
use super::views::timeline::Timeline;
use super::views::{BUNDLES, Options, View};
use super::widgets::filter_bar::FilterBar;
use super::widgets::footer::Notice;
use super::widgets::header::Header;
use super::widgets::help::Help;
use super::widgets::line_editor;
use crate::analysis::statistics::{EndpointStats, FlowStats};
use crate::base::error::Error;
use crate::filter::Filter;

const WHEEL: isize = 3;

pub struct Views {
    flows: Listing<FlowStats>,
    pub bundles: Bundles,
    findings: Findings,
    endpoints: Listing<EndpointStats>,
    timeline: Timeline,
    /// An index into [`super::views::NAMES`].
    pub current: usize,
}

impl Views {
    pub fn get(&mut self) -> &mut dyn View {
        match self.current {
            0 => &mut self.flows,
            BUNDLES => &mut self.bundles,
            2 => &mut self.findings,
            3 => &mut self.endpoints,
            _ => &mut self.timeline,
        }
    }
}

/// Where Escape goes back to.
pub struct Origin {
    pub view: usize,
    /// The filter that a jump replaced.
    pub filter: Option<String>,
}

pub struct App {
    pub model: Model,
    pub views: Views,
    pub options: Options,
    pub header: Header,
    pub bar: FilterBar,
    pub help: Option<Help>,
    pub question: Option<Question>,
    pub notice: Option<Notice>,
    pub origin: Option<Origin>,
    pub saver: Saver,
    /// Where the view was last drawn.
    pub body: Rect,
}

impl App {
    pub fn new(model: Model, header: Header, saver: Saver) -> Self {
        let views = Views {
            flows: Listing::default(),
            bundles: Bundles::new(header.is_live()),
            findings: Findings::default(),
            endpoints: Listing::default(),
            timeline: Timeline::default(),
            current: 0,
        };
        Self {
            model,
            views,
            options: Options::default(),
            header,
            bar: FilterBar::default(),
            help: None,
            question: None,
            notice: None,
            origin: None,
            saver,
            body: Rect::ZERO,
        }
    }

    pub fn say(&mut self, text: impl Into<String>) {
        self.notice = Some(Notice::plain(text));
    }

    /// Says whether anything is new.
    pub fn update(&mut self, update: Update) -> bool {
        if let (None, Some(cause)) = (&self.model.status.spool_failure, &update.status.spool_failure) {
            let cause = format!(
                "cannot keep bundles in a temporary file ({cause}), so some cannot be shown or filtered"
            );
            self.notice = Some(Notice::error(&Error::new(cause, "set TMPDIR to a folder with room")));
        }
        self.model.update(update)
    }

    /// Gives back an action that concerns the terminal or the process.
    pub fn handle(&mut self, event: Event) -> Option<Action> {
        self.views.get().refresh(&mut self.model);
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => return self.key(key),
            Event::Mouse(mouse) => self.mouse(mouse),
            Event::Paste(text) => match &mut self.question {
                Some(question) => line_editor::insert(&mut question.input, &text),
                None => self.bar.paste(&text),
            },
            _ => {}
        }
        None
    }

    fn key(&mut self, key: KeyEvent) -> Option<Action> {
        self.notice = None;
        if self.question.is_some() {
            self.answer(key);
        } else if self.bar.input.is_some() {
            let text = self.bar.key(key)?;
            self.apply(&text);
        } else if let Some(help) = &mut self.help {
            match keys::action(key) {
                Some(Action::Move(motion)) => help.go(motion),
                Some(Action::Quit) if !key.modifiers.is_empty() => return Some(Action::Quit),
                _ => self.help = None,
            }
        } else {
            return self.act(keys::action(key)?);
        }
        None
    }

    fn act(&mut self, action: Action) -> Option<Action> {
        match action {
            Action::View(view) => self.switch(view),
            Action::Back => self.back(),
            Action::Flagged(forwards) => self.step(forwards),
            Action::EditFilter => self.bar.open(self.model.filter().unwrap_or_default()),
            Action::FilterOn(join) => self.filter_on(join),
            Action::GoToPacket => self.ask(Topic::Packet),
            Action::SaveReport => self.ask(Topic::Report),
            Action::SavePackets => self.ask(Topic::Packets),
            Action::Zoom => self.options.zoom = !self.options.zoom,
            Action::Clock => self.options.clock.utc = !self.options.clock.utc,
            Action::Help => self.help = Some(Help::default()),
            Action::Pause | Action::Stop if self.model.status.ended && !self.model.is_paused() => {
                self.say("The reading has ended.");
            }
            Action::Pause => self.model.toggle_pause(),
            Action::Stop | Action::Mouse | Action::Redraw | Action::Suspend | Action::Quit => {
                return Some(action);
            }
            _ => {
                let jump = self.views.get().act(action, &self.model)?;
                self.jump(jump);
            }
        }
        None
    }

    fn mouse(&mut self, mouse: MouseEvent) {
        let position = Position::new(mouse.column, mouse.row);
        let wheel = match mouse.kind {
            MouseEventKind::ScrollUp => Some(Motion::Wheel(-WHEEL)),
            MouseEventKind::ScrollDown => Some(Motion::Wheel(WHEEL)),
            MouseEventKind::Down(MouseButton::Left) => None,
            _ => return,
        };
        self.notice = None;
        match (&mut self.help, wheel) {
            (Some(help), Some(motion)) => help.go(motion),
            (Some(_), None) => self.help = None,
            _ if self.question.is_some() || self.bar.input.is_some() => {}
            _ if self.body.contains(position) => {
                let view = self.views.get();
                view.focus_at(position);
                let action = wheel
                    .map(Action::Move)
                    .or_else(|| view.click(position, &self.model).then_some(Action::Open));
                action.and_then(|action| self.act(action));
            }
            (None, Some(_)) => {}
            (None, None) if self.bar.area.contains(position) => drop(self.act(Action::EditFilter)),
            (None, None) => self.header.tab_at(position).into_iter().for_each(|view| self.switch(view)),
        }
    }

    pub fn switch(&mut self, view: usize) {
        self.model.set_scope(None);
        (self.views.current, self.origin, self.options.zoom) = (view, None, false);
    }

    fn back(&mut self) {
        if self.options.zoom {
            self.options.zoom = false;
        } else if let Some(Origin { view, filter }) = self.origin.take() {
            if let Some(text) = filter {
                self.apply(&text);
            }
            self.switch(view);
        } else if self.model.filter().is_some() {
            self.apply("");
            self.say("The filter is dropped. Press / and ↑ to get it back.");
        }
    }

    pub fn apply(&mut self, text: &str) {
        match Filter::parse(text) {
            Ok(filter) => {
                self.bar.remember(text);
                self.model.set_filter(text, filter);
            }
            // The bar shows what is wrong with it.
            Err(_) => self.bar.open(text),
        }
    }

    fn filter_on(&mut self, join: Join) {
        let Some(test) = self.views.get().test(&self.model) else {
            return self.say("No filter field stands for this. Select another line.");
        };
        let test = if join == Join::AndNot { format!("not ({test})") } else { test };
        let is_loose = |text: &str| ["or", "|", "^"].iter().any(|or| text.to_ascii_lowercase().contains(or));
        let joined = match self.model.filter().filter(|_| join != Join::Replace) {
            Some(earlier) if is_loose(earlier) => format!("({earlier}) and {test}"),
            Some(earlier) => format!("{earlier} and {test}"),
            None => test,
        };
        self.apply(&joined);
    }
}
