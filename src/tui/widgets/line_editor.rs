//! One line of input, with readline's keys.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;
use ratatui::widgets::{Paragraph, Widget};
use tui_input::{Input, InputRequest};

use crate::base::text::printable;

/// The longest line, in bytes. It is bounded because every key parses the whole line again.
const MAX_LENGTH: usize = 8192;

pub fn edit(input: &mut Input, key: KeyEvent) {
    use InputRequest::{
        DeleteLine, DeleteNextChar, DeleteNextWord, DeletePrevChar, DeletePrevWord, DeleteTillEnd, GoToEnd,
        GoToNextChar, GoToNextWord, GoToPrevChar, GoToPrevWord, GoToStart, Yank,
    };
    use KeyCode::{Backspace, Char, Delete, End, Home, Left, Right};
    let held = |modifier| key.modifiers.contains(modifier);
    let request = match (held(KeyModifiers::CONTROL), held(KeyModifiers::ALT), key.code) {
        (false, false, Char(letter)) => return insert(input, letter.encode_utf8(&mut [0; 4])),
        (true, _, Left) | (_, true, Left | Char('b')) => GoToPrevWord,
        (true, _, Right) | (_, true, Right | Char('f')) => GoToNextWord,
        (true, _, Char('w')) | (_, true, Backspace) => DeletePrevWord,
        (_, true, Char('d')) => DeleteNextWord,
        (_, _, Left) | (true, _, Char('b')) => GoToPrevChar,
        (_, _, Right) | (true, _, Char('f')) => GoToNextChar,
        (_, _, Home) | (true, _, Char('a')) => GoToStart,
        (_, _, End) | (true, _, Char('e')) => GoToEnd,
        (_, _, Backspace) | (true, _, Char('h')) => DeletePrevChar,
        (_, _, Delete) | (true, _, Char('d')) => DeleteNextChar,
        (true, _, Char('u')) => DeleteLine,
        (true, _, Char('k')) => DeleteTillEnd,
        (true, _, Char('y')) if input.value().len() < MAX_LENGTH => Yank,
        _ => return,
    };
    input.handle(request);
}

/// Inserts typed or pasted text, made safe to print.
pub fn insert(input: &mut Input, text: &str) {
    let text = printable(&text.replace(['\t', '\r', '\n'], " "));
    for letter in text.chars().take(MAX_LENGTH.saturating_sub(input.value().len())) {
        input.handle(InputRequest::InsertChar(letter));
    }
}

/// Returns `Some(true)` for Enter, and `Some(false)` for a key that cancels.
pub fn ending(key: KeyEvent) -> Option<bool> {
    match (key.modifiers.contains(KeyModifiers::CONTROL), key.code) {
        (_, KeyCode::Enter) | (true, KeyCode::Char('j')) => Some(true),
        (_, KeyCode::Esc) | (true, KeyCode::Char('c' | 'g')) => Some(false),
        _ => None,
    }
}

/// How many columns of the text are scrolled out of a field, to keep the cursor in it.
pub fn scroll(input: &Input, field: Rect) -> usize {
    input.visual_scroll(field.width.saturating_sub(1).into())
}

/// Draws `line`, which is the input's text with any styles, and returns the position of the text cursor.
pub fn draw(input: &Input, line: Line<'_>, field: Rect, buffer: &mut Buffer) -> Option<Position> {
    let scroll = scroll(input, field);
    Paragraph::new(line).scroll((0, scroll as u16)).render(field, buffer);
    let x = input.visual_cursor().saturating_sub(scroll) as u16;
    (!field.is_empty()).then(|| Position::new(field.x + x, field.y))
}
