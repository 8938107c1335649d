//! Whatever the reader accepts must keep its canonical form when it is written and read again.
#![no_main]

use infocard::internals::xml::{Canonical, Limits, parse};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(root) = parse(input, Limits::default()) else { return };
    let canonical = root.canonical(Canonical::default());
    for written in [&root.to_xml(), &canonical] {
        // Writing moves namespace declarations, which count as attributes.
        let again = parse(written.as_bytes(), Limits { attributes: usize::MAX, ..Limits::default() }).unwrap();
        assert_eq!(again.canonical(Canonical::default()), canonical);
    }
});
