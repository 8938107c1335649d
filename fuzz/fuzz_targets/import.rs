//! A staff list, in any of its formats and encodings.
#![no_main]

use std::sync::LazyLock;

use infocard::internals::provider::admin::staff::check_list;
use infocard::internals::provider::model::Catalog;

static CATALOG: LazyLock<Catalog> = LazyLock::new(|| Catalog::new(Vec::new()));

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(report) = check_list(input, &CATALOG, 16 << 20) {
        report.summary();
    }
});
