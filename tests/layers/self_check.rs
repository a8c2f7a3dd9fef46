//! Shows on made-up sources that the check can fail, and that it does not fail without cause.

use crate::ORDER;
use crate::check::check;

fn violations(files: &[(&str, &str)]) -> Vec<String> {
    check(&files.iter().map(|&(name, text)| (name.into(), text.into())).collect::<Vec<_>>(), ORDER)
}

#[test]
fn an_import_against_the_order_is_found_however_it_is_written() {
    for text in [
        "use crate::rules::Rule;",
        "pub use crate::rules as detection;",
        "use crate::{base::{error, text}, rules::{self, Rule},};",
        "use {std::fmt, crate::rules::*};",
        "use super::super::rules::Rule;",
        "fn f() -> Vec<crate::rules::Hit> {}",
        "fn f<'a>(_: &'a str) { g('\"', '\\'', r\"\\\"); crate::rules::f(\"\") }",
        "macro_rules! m { () => { $crate::rules::f() } }",
        "mod tests { use super::super::super::rules; }",
        "mod tests { fn f() {} } use super::super::rules;",
    ] {
        assert_eq!(violations(&[("policy/a.rs", text)]), ["policy/a.rs:1: policy imports rules"], "{text}");
    }
    assert_eq!(violations(&[("net/mod.rs", "\nuse super::cli;")]), ["net/mod.rs:2: net imports cli"]);
    assert_eq!(violations(&[("tui/a.rs", "use crate::monitor::Log;")]), ["tui/a.rs:1: tui imports monitor"]);
    assert_eq!(violations(&[("net/a.rs", "use crate::*;")]), ["net/a.rs:1: net imports *"]);
    assert_eq!(violations(&[("net/a.rs", "use crate as all;")]), ["net/a.rs:1: net imports the root"]);
}

#[test]
fn imports_in_order_and_paths_in_comments_and_strings_pass() {
    let text = r##"
        use crate::{base::text, net::LinkEnd, policy::Link};
        // crate::cli::run
        /* rustix::fs */
        pub(crate) const TEXTS: [&str; 2] = ["\" crate::cli::run", r#"" crate::cli::run"#];
        #[cfg(test)]
        mod tests { use super::super::rules; fn f(unix: u8) {} }
    "##;
    assert_eq!(violations(&[("policy/a.rs", text)]), [""; 0]);
}

#[test]
fn a_module_that_is_not_in_the_order_is_found() {
    assert_eq!(violations(&[("util.rs", "")]), ["util.rs: the module util is not in the order"]);
}

#[test]
fn a_call_to_the_operating_system_passes_only_in_platform() {
    for (text, what) in [
        ("use rustix::fs;", "rustix"),
        ("use ::nix::unistd;", "nix"),
        ("fn f() { libc::exit(0) }", "libc"),
        ("use signal_hook as hooks;", "signal_hook"),
        ("use std::{fs, os::unix::fs::MetadataExt};", "std::os"),
        ("#[cfg(unix)] fn f() {}", "unix"),
        ("#[cfg_attr(any(not(test), target_os = \"linux\"), inline)] fn f() {}", "target_os"),
        ("const B: bool = cfg!(windows);", "windows"),
    ] {
        assert_eq!(violations(&[("cli/a.rs", text)]), [format!("cli/a.rs:1: {what} belongs in platform")]);
        assert_eq!(violations(&[("platform/a.rs", text)]), [""; 0]);
    }
}

#[test]
fn siblings_in_a_circle_are_found_even_through_a_re_export_or_a_folder() {
    let files = [
        ("net/mod.rs", "mod a; mod b; mod c; mod d; pub use c::C;"),
        ("net/a.rs", "use super::b::B;"),
        ("net/b/mod.rs", "mod inner;"),
        ("net/b/inner.rs", "use crate::net::C;"),
        ("net/c.rs", "fn f() { super::a::f() }"),
        ("net/d.rs", "use super::a::A;"),
    ];
    assert_eq!(violations(&files), ["these import each other: net/a, net/b, net/c"]);
}

#[test]
fn a_module_and_its_children_are_no_circle_and_nor_are_tests() {
    let files = [
        ("net/mod.rs", "mod a; mod b; use a::A; pub struct Shared;"),
        ("net/a.rs", "use super::{Shared, b::B};"),
        ("net/b.rs", "use super::Shared; mod tests { use crate::net::a::A; }"),
    ];
    assert_eq!(violations(&files), [""; 0]);
}
