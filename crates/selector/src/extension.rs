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
pub const FILES: &[(&str, &[u8])] = files!["manifest.json"];
