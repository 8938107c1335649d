//! What the fuzz targets share.

use std::sync::LazyLock;

use infocard::internals::crypto::{Bundle, PrivateKey};

/// The keys in the files that `FUZZ_KEYS` lists, like a `PATH`. With them, encrypted seeds open.
pub static KEYS: LazyLock<Vec<PrivateKey>> = LazyLock::new(|| {
    let read = |path| {
        let mut bundle = Bundle::default();
        bundle.add(&std::fs::read(path).unwrap(), None).unwrap();
        bundle.key().unwrap()
    };
    match std::env::var_os("FUZZ_KEYS").filter(|paths| !paths.is_empty()) {
        Some(paths) => std::env::split_paths(&paths).map(read).collect(),
        None => vec![PrivateKey::generate(2048).unwrap()],
    }
});
