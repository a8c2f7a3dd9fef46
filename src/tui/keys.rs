//! The key bindings, and the help that lists them.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motion {
    Up,
    Down,
    PageUp,
    PageDown,
    HalfUp,
    HalfDown,
    Home,
    End,
    /// The mouse wheel, by this many lines.
    Wheel(isize),
}

/// How a selected field joins the filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Join {
    Replace,
    And,
    AndNot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Move(Motion),
    Left,
    Right,
    Open,
    Back,
    View(usize),
    /// The next pane if true, and the previous one if false.
    Pane(bool),
    /// The next flagged row if true, and the previous one if false.
    Flagged(bool),
    GoToPacket,
    EditFilter,
    FilterOn(Join),
    Sort,
    Reverse,
    /// Opens every branch if true, and closes them if false.
    Unfold(bool),
    Zoom,
    Clock,
    Pause,
    Stop,
    SaveReport,
    SavePackets,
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
        (_, KeyCode::Up) | (false, Char('k')) | (true, Char('p')) => Move(Motion::Up),
        (_, KeyCode::Down) | (false, Char('j')) | (true, Char('n')) => Move(Motion::Down),
        (_, KeyCode::PageUp) | (true, Char('b')) => Move(Motion::PageUp),
        (_, KeyCode::PageDown) | (true, Char('f')) => Move(Motion::PageDown),
        (true, Char('u')) => Move(Motion::HalfUp),
        (true, Char('d')) => Move(Motion::HalfDown),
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
        (false, Char(':')) | (true, Char('g')) => Action::GoToPacket,
        (false, Char('/')) => Action::EditFilter,
        (false, Char('f')) => FilterOn(Join::Replace),
        (false, Char('F')) => FilterOn(Join::And),
        (false, Char('x')) => FilterOn(Join::AndNot),
        (false, Char('s')) => Action::Sort,
        (false, Char('S')) => Action::Reverse,
        (false, Char('z')) => Action::Zoom,
        (false, Char('t')) => Action::Clock,
        (false, Char(' ' | 'p')) => Action::Pause,
        (true, Char('e')) => Action::Stop,
        (false, Char('r')) => Action::SaveReport,
        (false, Char('w')) => Action::SavePackets,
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

pub const HELP: &[(&str, &[Hint])] = &[
    (
        "Move",
        &[
            ("1 to 5", "Choose a view"),
            ("↑ ↓ k j", "One line"),
            ("PgUp PgDn", "One page"),
            ("Home End g G", "First, last"),
            ("Tab Shift-Tab", "Next, previous pane"),
            ("Enter", "Open the selection"),
            ("Esc", "Back, or drop the filter"),
            ("n N", "Next, previous flagged"),
            (":", "Go to a packet number"),
        ],
    ),
    (
        "Show",
        &[
            ("← → h l", "Close, open a branch"),
            ("e c", "Open, close all"),
            ("s S", "Sort, reverse"),
            ("z", "Enlarge the pane"),
            ("t", "Seconds or UTC"),
            ("m", "Mouse off, to copy text"),
        ],
    ),
    (
        "Filter",
        &[
            ("/", "Edit the display filter"),
            ("f", "Filter on the selection"),
            ("F x", "Add it with and, and not"),
            ("Tab", "Complete a name"),
            ("↑ ↓", "Earlier filters"),
            ("Ctrl-U", "Clear the line"),
        ],
    ),
    (
        "Capture",
        &[
            ("Space p", "Pause, resume the view"),
            ("End G", "Follow new bundles"),
            ("Ctrl-E", "Stop reading"),
            ("r", "Save the report"),
            ("w", "Save the shown packets"),
            ("?", "This help"),
            ("q Ctrl-C", "Quit"),
        ],
    ),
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
