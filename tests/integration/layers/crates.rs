//! Which crates each of ours depends on.

use std::collections::BTreeSet;
use std::process::Command;

use crate::support::outside::project;

/// Each of our crates, with those of ours that it may depend on.
const BELOW: [(&str, &[&str]); 6] = [
    (
        "infocard",
        &["infocard-provider", "infocard-selector", "infocard-console", "infocard-relying-party", "infocard-protocol"],
    ),
    ("infocard-provider", &["infocard-relying-party", "infocard-protocol"]),
    ("infocard-selector", &["infocard-console", "infocard-relying-party", "infocard-protocol"]),
    ("infocard-console", &["infocard-protocol"]),
    ("infocard-relying-party", &["infocard-protocol"]),
    ("infocard-protocol", &[]),
];
const ONLY_FOR_THE_SERVER: [&str; 8] = ["askama", "axum", "calamine", "ldap3", "lettre", "mimalloc", "sqlx", "utoipa"];
const NOT_FOR_A_RELYING_PARTY: [&str; 8] =
    ["argon2", "clap", "cryptoki", "hyper", "libgssapi-sys", "rustls", "scraper", "tokio"];

/// The lock file lists optional and development dependencies too.
#[test]
fn a_crate_depends_only_on_those_below_it() {
    let lock = std::fs::read_to_string(project("Cargo.lock")).unwrap();
    let ours = lock.split("[[package]]").skip(1).filter(|package| !package.contains("\nsource = "));
    for package in ours {
        let mut quoted = package.split('"').skip(1).step_by(2);
        let name = quoted.next().unwrap();
        let Some((_, below)) = BELOW.iter().find(|(own, _)| *own == name) else {
            panic!("the crate {name} has no place in the layers");
        };
        for dependency in quoted.filter(|other| *other != name && BELOW.iter().any(|(own, _)| own == other)) {
            assert!(below.contains(&dependency), "{name} depends on {dependency}, which is not below it");
        }
    }
}

#[test]
fn a_relying_party_builds_at_most_a_hundred_crates_and_none_of_the_programs() {
    let built = crates_built_for("infocard-relying-party");
    assert_none_of(&[ONLY_FOR_THE_SERVER, NOT_FOR_A_RELYING_PARTY].concat(), "infocard-relying-party", &built);
    assert!(built.len() <= 100, "infocard-relying-party builds {} crates: {built:?}", built.len());
}

#[test]
fn the_selector_builds_none_of_the_servers_crates() {
    assert_none_of(&ONLY_FOR_THE_SERVER, "infocard-selector", &crates_built_for("infocard-selector"));
}

fn assert_none_of(unwanted: &[&str], package: &str, built: &BTreeSet<(String, String)>) {
    for (name, _) in built {
        assert!(
            !unwanted.contains(&&**name),
            "{package} builds {name}; see why with: cargo tree -p {package} -i {name}"
        );
    }
}

/// The name and version of each, the package itself included.
fn crates_built_for(package: &str) -> BTreeSet<(String, String)> {
    let output = Command::new(env!("CARGO"))
        .args(["tree", "--locked", "--offline", "--edges=normal,build", "--prefix=none", "--package", package])
        .current_dir(project(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let name_and_version = |line: &str| {
        let mut words = line.split(' ').map(String::from);
        words.next().zip(words.next())
    };
    String::from_utf8(output.stdout).unwrap().lines().filter_map(name_and_version).collect()
}
