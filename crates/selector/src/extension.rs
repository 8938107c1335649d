//! The browser extension, which the program carries, and the names by which it and its host find each other.

/// The name of the native messaging host.
pub const HOST_NAME: &str = "infocard.selector";
/// Follows from the public key in the manifest.
pub const CHROMIUM_ID: &str = "ahnpmhmpmdaiingfcgenidfeklkcipln";
pub const FIREFOX_ID: &str = "chooser@infocard";

macro_rules! files {
    ($($path:literal),* $(,)?) => {
        &[$(($path, include_bytes!(concat!("../extension/", $path)))),*]
    };
}

/// Each path, with `/` between its parts, and its content.
pub const FILES: &[(&str, &[u8])] = files![
    "manifest.json",
    "background/index.js",
    "background/native.js",
    "background/senders.js",
    "background/session.js",
    "icons/128.png",
    "icons/48.png",
    "page/chooser.js",
    "page/forms.js",
    "page/links.js",
    "page/main-world.js",
    "page/tags.js",
    "page/values.js",
    "ui/actions.js",
    "ui/base.css",
    "ui/choice.js",
    "ui/chooser.css",
    "ui/chooser.html",
    "ui/chooser.js",
    "ui/dialog.js",
    "ui/dom.js",
    "ui/face.js",
    "ui/guard.js",
    "ui/host.js",
    "ui/manager.css",
    "ui/manager.html",
    "ui/manager.js",
    "ui/offer.js",
    "ui/questions.js",
    "ui/sheet.js",
    "ui/site.js",
    "ui/trouble.js",
];
