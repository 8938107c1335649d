//! Reads the paths that one Rust file names. It relies on the file being valid Rust, and leaves unit tests out.

use std::collections::BTreeSet;

/// The segments of a path such as `crate::store::Store`.
pub type ItemPath = Vec<String>;

#[derive(Default)]
pub struct Syntax {
    pub uses: Vec<Use>,
    /// The paths outside `use` declarations. A plain word is a path of one segment.
    pub paths: BTreeSet<ItemPath>,
    /// The names of the items at the top of the file.
    pub items: BTreeSet<String>,
}

/// One name that a `use` declaration brings in.
pub struct Use {
    pub path: ItemPath,
    /// `*` for a glob, whose `path` is then the module.
    pub name: String,
    pub is_public: bool,
}

const ITEM_KEYWORDS: [&str; 7] = ["const", "enum", "fn", "static", "struct", "trait", "type"];
const UNIT_TESTS: [&str; 8] = ["#", "[", "cfg", "(", "test", ")", "]", "mod"];

impl Syntax {
    pub fn read(source: &str) -> Self {
        let tokens = tokens(source);
        let mut rest = tokens.as_slice();
        let mut syntax = Self::default();
        // For each open brace, whether it opens a module.
        let mut braces: Vec<bool> = Vec::new();
        while let [token, after @ ..] = rest {
            let before = &tokens[..tokens.len() - rest.len()];
            let inline_modules = braces.iter().filter(|is_module| **is_module).count();
            rest = match (*token, after) {
                _ if rest.starts_with(&UNIT_TESTS) => after_item(rest),
                ("use", [next, ..]) if *next != "<" => {
                    let is_public = matches!(before, [.., "pub"] | [.., "pub", "(", _, ")"]);
                    syntax.read_use(after, Vec::new(), is_public, inline_modules)
                }
                ("mod", [_, ";", after @ ..]) => after,
                (keyword, [name, ..]) if braces.is_empty() && ITEM_KEYWORDS.contains(&keyword) => {
                    syntax.items.insert(name.to_string());
                    after
                }
                ("{", _) => {
                    braces.push(matches!(before, [.., "mod", _]));
                    after
                }
                ("}", _) => {
                    braces.pop();
                    after
                }
                // A field or a method is no path.
                _ if is_word(token) && !matches!(before, [.., "." | "::"]) => {
                    let (path, after) = read_path(rest);
                    syntax.paths.insert(from_the_file(path, inline_modules));
                    after
                }
                _ => after,
            };
        }
        syntax
    }

    /// Reads a tree such as `a::{self, b as c, d::*}`, and gives the tokens after it.
    fn read_use<'a>(
        &mut self,
        tokens: &'a [&'a str],
        mut path: ItemPath,
        is_public: bool,
        inline_modules: usize,
    ) -> &'a [&'a str] {
        let (segments, rest) = read_path(tokens);
        path.extend(segments);
        if path.len() > 1 {
            path.pop_if(|last| last == "self");
        }
        let (name, rest) = match rest {
            ["::", "{", inside @ ..] | ["{", inside @ ..] => {
                let mut rest = inside;
                loop {
                    rest = match rest {
                        ["}", after @ ..] => return after,
                        [",", after @ ..] => after,
                        _ => self.read_use(rest, path.clone(), is_public, inline_modules),
                    };
                }
            }
            ["::", "*", rest @ ..] | ["*", rest @ ..] => ("*".to_owned(), rest),
            ["as", name, rest @ ..] => (name.to_string(), rest),
            _ => (path.last().cloned().unwrap_or_default(), rest),
        };
        assert!(rest.len() < tokens.len(), "cannot read the use declaration at {:?}", tokens.first());
        self.uses.push(Use { path: from_the_file(path, inline_modules), name, is_public });
        rest
    }
}

fn read_path<'a>(tokens: &'a [&'a str]) -> (ItemPath, &'a [&'a str]) {
    let (mut path, mut rest) = (Vec::new(), tokens);
    loop {
        rest = match rest {
            [word, after @ ..] if path.is_empty() && is_word(word) => {
                path.push(word.to_string());
                after
            }
            ["::", word, after @ ..] if is_word(word) => {
                path.push(word.to_string());
                after
            }
            _ => return (path, rest),
        };
    }
}

/// Inside `mod name { … }`, the first `super` leads only to the file itself.
fn from_the_file(mut path: ItemPath, inline_modules: usize) -> ItemPath {
    path.iter_mut().take(inline_modules).filter(|one| *one == "super").for_each(|one| *one = "self".into());
    path
}

/// The tokens after the next item's semicolon or block.
fn after_item<'a>(tokens: &'a [&'a str]) -> &'a [&'a str] {
    let mut depth = 0;
    let end = tokens.iter().position(|token| {
        depth += i32::from(*token == "{") - i32::from(*token == "}");
        depth == 0 && matches!(*token, "}" | ";")
    });
    &tokens[end.unwrap() + 1..]
}

/// Words and punctuation, without comments, strings and characters.
fn tokens(mut source: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = source.chars().next() {
        let skipped = comment_or_literal(source);
        let length = skipped.unwrap_or_else(|| match source {
            _ if is_word(source) => source.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(source.len()),
            _ if source.starts_with("::") || source.starts_with("..") => 2,
            _ => first.len_utf8(),
        });
        let (token, rest) = source.split_at(length);
        if skipped.is_none() && !first.is_whitespace() {
            tokens.push(token);
        }
        source = rest;
    }
    tokens
}

/// The length of the comment, string or character with which `source` starts.
fn comment_or_literal(source: &str) -> Option<usize> {
    let through = |from: usize, end: &str| Some(from + source.get(from..)?.find(end)? + end.len());
    match source.as_bytes() {
        [b'/', b'/', ..] => through(2, "\n").or(Some(source.len())),
        [b'/', b'*', ..] => through(2, "*/"),
        [b'"', rest @ ..] => {
            let mut escaped = false;
            let end = rest.iter().position(|byte| {
                let is_end = !escaped && *byte == b'"';
                escaped = !escaped && *byte == b'\\';
                is_end
            });
            Some(end? + 2)
        }
        [b'r', rest @ ..] | [b'b' | b'c', b'r', rest @ ..] => {
            let hashes = rest.iter().take_while(|byte| **byte == b'#').count();
            rest.get(hashes).filter(|byte| **byte == b'"')?;
            through(source.len() - rest.len() + hashes + 1, &format!("\"{}", "#".repeat(hashes)))
        }
        [b'\'', b'\\', ..] => through(3, "'"),
        // Without a closing quote it is a lifetime.
        [b'\'', ..] => source.char_indices().nth(2).filter(|(_, c)| *c == '\'').map(|(at, _)| at + 1),
        _ => None,
    }
}

fn is_word(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphanumeric() || c == '_')
}
