//! Finds the paths that a Rust file names, outside its comments and literals.

use std::sync::LazyLock;

use regex::Regex;

/// A path from the crate's root, or from another crate's.
pub type Segments = Vec<String>;

pub struct Mention {
    pub line: usize,
    /// A path in this crate starts with `crate`, however it was written.
    pub path: Segments,
    /// It is in a `use` item, and this is the name that it gets.
    pub imported_as: Option<String>,
    pub in_tests: bool,
}

#[derive(Default)]
pub struct Scan {
    pub mentions: Vec<Mention>,
    /// Each word in a `cfg` condition, with its line.
    pub conditions: Vec<(usize, String)>,
}

/// Matches a comment or a literal, or else captures a token.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let skipped = [
        r"//[^\n]*",
        r"/\*.*?\*/",
        r###"b?r##".*?"##|b?r#".*?"#|b?r"[^"]*""###,
        r#""(?:[^"\\]|\\.)*""#,
        r"'(?:[^'\\]|\\.[^']*)'",
    ];
    Regex::new(&format!(r"(?s){}|(\w+|::|\S)", skipped.join("|"))).unwrap()
});

fn tokens(text: &str) -> Vec<(usize, &str)> {
    let breaks: Vec<_> = text.match_indices('\n').map(|(at, _)| at).collect();
    let found = TOKEN.captures_iter(text).filter_map(|captures| captures.get(1));
    found.map(|token| (breaks.partition_point(|at| *at < token.start()) + 1, token.as_str())).collect()
}

fn is_word(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphabetic() || c == '_')
}

/// Reads the path or the `use` tree at the start of `rest`, and adds each leaf with the name that it would import.
fn tree(rest: &mut &[(usize, &str)], mut path: Segments, leaves: &mut Vec<(Segments, String)>) {
    loop {
        match *rest {
            [(_, "{"), ..] => {
                while let [(_, "{" | ","), tail @ ..] = *rest {
                    *rest = tail;
                    if !matches!(rest.first(), Some((_, "}"))) {
                        tree(rest, path.clone(), leaves);
                    }
                }
                *rest = rest.get(1..).unwrap_or_default();
                return;
            }
            [(_, word), tail @ ..] if is_word(word) || *word == "*" => {
                if *word != "self" || path.is_empty() {
                    path.push((*word).into());
                }
                *rest = tail;
            }
            _ => break,
        }
        let [(_, "::"), tail @ ..] = *rest else { break };
        *rest = tail;
    }
    let mut name = path.last().cloned().unwrap_or_default();
    if let [(_, "as"), (_, alias), tail @ ..] = *rest {
        (name, *rest) = ((*alias).into(), tail);
    }
    leaves.push((path, name));
}

/// Replaces a leading `self` or `super`, or the name of a child module, by the path from the root.
fn absolute(path: Segments, module: &[String], children: &[&str]) -> Segments {
    let Some(first) = path.first().map(String::as_str) else { return path };
    if !matches!(first, "self" | "super") && !children.contains(&first) {
        return path;
    }
    let mut whole = module.to_vec();
    for segment in path {
        match segment.as_str() {
            "self" => {}
            "super" => _ = whole.pop(),
            _ => whole.push(segment),
        }
    }
    whole
}

pub fn scan(text: &str, module: &[String]) -> Scan {
    let tokens = tokens(text);
    let children: Vec<_> =
        tokens.windows(2).filter(|pair| pair[0].1 == "mod").map(|pair| pair[1].1).collect();
    let (mut scan, mut rest, mut module) = (Scan::default(), &tokens[..], module.to_vec());
    // For each open brace, whether it opened an inline module.
    let mut braces = Vec::new();
    while let [(line, token), tail @ ..] = rest {
        match (*token, tail) {
            ("mod", [(_, name), (_, "{"), tail @ ..]) => {
                module.push((*name).into());
                braces.push(true);
                rest = tail;
                continue;
            }
            ("{", _) => braces.push(false),
            ("}", _) if braces.pop() == Some(true) => _ = module.pop(),
            ("cfg" | "cfg_attr", [(_, "("), condition @ ..] | [(_, "!"), (_, "("), condition @ ..]) => {
                let mut depth = 1;
                let inside = condition.iter().take_while(|(_, token)| {
                    depth += i32::from(*token == "(") - i32::from(*token == ")");
                    depth > 0
                });
                scan.conditions.extend(inside.map(|(line, word)| (*line, (*word).into())));
            }
            ("use", _) | (_, [(_, "::"), ..]) if is_word(token) => {
                let (is_use, mut leaves) = (*token == "use", Vec::new());
                rest = match tail {
                    [(_, "::"), tail @ ..] if is_use => tail,
                    _ if is_use => tail,
                    _ => rest,
                };
                tree(&mut rest, Vec::new(), &mut leaves);
                scan.mentions.extend(leaves.into_iter().map(|(path, name)| Mention {
                    line: *line,
                    path: absolute(path, &module, &children),
                    imported_as: is_use.then_some(name),
                    in_tests: module.iter().any(|name| name == "tests"),
                }));
                continue;
            }
            _ => {}
        }
        rest = tail;
    }
    scan
}
