//! What keys and clicks do.

use crossterm::event::{Event, KeyEvent, KeyEventKind, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use super::app::App;
use super::keys::{self, Action, Join, Motion, PromptKind};
use super::save::Saver;
use super::widgets::{Prompt, Scroll, line_editor};
use crate::base::error::shown;

/// How many lines one step of the mouse wheel scrolls.
const WHEEL: isize = 3;

impl App {
    /// Returns any action that concerns the terminal or the process, for the event loop to carry out.
    pub fn handle(&mut self, event: Event) -> Option<Action> {
        self.views.current_mut().refresh(&mut self.model);
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => return self.key(key),
            Event::Mouse(mouse) => self.mouse(mouse),
            Event::Paste(text) => match &mut self.prompt {
                Some(prompt) => line_editor::insert(&mut prompt.input, &text),
                None => self.bar.paste(&text),
            },
            _ => {}
        }
        None
    }

    fn key(&mut self, key: KeyEvent) -> Option<Action> {
        self.notice = None;
        if self.prompt.is_some() {
            self.prompt_key(key);
        } else if self.bar.is_open {
            let text = self.bar.key(key)?;
            self.apply_filter(&text);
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
            Action::Flagged(forwards) => self.next_flagged(forwards),
            Action::EditFilter => self.bar.open(self.model.filter().unwrap_or_default()),
            Action::FilterOn(join) => self.filter_on(join),
            Action::Prompt(kind) => self.open_prompt(kind),
            Action::ToggleMessages => self.toggle_messages(),
            Action::Follow => self.follow(),
            Action::Zoom => self.views.zoom ^= true,
            Action::ToggleUtc => self.model.clock.utc ^= true,
            Action::Help => self.help = Some(Scroll::default()),
            Action::Pause | Action::Stop if self.model.status.ended && !self.model.is_paused() => {
                self.notify("The reading has ended.");
            }
            Action::Pause => self.model.toggle_pause(),
            Action::Stop | Action::Mouse | Action::Redraw | Action::Suspend | Action::Quit => {
                return Some(action);
            }
            _ => {
                let jump = self.views.current_mut().act(action, &self.model)?;
                self.jump(jump);
            }
        }
        None
    }

    fn mouse(&mut self, mouse: MouseEvent) {
        let position = Position::new(mouse.column, mouse.row);
        let action = match mouse.kind {
            MouseEventKind::ScrollUp => Action::Move(Motion::Wheel(-WHEEL)),
            MouseEventKind::ScrollDown => Action::Move(Motion::Wheel(WHEEL)),
            MouseEventKind::Down(MouseButton::Left) => Action::Click(position),
            _ => return,
        };
        self.notice = None;
        match (&mut self.help, action) {
            (Some(help), Action::Move(motion)) => help.go(motion),
            (Some(_), _) => self.help = None,
            _ if self.prompt.is_some() || self.bar.is_open => {}
            _ if self.views.area.contains(position) => {
                self.act(Action::Point(position));
                self.act(action);
            }
            (None, Action::Move(_)) => {}
            _ if self.bar.area.contains(position) => _ = self.act(Action::EditFilter),
            _ => self.header.tab_at(position).into_iter().for_each(|view| self.switch(view)),
        }
    }

    fn filter_on(&mut self, join: Join) {
        let Some(expression) = self.views.current_mut().selection_filter(&self.model) else {
            return self.notify("No filter field stands for this. Select another line.");
        };
        let expression = if join == Join::AndNot { format!("not ({expression})") } else { expression };
        // An `or` needs brackets before `and` is added. A false match only adds harmless ones.
        let has_or = |text: &str| ["or", "|", "^"].iter().any(|or| text.to_ascii_lowercase().contains(or));
        let joined = match self.model.filter().filter(|_| join != Join::Replace) {
            Some(earlier) if has_or(earlier) => format!("({earlier}) and {expression}"),
            Some(earlier) => format!("{earlier} and {expression}"),
            None => expression,
        };
        self.apply_filter(&joined);
    }

    fn open_prompt(&mut self, kind: PromptKind) {
        let progress = self.model.filter_progress();
        let is_filling = match (self.model.status.ended, self.model.is_live) {
            (true, is_live) => progress.is_some() || self.model.is_paused() && !is_live,
            // A live list never stops growing, so there it is enough that the filter has nearly caught up.
            (false, is_live) => !is_live || progress.is_some_and(|percent| percent < 95),
        };
        let suggestion = match kind {
            PromptKind::SavePackets if self.model.rows().is_empty() => {
                return self.notify("No bundle is shown, so there is nothing to save.");
            }
            PromptKind::GoToPacket => "",
            _ if is_filling && (kind == PromptKind::SavePackets || self.model.filter().is_some()) => {
                return self.notify("The list is still being filled. Try again in a moment.");
            }
            PromptKind::SaveReport => "report.html",
            PromptKind::SavePackets => "shown.pcapng",
        };
        self.prompt = Some(Prompt { kind, input: suggestion.into(), replaces: None });
    }

    /// After an error the prompt stays open, so that the input can be corrected.
    fn prompt_key(&mut self, key: KeyEvent) {
        let Some(mut prompt) = self.prompt.take() else { return };
        let path = prompt.path();
        match (line_editor::edit(&mut prompt.input, key), prompt.kind) {
            (None, _) => {}
            (Some(entered), _) if !entered || path.as_os_str().is_empty() => return,
            (_, PromptKind::GoToPacket) => match prompt.input.value().replace([',', ' '], "").parse() {
                Ok(packet) => return self.go_to(packet),
                Err(_) => self.notify("That is no packet number. Type digits only."),
            },
            _ if path.is_file() && prompt.replaces.as_ref() != Some(&path) => {
                self.notify(format!("{} exists. Press Enter again to replace it.", shown(&path)));
                prompt.replaces = Some(path);
            }
            (_, kind) => {
                let save = if kind == PromptKind::SaveReport { Saver::report } else { Saver::packets };
                match save(&mut self.saver, &path, &self.model) {
                    Ok(notice) => return self.notify(notice),
                    Err(error) => self.notify_error(&error),
                }
            }
        }
        self.prompt = Some(prompt);
    }
}
