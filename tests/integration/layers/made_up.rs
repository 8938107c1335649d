//! The checker itself, on tiny made-up crates.

use super::imports::Crate;

const LAYERS: [&str; 2] = ["top", "bottom"];

fn against_layers(bottom: &str) -> Vec<String> {
    let root = "mod bottom; mod top; pub use top::High; pub use bottom::Low; pub struct Root;";
    let top = "mod high; pub use self::high::High; use crate::Low;";
    let files = [("lib.rs", root), ("top/mod.rs", top), ("top/high.rs", "pub struct High;"), ("bottom.rs", bottom)];
    Crate::new(files).imports_against(&LAYERS)
}

fn circles(parent: &str, child: &str) -> Vec<String> {
    Crate::new([("lib.rs", parent), ("child.rs", child)]).circles()
}

#[test]
fn an_upward_import_is_reported_however_it_is_written() {
    for (source, written, file) in [
        ("use crate::top::High;", "crate::top::High", "top/high.rs"),
        ("use super::{Low as _, top::{High as Other}};", "super::top::High", "top/high.rs"),
        ("use crate::High;", "crate::High", "top/high.rs"),
        ("pub use crate::High;", "crate::High", "top/high.rs"),
        ("use crate::Root;", "crate::Root", "lib.rs"),
        ("use crate::top::{self};", "crate::top", "top/mod.rs"),
        ("fn f<'a>(_: &'a str) { ('\"', S { ..crate::High::new() }); }", "crate::High::new", "top/high.rs"),
        ("mod inner { use super::super::High; }", "self::super::High", "top/high.rs"),
    ] {
        let expected = format!("bottom.rs imports `{written}` from {file}, but bottom is below top");
        assert_eq!(against_layers(source), [expected]);
    }
}

#[test]
fn comments_strings_and_unit_tests_import_nothing() {
    let source = r##"
        /// See [`crate::High`].
        pub(crate) struct Low; /* crate::High */
        const TEXTS: [&str; 2] = ["\" crate::High", r#"" crate::High"#];
        #[cfg(test)]
        mod tests { fn f() {} use crate::High; }
    "##;
    assert_eq!(against_layers(source), [""; 0]);
}

#[test]
fn another_crates_item_belongs_to_no_layer() {
    assert_eq!(against_layers("pub use other::Thing; fn f(_: crate::bottom::Thing) {}"), [""; 0]);
}

#[test]
fn a_module_outside_the_layers_is_reported() {
    let found = Crate::new([("lib.rs", "mod stray;"), ("stray.rs", "")]).imports_against(&LAYERS);
    assert_eq!(found, [r#"stray.rs is in none of the layers ["top", "bottom"]"#]);
}

#[test]
fn a_circle_is_reported_once_with_each_of_its_imports() {
    let files = [
        ("lib.rs", "mod a; mod b; mod c; pub use a::A;"),
        ("a.rs", "use crate::b::B; pub struct A(B);"),
        ("b.rs", "use super::c; pub struct B(c::C);"),
        ("c.rs", "pub struct C(Box<crate::A>);"),
    ];
    let circle =
        ["a.rs imports `crate::b::B` from b.rs", "b.rs imports `c::C` from c.rs", "c.rs imports `crate::A` from a.rs"];
    assert_eq!(Crate::new(files).circles(), [circle.join("\n")]);
}

#[test]
fn a_parent_and_a_child_that_use_each_other_are_a_circle() {
    for parent in ["pub use child::Child; struct Parent(Child);", "struct Parent(child::Child);"] {
        for child in ["use super::Parent;", "use super::*;"] {
            let found = circles(parent, &format!("{child} pub struct Child(Box<Parent>);"));
            assert_eq!(found.len(), 1, "{parent} {child}");
        }
    }
}

#[test]
fn a_parent_that_reexports_or_holds_the_error_makes_no_circle() {
    assert_eq!(circles("mod child; pub use child::Child; fn f() {}", "use super::f; pub struct Child;"), [""; 0]);
    assert_eq!(circles("pub struct Error(child::Cause);", "use super::Error; pub struct Cause;"), [""; 0]);
}
