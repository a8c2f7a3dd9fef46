//! What the bottom line asks for: a packet number, or the name of a file to save.

use std::path::PathBuf;

use crossterm::event::KeyEvent;
use tui_input::Input;

use super::app::App;
use super::views::Jump;
use super::widgets::footer::Notice;
use super::widgets::line_editor;
use crate::base::error::shown;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    Packet,
    Report,
    Packets,
}

pub struct Question {
    topic: Topic,
    pub input: Input,
    /// The file that the user has been told exists.
    replaces: Option<PathBuf>,
}

impl Question {
    pub fn label(&self) -> &'static str {
        match self.topic {
            Topic::Packet => "Go to packet",
            Topic::Report => "Save the report as",
            Topic::Packets => "Save the shown packets as",
        }
    }

    pub fn hint(&self) -> &'static str {
        if self.topic == Topic::Report { "html, md, json, csv or txt" } else { "Esc cancels" }
    }

    fn path(&self) -> PathBuf {
        let typed = self.input.value().trim();
        match (typed.strip_prefix("~/"), std::env::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest),
            _ => typed.into(),
        }
    }
}

impl App {
    pub fn ask(&mut self, topic: Topic) {
        let is_filling = match (self.model.status.ended, self.header.is_live()) {
            (true, _) => self.model.sifting().is_some() || self.model.is_paused() && !self.header.is_live(),
            (false, live) => !live || self.model.sifting().is_some_and(|percent| percent < 95),
        };
        let suggestion = match topic {
            Topic::Packets if self.model.rows().is_empty() => {
                return self.say("No bundle is shown, so there is nothing to save.");
            }
            Topic::Packet => "",
            _ if is_filling && (topic == Topic::Packets || self.model.filter().is_some()) => {
                return self.say("The list is still being filled. Try again in a moment.");
            }
            Topic::Report => "report.html",
            Topic::Packets => "shown.pcapng",
        };
        self.question = Some(Question { topic, input: suggestion.into(), replaces: None });
    }

    /// After a mistake, the question stays so that the answer can be mended.
    pub fn answer(&mut self, key: KeyEvent) {
        let Some(mut question) = self.question.take() else { return };
        let path = question.path();
        match (line_editor::ending(key), question.topic) {
            (None, _) => line_editor::edit(&mut question.input, key),
            (Some(entered), _) if !entered || path.as_os_str().is_empty() => return,
            (_, Topic::Packet) => match question.input.value().replace([',', ' '], "").parse() {
                Ok(packet) => return self.jump(Jump::Packet { packet, flow: None }),
                Err(_) => self.say("That is no packet number. Type digits only."),
            },
            _ if path.is_file() && question.replaces.as_ref() != Some(&path) => {
                self.say(format!("{} exists. Press Enter again to replace it.", shown(&path)));
                question.replaces = Some(path);
            }
            (_, topic) => {
                let started = match topic {
                    Topic::Report => self.saver.report(&path, &self.model),
                    _ => self.saver.packets(&path, &self.model),
                };
                match started {
                    Ok(notice) => return self.say(notice),
                    Err(error) => self.notice = Some(Notice::error(&error)),
                }
            }
        }
        self.question = Some(question);
    }
}
