//! A staff list, in any of its formats and encodings.
#![no_main]

use std::sync::LazyLock;

use infocard::internals::provider::catalog::Catalog;
use infocard::internals::provider::staff::check_list;

static CATALOG: LazyLock<Catalog> = LazyLock::new(|| Catalog::new(Vec::new()));

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(report) = check_list(input, &CATALOG, 16 << 20) {
        report.summary();
    }
});
