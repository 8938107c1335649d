//! The style sheet, the script and the icon, from the binary.

use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::routing::get;
use infocard_protocol::crypto::sha256;
use infocard_provider::Provider;

const ASSETS: [(&str, &str, &str); 3] = [
    (
        "/assets/portal.css",
        "text/css; charset=utf-8",
        concat!(include_str!("assets/base.css"), include_str!("assets/parts.css")),
    ),
    (
        "/assets/portal.js",
        "text/javascript; charset=utf-8",
        concat!(include_str!("assets/portal.js"), include_str!("assets/chooser.js")),
    ),
    ("/assets/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
];

pub fn routes() -> Router<Arc<Provider>> {
    ASSETS.into_iter().fold(Router::new(), |router, (path, media_type, content)| {
        let headers =
            [(CONTENT_TYPE, media_type), (CACHE_CONTROL, "max-age=604800"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];
        router.route(path, get(async move || (headers, content)))
    })
}

/// Goes into the assets' addresses, so that a browser fetches them again after an upgrade.
pub fn version() -> &'static str {
    static VERSION: LazyLock<String> =
        LazyLock::new(|| hex::encode(sha256(&ASSETS.map(|(.., content)| content.as_bytes()))).split_off(56));
    &VERSION
}
