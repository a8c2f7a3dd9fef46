//! Lays out one frame.

use ratatui::Frame;

use super::app::App;
use super::keys::Hint;
use super::theme;
use super::views::view::BUNDLES;
use super::widgets::footer;
use super::widgets::pane::split_top;
use crate::base::text::grouped;

/// From this height on, the filter bar is shown even when it is not in use.
const TALL: u16 = 30;

impl App {
    pub fn draw(&mut self, frame: &mut Frame<'_>, colour: bool) {
        let (area, buffer) = (frame.area(), frame.buffer_mut());
        let has_bar = area.height >= TALL || self.bar.input.is_some() || self.model.filter().is_some();
        let [header, rest] = split_top(area, 2);
        let [bar, rest] = split_top(rest, has_bar.into());
        let [body, bottom] = split_top(rest, rest.height.saturating_sub(1));

        self.header.draw(header, &self.model, self.views.current, buffer);
        self.options.clock.origin = self.model.status.totals.span.map_or(0, |span| span.0);
        self.body = body;
        let view = self.views.current_mut();
        view.refresh(&mut self.model);
        view.draw(body, &mut self.model, self.options, buffer);

        let remark = match self.model.filter_progress() {
            Some(percent) => format!("filtering {percent:2}%"),
            None => format!("{} shown", grouped(self.model.rows().len() as u64)),
        };
        let mut cursor = self.bar.draw(bar, self.model.filter(), &remark, buffer);
        self.bar.draw_popup(body, buffer);
        if let Some(help) = &mut self.help {
            help.draw(split_top(area, bottom.y - area.y)[0], buffer);
        }
        if let Some(prompt) = &self.prompt {
            cursor = prompt.draw(bottom, buffer);
        } else {
            let (hints, always) = self.hints();
            footer::draw_hints(bottom, &hints, always, buffer);
        }
        if let Some(notice) = &self.notice {
            notice.draw(if self.prompt.is_some() { body } else { rest }, buffer);
        }
        if !colour {
            theme::remove_colour(buffer);
        }
        if let Some(position) = cursor {
            frame.set_cursor_position(position);
        }
    }

    fn hints(&mut self) -> (Vec<Hint>, &'static [Hint]) {
        if self.bar.input.is_some() {
            let editing = [("Enter", "apply"), ("Tab", "complete"), ("↑↓", "history"), ("Ctrl-U", "clear")];
            return (editing.into(), &[("Esc", "cancel")]);
        }
        if self.help.is_some() {
            return (vec![("↑↓", "scroll")], &[("Esc", "close")]);
        }
        let running = self.header.is_live() && !self.model.status.ended;
        let can_follow = running && self.views.current == BUNDLES && self.views.bundles.offers_follow();
        let first = [
            (self.options.zoom || self.origin.is_some()).then_some(("Esc", "back")),
            if self.model.is_paused() {
                Some(("Space", "resume"))
            } else {
                running.then_some(("Space", "pause"))
            },
            can_follow.then_some(("End", "follow")),
        ];
        let last = running.then_some(("Ctrl-E", "stop"));
        let hints =
            first.into_iter().flatten().chain(self.views.current_mut().hints().iter().copied()).chain(last);
        (hints.collect(), &[("?", "help"), ("q", "quit")])
    }
}
