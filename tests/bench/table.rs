//! Markdown tables, printed a row at a time since rows are slow to come.

use std::fmt::Display;

pub fn heading(title: &str, method: &str, columns: &[&str]) {
    println!("\n## {title}\n\n{method}\n\n| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}

pub fn row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

/// A figure, and whether it meets its target.
pub fn judged(figure: impl Display, met: bool) -> String {
    format!("{figure}, {}", if met { "met" } else { "**missed**" })
}

pub fn seconds(seconds: f64) -> String {
    format!("{seconds:.*} s", if seconds < 1.0 { 3 } else { 1 })
}

pub fn mebibytes(mebibytes: f64) -> String {
    format!("{mebibytes:.1} MiB")
}
