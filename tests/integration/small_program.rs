//! The program `infocard-selector` by itself.

use crate::support::outside::{Folder, Output, small_program};

/// Its exit status, standard output and standard error.
fn run(folder: &Folder, line: &str) -> (Option<i32>, String, String) {
    let Output { code, out, err } = folder.run(&format!("'{}' --wallet wallet {line}", small_program()));
    (code, out, err)
}

#[test]
fn the_small_program_makes_a_card_and_a_token_and_names_itself_in_hints() {
    needs!(&small_program());
    let folder = Folder::new();
    assert_eq!(run(&folder, "--version").1, format!("infocard-selector {}\n", env!("CARGO_PKG_VERSION")));

    let (_, _, hint) = run(&folder, "new Me --claim givenname=Zoe");
    assert!(hint.contains("Next: infocard-selector --wallet wallet token --card"), "{hint}");

    let (status, token, err) =
        run(&folder, "token --card Me --audience http://shop.example/ --proof none --yes --json");
    assert_eq!(status, Some(0), "{err}");
    assert!(token.starts_with(r#"{"token":"<"#) && token.contains(">Zoe<"), "{token}");
}

#[test]
fn the_small_program_knows_the_built_in_claims_and_none_of_the_providers_commands() {
    needs!(&small_program());
    let folder = Folder::new();
    run(&folder, "new Me");
    for (claim, cause) in [
        ("AGE-18-or-over", "@ics/age-18-or-over/2008-11"),
        ("us-residnet", "the nearest known one is us-resident"),
        ("password", "the claim password is not offered"),
        (":x", "is not an absolute URI"),
    ] {
        let (status, _, err) =
            run(&folder, &format!("token --card Me --audience http://a.example/ --yes --claim {claim}"));
        assert!(status == Some(1) && err.contains(cause), "{claim}: {err}");
    }
    assert_eq!(run(&folder, "serve").0, Some(2));
}
