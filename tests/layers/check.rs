//! The rules of the order, applied to any set of sources.

use std::collections::{BTreeMap, BTreeSet};

use crate::scan::{Scan, Segments, scan};

/// The top-level modules, in rows.
pub type Order = [&'static [&'static str]];

const PLATFORM: &str = "platform";
const SYSTEM_PATHS: [&[&str]; 6] =
    [&["caps"], &["rustix"], &["nix"], &["libc"], &["signal_hook"], &["std", "os"]];
const SYSTEM_CONDITIONS: [&str; 5] = ["unix", "windows", "target_os", "target_family", "target_vendor"];

struct File<'a> {
    name: &'a str,
    scan: Scan,
}

/// The files, by the path of their module.
type Files<'a> = BTreeMap<Segments, File<'a>>;

/// Describes each violation. A source is its path from `src/`, and its text.
pub fn check(sources: &[(String, String)], order: &Order) -> Vec<String> {
    let mut files = Files::new();
    for (name, text) in sources {
        let path = name.trim_end_matches(".rs").trim_end_matches("/mod");
        let module: Segments = ["crate"].into_iter().chain(path.split('/')).map(Into::into).collect();
        files.insert(module.clone(), File { name, scan: scan(text, &module) });
    }
    let mut violations = Vec::new();
    for (module, file) in &files {
        violations.extend(against_the_order(&module[1], file, order));
        if module[1] != PLATFORM {
            violations.extend(system_calls(file));
        }
    }
    violations.extend(circles(&files));
    violations.dedup();
    violations
}

fn against_the_order(own: &str, File { name, scan }: &File<'_>, order: &Order) -> Vec<String> {
    let row = |module: &str| order.iter().position(|row| row.contains(&module));
    let Some(own_row) = row(own) else {
        return vec![format!("{name}: the module {own} is not in the order")];
    };
    let imports = scan.mentions.iter().filter_map(|mention| match &mention.path[..] {
        [root, other, ..] if root == "crate" => Some((mention.line, other.as_str())),
        // Another name for the root would hide what is imported through it.
        [root] if root == "crate" => Some((mention.line, "the root")),
        _ => None,
    });
    imports
        .filter(|(_, other)| *other != own && row(other).is_none_or(|row| row >= own_row))
        .map(|(line, other)| format!("{name}:{line}: {own} imports {other}"))
        .collect()
}

fn system_calls(File { name, scan }: &File<'_>) -> Vec<String> {
    let paths = scan.mentions.iter().filter_map(|mention| {
        let path: Vec<_> = mention.path.iter().map(String::as_str).collect();
        SYSTEM_PATHS
            .iter()
            .find(|prefix| path.starts_with(prefix))
            .map(|prefix| (mention.line, prefix.join("::")))
    });
    let conditions = scan.conditions.iter().filter(|(_, word)| SYSTEM_CONDITIONS.contains(&word.as_str()));
    paths
        .chain(conditions.cloned())
        .map(|(line, what)| format!("{name}:{line}: {what} belongs in {PLATFORM}"))
        .collect()
}

/// Follows a path through the `use` items of the modules that it passes, to where the item is defined.
fn resolve(files: &Files<'_>, mut path: Segments) -> Segments {
    // The bound ends a loop of imports, which would not compile.
    for _ in 0..16 {
        let Some(length) = (1..path.len()).find(|length| !files.contains_key(&path[..=*length])) else {
            break;
        };
        let mut mentions = files.get(&path[..length]).into_iter().flat_map(|file| &file.scan.mentions);
        match mentions.find(|it| !it.in_tests && it.imported_as.as_ref() == Some(&path[length])) {
            Some(import) => path = [&import.path[..], &path[length + 1..]].concat(),
            None => break,
        }
    }
    path
}

/// Siblings are the files and folders in one folder below `src/`. A module's own `mod.rs` is not their sibling.
fn circles(files: &Files<'_>) -> Vec<String> {
    let mut edges = BTreeMap::<Segments, BTreeSet<Segments>>::new();
    for (module, file) in files {
        for mention in file.scan.mentions.iter().filter(|mention| !mention.in_tests) {
            let target = resolve(files, mention.path.clone());
            let shared = module.iter().zip(&target).take_while(|(one, other)| one == other).count();
            if let (2.., Some(from), Some(to)) = (shared, module.get(..=shared), target.get(..=shared))
                && files.contains_key(to)
            {
                edges.entry(from.to_vec()).or_default().insert(to.to_vec());
            }
        }
    }
    let reachable = |start| {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![start]);
        while let Some(module) = pending.pop() {
            pending.extend(edges.get(module).into_iter().flatten().filter(|next| seen.insert(*next)));
        }
        seen
    };
    let circle_of =
        |start| reachable(start).into_iter().filter(|other| reachable(other).contains(start)).collect();
    let circles: BTreeSet<Vec<_>> = edges.keys().map(circle_of).collect();
    let describe = |circle: &Vec<&Segments>| {
        let names: Vec<_> = circle.iter().map(|module| module[1..].join("/")).collect();
        format!("these import each other: {}", names.join(", "))
    };
    circles.iter().filter(|circle| !circle.is_empty()).map(describe).collect()
}
