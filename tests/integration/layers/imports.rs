//! Follows each path in a crate to the file that defines its item, and finds imports against the layers and circles.
//!
//! It sees paths, not types: a call of a method that another file's `impl` block defines is no import.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fmt;

use super::syntax::{ItemPath, Syntax};

/// Ends the search when a name refers to itself, as in `use anyhow::anyhow`.
const MOST_REEXPORTS: usize = 8;

/// A crate's files, by their module's path. The root has the empty path.
pub struct Crate(BTreeMap<ItemPath, File>);

struct File {
    name: String,
    module: ItemPath,
    syntax: Syntax,
}

struct Import<'a> {
    from: &'a File,
    written: ItemPath,
    target: Target<'a>,
    /// The file passes the item on with `pub use`, and does not use it.
    is_reexport: bool,
}

struct Target<'a> {
    file: &'a File,
    /// None if the path names the module itself.
    item: Option<String>,
}

impl Crate {
    /// Takes each file's name below `src/`, and its text.
    pub fn new(files: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        let files = files.into_iter().map(|(name, source)| File::new(name.as_ref(), source.as_ref()));
        Self(files.map(|file| (file.module.clone(), file)).collect())
    }

    /// `layers` are the top-level modules, top first. The crate root's own items count as the top one's.
    pub fn imports_against(&self, layers: &[&str]) -> Vec<String> {
        let layer =
            |file: &File| file.module.first().map_or(Some(0), |top| layers.iter().position(|layer| layer == top));
        let unlisted = self.0.values().filter(|file| file.module.len() == 1 && layer(file).is_none());
        let unlisted = unlisted.map(|file| format!("{} is in none of the layers {layers:?}", file.name));
        let upward = self.0.values().flat_map(|file| self.imports(file)).filter_map(|import| {
            let (from, to) = (layer(import.from)?, layer(import.target.file)?);
            (to < from).then(|| format!("{import}, but {} is below {}", layers[from], layers[to]))
        });
        unlisted.chain(upward).collect()
    }

    /// The shortest circle through each file that is not part of an earlier one, with an import on each line.
    pub fn circles(&self) -> Vec<String> {
        let imports: Vec<_> = self.0.values().flat_map(|file| self.imports(file)).filter(Import::can_circle).collect();
        let (mut circles, mut reported) = (Vec::new(), BTreeSet::new());
        for file in self.0.values() {
            if !reported.contains(&file.name)
                && let Some(circle) = shortest_circle(file, &imports)
            {
                reported.extend(circle.iter().map(|import| &import.from.name));
                circles.push(circle.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"));
            }
        }
        circles
    }

    /// What a file takes from other files of the crate, each item once.
    fn imports<'a>(&'a self, from: &'a File) -> Vec<Import<'a>> {
        let Syntax { uses, paths, .. } = &from.syntax;
        let declared = uses.iter().map(|one| {
            let is_used = paths.iter().any(|path| path.first() == Some(&one.name));
            (&one.path, one.is_public && !is_used)
        });
        // A plain word may be a variable. It counts only where a glob could have brought it in.
        let has_glob = uses.iter().any(|one| one.name == "*");
        let inline = paths.iter().filter(|path| path.len() > 1 || has_glob).map(|path| (path, false));
        let imports = declared.chain(inline).filter_map(|(path, is_reexport)| {
            let target = self.resolve(from, path, MOST_REEXPORTS)?;
            let is_import = target.file.name != from.name && (path.len() > 1 || target.item.is_some());
            is_import.then(|| Import { from, written: path.clone(), target, is_reexport })
        });
        let mut seen = BTreeSet::new();
        imports.filter(|one| seen.insert((&one.target.file.name, one.target.item.clone(), one.is_reexport))).collect()
    }

    /// None if the path leads out of the crate, or starts with a name that the file does not import.
    fn resolve<'a>(&'a self, file: &'a File, path: &[String], reexports: usize) -> Option<Target<'a>> {
        let Some((name, rest)) = path.split_first() else { return Some(Target { file, item: None }) };
        let uses = &file.syntax.uses;
        let imported = uses.iter().find(|one| one.name == *name);
        let module = match name.as_str() {
            "crate" => self.0.get(&Vec::new()),
            "self" => Some(file),
            "super" => self.0.get(file.module.split_last()?.1),
            // A function may have the name of its module. At the end of a path, it is the function that is meant.
            _ => self.child(file, name).filter(|_| !rest.is_empty() || imported.is_none()),
        };
        if let Some(module) = module {
            // A macro may define an item, so a name that leads nowhere else is taken to be the module's own.
            let own = rest.first().filter(|next| !self.leads_on(module, next));
            let own = own.map(|item| Target { file: module, item: Some(item.clone()) });
            return self.resolve(module, rest, reexports).or(own);
        }
        if file.syntax.items.contains(name) {
            return Some(Target { file, item: Some(name.clone()) });
        }
        let reexports = reexports.checked_sub(1)?;
        if let Some(imported) = imported {
            return self.resolve(file, &[&imported.path, rest].concat(), reexports);
        }
        uses.iter().filter(|one| one.name == "*" && one.path.first() != Some(name)).find_map(|glob| {
            let module = self.resolve(file, &glob.path, reexports).filter(|target| target.item.is_none())?;
            self.resolve(module.file, path, reexports)
        })
    }

    /// Whether `name` stands for another module or for an import.
    fn leads_on(&self, file: &File, name: &str) -> bool {
        name == "super" || self.child(file, name).is_some() || file.syntax.uses.iter().any(|one| one.name == name)
    }

    fn child(&self, parent: &File, name: &str) -> Option<&File> {
        self.0.get(&[parent.module.as_slice(), &[name.to_owned()]].concat())
    }
}

impl File {
    fn new(name: &str, source: &str) -> Self {
        let segments = name.trim_end_matches(".rs").split('/').filter(|segment| *segment != "mod" && name != "lib.rs");
        Self { name: name.into(), module: segments.map(String::from).collect(), syntax: Syntax::read(source) }
    }
}

impl Import<'_> {
    /// A parent that declares and re-exports its children, or holds their shared `Error`, makes no circle.
    fn can_circle(&self) -> bool {
        let is_from_parent = self.from.module.starts_with(&self.target.file.module);
        !self.is_reexport && self.target.item.as_ref().is_some_and(|item| !(is_from_parent && item == "Error"))
    }
}

impl fmt::Display for Import<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} imports `{}` from {}", self.from.name, self.written.join("::"), self.target.file.name)
    }
}

fn shortest_circle<'a>(start: &File, imports: &'a [Import<'a>]) -> Option<Vec<&'a Import<'a>>> {
    let mut chains = VecDeque::from([(&start.name, Vec::new())]);
    let mut reached = BTreeSet::new();
    while let Some((end, chain)) = chains.pop_front() {
        for import in imports.iter().filter(|import| import.from.name == *end) {
            let (next, longer) = (&import.target.file.name, [chain.as_slice(), &[import]].concat());
            if *next == start.name {
                return Some(longer);
            }
            if reached.insert(next) {
                chains.push_back((next, longer));
            }
        }
    }
    None
}
