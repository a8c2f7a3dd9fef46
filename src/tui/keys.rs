//! The key bindings, and the help that lists them.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use ratatui::layout::Position;

/// A negative count is upwards.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Motion {
    Lines(isize),
    /// Unlike `Lines`, it scrolls a list along with its selection.
    Wheel(isize),
    HalfPages(isize),
    Home,
    End,
}

impl Motion {
    /// How many lines it moves in a pane of this height.
    pub fn distance(self, height: u16) -> isize {
        let page = usize::from(height.max(1));
        match self {
            Self::Lines(count) | Self::Wheel(count) => count,
            Self::HalfPages(count) => count.signum() * (count.unsigned_abs() * page).div_ceil(2) as isize,
            Self::Home => isize::MIN,
            Self::End => isize::MAX,
        }
    }
}

/// How a selected field joins the filter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Join {
    Replace,
    And,
    AndNot,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PromptKind {
    GoToPacket,
    SaveReport,
    SavePackets,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Move(Motion),
    /// Focuses the pane under the pointer. It comes before a click, or a turn of the wheel.
    Point(Position),
    Click(Position),
    Left,
    Right,
    Open,
    Back,
    View(usize),
    /// The next pane if true, and the previous one if false.
    Pane(bool),
    /// The next flagged row if true, and the previous one if false.
    Flagged(bool),
    Prompt(PromptKind),
    EditFilter,
    FilterOn(Join),
    ToggleMessages,
    Follow,
    Sort,
    Reverse,
    /// Opens every branch if true, and closes them if false.
    Unfold(bool),
    Zoom,
    ToggleUtc,
    Pause,
    Stop,
    Mouse,
    Help,
    Redraw,
    Suspend,
    Quit,
}

pub fn action(key: KeyEvent) -> Option<Action> {
    use Action::{FilterOn, Flagged, Move, Pane, Unfold};
    use KeyCode::Char;
    Some(match (key.modifiers.contains(KeyModifiers::CONTROL), key.code) {
        (_, KeyCode::Up) | (false, Char('k')) | (true, Char('p')) => Move(Motion::Lines(-1)),
        (_, KeyCode::Down) | (false, Char('j')) | (true, Char('n')) => Move(Motion::Lines(1)),
        (_, KeyCode::PageUp) | (true, Char('b')) => Move(Motion::HalfPages(-2)),
        (_, KeyCode::PageDown) | (true, Char('f')) => Move(Motion::HalfPages(2)),
        (true, Char('u')) => Move(Motion::HalfPages(-1)),
        (true, Char('d')) => Move(Motion::HalfPages(1)),
        (_, KeyCode::Home) | (false, Char('g')) => Move(Motion::Home),
        (_, KeyCode::End) | (false, Char('G')) => Move(Motion::End),
        (true, KeyCode::Left) | (false, Char('c')) => Unfold(false),
        (true, KeyCode::Right) | (false, Char('e')) => Unfold(true),
        (_, KeyCode::Left) | (false, Char('h')) => Action::Left,
        (_, KeyCode::Right) | (false, Char('l')) => Action::Right,
        (_, KeyCode::Enter) | (true, Char('j')) => Action::Open,
        (_, KeyCode::Esc | KeyCode::Backspace) => Action::Back,
        (false, Char(digit @ '1'..='5')) => Action::View(digit as usize - '1' as usize),
        (_, KeyCode::Tab) => Pane(true),
        (_, KeyCode::BackTab) => Pane(false),
        (false, Char('n')) => Flagged(true),
        (false, Char('N')) => Flagged(false),
        (false, Char(':')) | (true, Char('g')) => Action::Prompt(PromptKind::GoToPacket),
        (false, Char('/')) => Action::EditFilter,
        (false, Char('f')) => FilterOn(Join::Replace),
        (false, Char('F')) => FilterOn(Join::And),
        (false, Char('x')) => FilterOn(Join::AndNot),
        (false, Char('M')) => Action::ToggleMessages,
        (false, Char('T')) => Action::Follow,
        (false, Char('s')) => Action::Sort,
        (false, Char('S')) => Action::Reverse,
        (false, Char('z')) => Action::Zoom,
        (false, Char('t')) => Action::ToggleUtc,
        (false, Char(' ' | 'p')) => Action::Pause,
        (true, Char('e')) => Action::Stop,
        (false, Char('r')) => Action::Prompt(PromptKind::SaveReport),
        (false, Char('w')) => Action::Prompt(PromptKind::SavePackets),
        (false, Char('m')) => Action::Mouse,
        (false, Char('?')) | (_, KeyCode::F(1)) => Action::Help,
        (true, Char('l')) => Action::Redraw,
        (true, Char('z')) => Action::Suspend,
        (_, Char('q')) | (true, Char('c')) => Action::Quit,
        _ => return None,
    })
}

/// Keys, and what they do.
pub type Hint = (&'static str, &'static str);

pub const FILTER: Hint = ("/", "filter");
pub const FILTER_ON: Hint = ("f", "filter on this");
pub const FLAGGED: Hint = ("n", "next flagged");
pub const FOLD: Hint = ("←→", "fold");
pub const FOLLOW: Hint = ("T", "trace");
pub const MESSAGES: Hint = ("M", "messages");
pub const PANE: Hint = ("Tab", "pane");
pub const REPORT: Hint = ("r", "report");
pub const SAVE: Hint = ("w", "save packets");

pub const HELP: [(&str, &[Hint]); 4] =
    [("Move", MOVE_KEYS), ("Show", SHOW_KEYS), ("Filter", FILTER_KEYS), ("Capture", CAPTURE_KEYS)];
const MOVE_KEYS: &[Hint] = &[
    ("1 to 5", "Choose a view"),
    ("↑ ↓ k j", "One line"),
    ("PgUp PgDn", "One page"),
    ("Home End g G", "First, last"),
    ("Tab Shift-Tab", "Next, previous pane"),
    ("Enter", "Open the selection"),
    ("Esc", "Back, or drop the filter"),
    ("n N", "Next, previous flagged"),
    (":", "Go to a packet number"),
];
const SHOW_KEYS: &[Hint] = &[
    ("← → h l", "Close, open a branch"),
    ("e c", "Open, close all"),
    ("s S", "Sort, reverse"),
    ("z", "Enlarge the pane"),
    ("t", "Seconds or UTC"),
    ("m", "Mouse off, to copy text"),
];
const FILTER_KEYS: &[Hint] = &[
    ("/", "Edit the display filter"),
    ("f", "Filter on the selection"),
    ("F x", "Add it with and, and not"),
    ("Tab", "Complete a name"),
    ("↑ ↓", "Earlier filters"),
    ("Ctrl-U", "Clear the line"),
    ("T", "Trace one bundle"),
    ("M", "Show, hide messages"),
];
const CAPTURE_KEYS: &[Hint] = &[
    ("Space p", "Pause, resume the view"),
    ("End G", "Follow new bundles"),
    ("Ctrl-E", "Stop reading"),
    ("r", "Save the report"),
    ("w", "Save the shown packets"),
    ("?", "This help"),
    ("q Ctrl-C", "Quit"),
];

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_lists_every_key_of_the_help() {
        let manual =
            std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/terminal.md")).unwrap();
        for (keys, _) in super::HELP.iter().flat_map(|group| group.1) {
            for key in keys.split(' ').filter(|word| *word != "to") {
                assert!(manual.contains(&format!("`{key}`")), "docs/terminal.md lacks {key}");
            }
        }
    }
}
