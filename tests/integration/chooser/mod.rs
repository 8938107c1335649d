//! The card chooser: the extension in real browsers, and its host.

mod browser;
mod credentials;
mod guards;
mod host;
mod invitation;
mod managing;
mod pages;
mod window;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use infocard::internals::selector::extension::{CHROMIUM_ID, FILES, FIREFOX_ID};

use crate::support::outside::{Folder, project};
use crate::support::site::selector_in;
use crate::support::{claim, keys};

const SELF: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/issuer/self";
const RECEIVED: &str = "The site got the form";

/// A folder with the sites' root as `ca.crt`, whose wallet has the self-issued card `Home`.
fn with_own_card() -> Folder {
    let folder = Folder::new();
    folder.write("ca.crt", keys::CA.0.certificate.to_pem());
    add_own_card(&folder, "Home");
    folder
}

fn add_own_card(folder: &Folder, name: &str) {
    let values = [("givenname", "Zoë"), ("surname", "Quist"), ("emailaddress", "zoe@example.org")];
    selector_in(folder).new_card(name, values.map(|(name, value)| (claim(name), vec![value.into()])).into()).unwrap();
}

/// An OBJECT tag that requires the first name. An empty issuer is any.
fn object(issuer: &str) -> String {
    let (required, optional) = (claim("givenname"), claim("emailaddress"));
    format!(
        r#"<object type="application/x-informationCard" name="xmlToken" id="card"><param name="issuer" value="{issuer}">
        <param name="requiredClaims" value="{required}"><param name="optionalClaims" value="{optional}"></object>"#
    )
}

fn form(tag: &str) -> String {
    format!(r#"<form method="post" action="/in">{tag}<button id="go">Sign in</button></form>"#)
}

/// Serves each page at its path, and takes any form. A page that starts with an XML declaration is XHTML.
fn pages(pages: &[(&str, String)]) -> Router {
    let with_page = |router: Router, (path, page): &(&str, String)| {
        let (kind, start) = match page.starts_with("<?xml") {
            true => ("application/xhtml+xml", ""),
            false => ("text/html; charset=utf-8", "<!doctype html>"),
        };
        router.route(path, get(([(CONTENT_TYPE, kind)], format!("{start}{page}"))))
    };
    pages.iter().fold(Router::new(), with_page).fallback(axum::response::Html(RECEIVED))
}

#[test]
fn the_program_carries_the_whole_extension_under_the_ids_that_the_host_answers() {
    let mut in_folder = vec!["manifest.json".to_owned()];
    for folder in ["background", "icons", "page", "ui"] {
        let entries = project("extension").join(folder).read_dir().unwrap();
        in_folder.extend(entries.map(|entry| format!("{folder}/{}", entry.unwrap().file_name().display())));
    }
    let mut carried: Vec<_> = FILES.iter().map(|(path, _)| *path).collect();
    in_folder.sort();
    carried.sort();
    assert_eq!(in_folder, carried);

    let manifest = std::fs::read(project("extension/manifest.json")).unwrap();
    let manifest: serde_json::Value = serde_json::from_slice(&manifest).unwrap();
    let key = infocard::internals::xml::parse_base64(manifest["key"].as_str().unwrap()).unwrap();
    let digest = infocard::internals::crypto::sha256(&[&key]);
    let id: String =
        digest[..16].iter().flat_map(|byte| [byte >> 4, byte & 15]).map(|half| char::from(b'a' + half)).collect();
    assert_eq!((id.as_str(), &manifest["browser_specific_settings"]["gecko"]["id"]), (CHROMIUM_ID, &FIREFOX_ID.into()));
    assert_eq!(manifest["version"], env!("CARGO_PKG_VERSION"));
    assert_eq!(manifest["permissions"], serde_json::json!(["nativeMessaging"]));
    for opening in ["host_permissions", "web_accessible_resources", "externally_connectable"] {
        assert_eq!(manifest.get(opening), None);
    }
}
