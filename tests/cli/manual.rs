//! The manual's links lead somewhere, and the options that it names exist.

use std::path::{Path, PathBuf};

use crate::run::Run;

fn pages() -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folders =
        ["", "docs", "samples", "samples/recorded"].map(|folder| root.join(folder).read_dir().unwrap());
    let files = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    files.filter(|path| path.extension().is_some_and(|extension| extension == "md")).collect()
}

fn read(page: &Path) -> String {
    std::fs::read_to_string(page).unwrap()
}

/// As GitHub makes it.
fn anchor(heading: &str) -> String {
    let kept =
        heading.trim_start_matches('#').trim().chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages() {
        let text = read(&page);
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading =
                || read(&target).lines().any(|line| line.starts_with('#') && anchor(line) == wanted);
            if !target.exists() || !wanted.is_empty() && !has_heading() {
                broken.push(format!("{}: {link}", page.display()));
            }
            count += 1;
        }
    }
    assert!(count > 100 && broken.is_empty(), "{broken:#?}");
}

#[test]
fn each_example_gives_its_command_only_options_that_it_takes() {
    let mut count = 0;
    for text in pages().iter().map(|page| read(page)) {
        let examples = text.lines().filter_map(|line| {
            line.trim_start_matches("$ ").trim_start_matches("sudo ").strip_prefix("bundlescope ")
        });
        for example in examples.filter(|example| example.contains(" -")) {
            // A filter in quotes becomes one word, and what the shell would take is left out.
            let unquoted: Vec<_> = example.split('\'').step_by(2).collect();
            let line = unquoted.join("tcp");
            let words = line.split_whitespace().take_while(|word| !["#", "|", ">", "\\", "&"].contains(word));
            let output = Run::new().args(&["--limit", "help"]).output(&words.collect::<Vec<_>>());
            assert!(!output.stderr.contains("unexpected argument"), "{example}: {}", output.stderr);
            count += 1;
        }
    }
    assert!(count > 20);
}
