//! One line of input, with readline's keys.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use ratatui::prelude::{Buffer, Line, Position, Rect};
use ratatui::widgets::{Paragraph, Widget};
use tui_input::{Input, InputRequest};

use crate::base::text::printable;

/// The longest line, in bytes. It is bounded because every key parses the whole line again.
const MAX_LENGTH: usize = 8192;

/// Returns `Some(true)` for Enter, and `Some(false)` for a key that cancels.
pub fn edit(input: &mut Input, key: KeyEvent) -> Option<bool> {
    use InputRequest::{
        DeleteLine, DeleteNextChar, DeleteNextWord, DeletePrevChar, DeletePrevWord, DeleteTillEnd, GoToEnd,
        GoToNextChar, GoToNextWord, GoToPrevChar, GoToPrevWord, GoToStart, Yank,
    };
    use KeyCode::{Backspace, Char, Delete, End, Enter, Esc, Home, Left, Right};
    let held = |modifier| key.modifiers.contains(modifier);
    let request = match (held(KeyModifiers::CONTROL), held(KeyModifiers::ALT), key.code) {
        (_, _, Enter) | (true, _, Char('j')) => return Some(true),
        (_, _, Esc) | (true, _, Char('c' | 'g')) => return Some(false),
        (false, false, Char(letter)) => {
            insert(input, &letter.to_string());
            return None;
        }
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
        _ => return None,
    };
    input.handle(request);
    None
}

/// Inserts typed or pasted text, made safe to print.
pub fn insert(input: &mut Input, text: &str) {
    let text = printable(&text.replace(['\t', '\r', '\n'], " "));
    for letter in text.chars().take(MAX_LENGTH.saturating_sub(input.value().len())) {
        input.handle(InputRequest::InsertChar(letter));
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
