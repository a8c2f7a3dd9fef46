//! Holds `src/` to its order: a module imports only from those above it, only `platform` calls the operating system,
//! and no sibling files import each other in a circle.

mod check;
mod scan;
mod self_check;

use std::path::Path;

use check::{Order, check};

/// A module may import from earlier rows, but not from its own row or later ones.
const ORDER: &Order = &[
    &["base"],
    &["platform"],
    &["eid"],
    &["fields"],
    &["bundle"],
    &["capture"],
    &["net"],
    &["carrier"],
    &["policy"],
    &["rules"],
    &["analysis"],
    &["filter"],
    &["evidence"],
    &["report"],
    &["tui", "monitor", "export"],
    &["cli"],
    // These are compiled only for tests.
    &["fuzz", "manual"],
    &["lib", "main"],
];

/// Each Rust file below `folder`, as its path from `src/` and its text.
fn sources(folder: &Path, prefix: &str) -> Vec<(String, String)> {
    let mut files = Vec::new();
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let (path, name) = (entry.path(), format!("{prefix}{}", entry.file_name().display()));
        if path.is_dir() {
            files.extend(sources(&path, &format!("{name}/")));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push((name, std::fs::read_to_string(path).unwrap()));
        }
    }
    files
}

#[test]
fn the_source_keeps_to_the_order_of_its_modules() {
    let files = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "");
    assert!(files.iter().any(|(name, _)| name == "cli/mod.rs"), "the source was not found");
    let violations = check(&files, ORDER);
    assert!(violations.is_empty(), "\n{}\n", violations.join("\n"));
}
