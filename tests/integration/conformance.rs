//! The tables in `docs/conformance.md`.

use crate::support::outside::project;

#[test]
fn every_row_names_tests_that_exist_or_a_reason() {
    let page = std::fs::read_to_string(project("docs/conformance.md")).unwrap();
    let is_row = |line: &&str| line.starts_with("| ") && !line.starts_with("| Section |");
    let rows: Vec<Vec<_>> = page.lines().filter(is_row).map(cells).collect();
    assert!(rows.len() > 90);
    for specification in ["Profile", "Guide", "SAML2", "Catalog", "Browser"] {
        assert!(rows.iter().any(|row| row[0].starts_with(specification)), "{specification} has no row");
    }
    for row in rows {
        let [section, _, tests, reason] = row[..] else { panic!("{row:?}") };
        assert!(!tests.is_empty() || !reason.is_empty(), "{section}");
        for test in tests.split_terminator(", ") {
            let (module, name) = test.trim_matches('`').rsplit_once("::").unwrap();
            let module = module.replace("::", "/");
            // The source is read because a build without Kerberos has fewer tests.
            let source = std::fs::read_to_string(project(&format!("tests/integration/{module}.rs"))).unwrap();
            let is_test = |start: &str| source.contains(&format!("{start} {name}()"));
            let found = is_test("#[test]\nfn") || is_test("::test(flavor = \"multi_thread\")]\nasync fn");
            assert!(found, "{section} names {test}, which is no test");
        }
    }
}

fn cells(line: &str) -> Vec<&str> {
    line.split_terminator('|').skip(1).map(str::trim).collect()
}
