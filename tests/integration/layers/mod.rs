//! Rules for the source: the layers of `docs/architecture.md`, the tests' runtime, and what the library promises
//! beyond its signatures.

mod crates;
mod imports;
mod made_up;
mod syntax;

use std::path::{Path, PathBuf};

use self::imports::Crate;
use crate::support::outside::project;

/// Top first. A module imports only those after it.
const PROVIDER_LAYERS: [&str; 10] = [
    "operations",
    "admin",
    "metadata",
    "issuance",
    "sessions",
    "authentication",
    "directory",
    "keys",
    "store",
    "model",
];
const PROGRAM_LAYERS: [&str; 3] = ["main", "cli", "server"];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|ending| ending == "rs")).collect()
}

/// The files of a layer whose code, apart from comments, passes a test.
fn files_where(layer: &str, test: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let passes = |path: &PathBuf| {
        let source = std::fs::read_to_string(path).unwrap();
        test(&source.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<String>())
    };
    sources(&project(layer)).into_iter().filter(passes).collect()
}

fn read_crate(folder: &Path) -> Crate {
    Crate::new(
        sources(folder)
            .iter()
            .map(|path| (path.strip_prefix(folder).unwrap().to_str().unwrap(), std::fs::read_to_string(path).unwrap())),
    )
}

#[test]
fn a_module_of_the_provider_imports_only_those_below_it() {
    let found = read_crate(&project("crates/provider/src")).imports_against(&PROVIDER_LAYERS);
    assert!(found.is_empty(), "in crates/provider/src:\n{}", found.join("\n"));
}

#[test]
fn the_server_does_not_import_the_commands() {
    let found = read_crate(&project("src")).imports_against(&PROGRAM_LAYERS);
    assert!(found.is_empty(), "in src:\n{}", found.join("\n"));
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let members = project("crates").read_dir().unwrap().map(|entry| entry.unwrap().path().join("src"));
    let mut found = Vec::new();
    for folder in members.chain([project("src")]) {
        let circles = read_crate(&folder).circles();
        found.extend(circles.iter().map(|circle| format!("a circle in {}:\n{circle}", folder.display())));
    }
    assert!(found.is_empty(), "{}", found.join("\n\n"));
}

#[test]
fn only_the_server_knows_axum_and_only_the_store_knows_sql() {
    for (library, home) in [("axum", "src/server"), ("sqlx", "crates/provider/src/store")] {
        let found = ["src", "crates"].map(|folder| files_where(folder, |code| code.contains(library))).concat();
        assert!(!found.is_empty() && found.iter().all(|path| path.starts_with(project(home))), "{found:?}");
    }
}

#[test]
fn the_wire_formats_know_no_clock_socket_or_file() {
    let outside = ["::now", "tokio::", "reqwest::", "std::net", "std::fs", "std::env"];
    let mut found = files_where("crates/protocol/src", |code| outside.iter().any(|name| code.contains(name)));
    found.retain(|path| !path.starts_with(project("crates/protocol/src/crypto")));
    assert!(found.is_empty(), "{found:?}");
}

/// A dropped connection goes back to the pool in a task of the caller's runtime. On a runtime with one thread, a test
/// that waits for another program would keep its connections from the server that this program calls.
#[test]
fn every_async_test_has_worker_threads() {
    let attribute = concat!("#[tokio", "::test");
    for path in sources(&project("tests")) {
        let source = std::fs::read_to_string(&path).unwrap();
        assert!(source.split(attribute).skip(1).all(|rest| rest.starts_with("(flavor = \"multi_thread\"")), "{path:?}");
    }
}

/// A private field could take one of these away without a change to any signature.
const _: () = {
    use infocard::*;
    const fn promised<T: Send + Sync + std::fmt::Debug + 'static>() {}
    promised::<(Call, Error, ErrorKind, ReplayGuard, SignInTag, Subject, Token, Unproven, Verifier, WebService)>();
};
