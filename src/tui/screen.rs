//! Lays out one frame.

use ratatui::Frame;

use super::app::App;
use super::keys::Hint;
use super::theme::NO_COLOUR;
use super::views::{BUNDLES, LIST};
use super::widgets::{footer, help, split_top};

/// From this height on, the filter bar is shown even when it is not in use.
const TALL: u16 = 30;

impl App {
    pub fn draw(&mut self, frame: &mut Frame<'_>, colour: bool) {
        let (area, buffer) = (frame.area(), frame.buffer_mut());
        let has_bar = area.height >= TALL || self.bar.is_open || self.model.filter().is_some();
        let [header, rest] = split_top(area, 2);
        let [bar, rest] = split_top(rest, has_bar.into());
        let [body, bottom] = split_top(rest, rest.height.saturating_sub(1));

        self.header.draw(header, &self.model, self.views.current, buffer);
        self.views.area = body;
        let (zoom, view) = (self.views.zoom, self.views.current_mut());
        view.refresh(&mut self.model);
        view.draw(body, &mut self.model, zoom, buffer);

        let mut cursor = self.bar.draw(bar, body, &self.model, buffer);
        if let Some(scroll) = &mut self.help {
            help::draw(scroll, split_top(area, bottom.y - area.y)[0], buffer);
        }
        if let Some(prompt) = &self.prompt {
            cursor = prompt.draw(bottom, buffer);
        } else {
            let (hints, always) = self.hints();
            footer::draw_hints(bottom, &hints, always, buffer);
        }
        if let Some(notice) = &self.notice {
            footer::draw_notice(notice, if self.prompt.is_some() { body } else { rest }, buffer);
        }
        if !colour {
            buffer.set_style(area, NO_COLOUR);
        }
        if let Some(position) = cursor {
            frame.set_cursor_position(position);
        }
    }

    fn hints(&mut self) -> (Vec<Hint>, &'static [Hint]) {
        if self.bar.is_open {
            let editing = [("Enter", "apply"), ("Tab", "complete"), ("↑↓", "history"), ("Ctrl-U", "clear")];
            return (editing.into(), &[("Esc", "cancel")]);
        }
        if self.help.is_some() {
            return (vec![("↑↓", "scroll")], &[("Esc", "close")]);
        }
        let (running, is_paused) = (self.model.is_live && !self.model.status.ended, self.model.is_paused());
        let in_list = self.views.current == BUNDLES && self.views.bundles.focus == LIST;
        let first = [
            (self.views.zoom || self.views.origin.is_some() || self.model.followed.is_some())
                .then_some(("Esc", "back")),
            (running || is_paused).then_some(("Space", if is_paused { "resume" } else { "pause" })),
            (running && in_list && !self.views.bundles.following).then_some(("End", "follow")),
        ];
        let hints = first.into_iter().flatten().chain(self.views.current_mut().hints().iter().copied());
        (hints.chain(running.then_some(("Ctrl-E", "stop"))).collect(), &[("?", "help"), ("q", "quit")])
    }
}
