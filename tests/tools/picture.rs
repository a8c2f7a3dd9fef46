//! Draws the terminal interface as SVG, from the screen of the real program: `make picture`.

#[path = "../tui/pty.rs"]
mod pty;

use std::fmt::Write;
use std::process::Command;

use vt100::{Cell, Color};

const SIZE: (u16, u16) = (140, 36);
const ARGUMENTS: [&str; 5] = ["samples/gateway.pcap", "--inside", "192.0.2.0/24", "--inside", "198.51.100.2"];
const PICTURE: &str = "docs/images/terminal.svg";
/// In pixels.
const CELL: (u16, u16) = (8, 18);
const MARGIN: u16 = 12;
const PAPER: &str = "#14171c";
const INK: &str = "#d9dde3";
const FONTS: &str = "ui-monospace, SFMono-Regular, Menlo, Consolas, 'DejaVu Sans Mono', monospace";

fn ink(cell: &Cell) -> String {
    match cell.fgcolor() {
        Color::Idx(1) => "#f7625b".into(),
        Color::Idx(5) => "#d184e8".into(),
        Color::Idx(index @ 16..232) => {
            let level = |place: u8| [0, 0x5f, 0x87, 0xaf, 0xd7, 0xff][usize::from((index - 16) / place % 6)];
            format!("#{:02x}{:02x}{:02x}", level(36), level(6), level(1))
        }
        _ if cell.dim() => "#7d8590".into(),
        _ => INK.into(),
    }
}

/// Rules are drawn as shapes, since a font's own do not join up.
fn rule(cell: &Cell) -> &str {
    Some(cell.contents()).filter(|sign| ["─", "━", "│", "┬"].contains(sign)).unwrap_or_default()
}

fn looks_alike(a: &Cell, b: &Cell) -> bool {
    let look = |cell: &Cell| (ink(cell), cell.bold(), cell.underline(), cell.inverse());
    // A sign from another font may have another width, so each is placed by itself.
    let is_usual = |cell: &Cell| cell.contents().is_ascii() || !rule(cell).is_empty();
    look(a) == look(b) && rule(a) == rule(b) && is_usual(a) && is_usual(b)
}

fn draw(run: &[&Cell], (x, y): (u16, u16), svg: &mut String) -> std::fmt::Result {
    let (cell, width, (step, height)) = (run[0], run.len() as u16 * CELL.0, CELL);
    let (colour, middle) = (ink(cell), y + height / 2);
    let mut fill = |x, y, width, height| {
        writeln!(svg, r#"<path d="M{x} {y}h{width}v{height}h-{width}z" fill="{colour}"/>"#)
    };
    match rule(cell) {
        "─" => return fill(x, middle, width, 1),
        "━" => return fill(x, middle, width, 2),
        "│" => return fill(x + step / 2, y, 1, height),
        "┬" => return fill(x, middle, width, 1).and_then(|()| fill(x + step / 2, middle, 1, height / 2)),
        _ if cell.inverse() => fill(x, y, width, height)?,
        _ => {}
    }
    let text: String =
        run.iter().map(|cell| if cell.has_contents() { cell.contents() } else { " " }).collect();
    let (x, text) = (x + (text.len() - text.trim_start().len()) as u16 * step, text.trim());
    if text.is_empty() {
        return Ok(());
    }
    let (length, colour) = (text.chars().count() as u16 * step, if cell.inverse() { PAPER } else { &colour });
    let bold = if cell.bold() { r#" font-weight="bold""# } else { "" };
    let underline = if cell.underline() { r#" text-decoration="underline""# } else { "" };
    let (y, text) = (y + height - 5, text.replace('&', "&amp;").replace('<', "&lt;").replace(' ', "\u{a0}"));
    writeln!(
        svg,
        r#"<text x="{x}" y="{y}" textLength="{length}" fill="{colour}"{bold}{underline}>{text}</text>"#
    )
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut command = Command::new(std::env::args_os().nth(1).ok_or("name the bundlescope binary")?);
    command.args(ARGUMENTS).env_remove("NO_COLOR");
    let mut terminal = pty::Terminal::start(command, SIZE);
    terminal.sees("gateway.pcap\n").press("/border\r").sees(" shown").press("n").sees("Source: ipn:5.1");

    let (width, height) = (SIZE.0 * CELL.0 + 2 * MARGIN, SIZE.1 * CELL.1 + 2 * MARGIN);
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" font-family="{FONTS}" font-size="13.3">
<title>bundlescope shows a private-use source that crossed a border, in the bundle list, the fields and the bytes</title>
<rect width="{width}" height="{height}" rx="8" fill="{PAPER}"/>
"#
    );
    for line in 0..SIZE.1 {
        let cells: Vec<_> = (0..SIZE.0).filter_map(|column| terminal.screen().cell(line, column)).collect();
        let mut x = MARGIN;
        for run in cells.chunk_by(|a, b| looks_alike(a, b)) {
            draw(run, (x, MARGIN + line * CELL.1), &mut svg)?;
            x += run.len() as u16 * CELL.0;
        }
    }
    terminal.press("q").end();
    Ok(std::fs::write(PICTURE, svg + "</svg>\n")?)
}
