//! Fetches the picture with which a certificate shows its holder (RFC 3709).

use std::time::Duration;

use infocard_protocol::card::Image;
use infocard_protocol::crypto::{Certificate, Logotype};
use infocard_protocol::xml::parse_base64;
use reqwest::Method;

use super::browser::web_address;
use super::http::{self, Http};

const MOST_TIME: Duration = Duration::from_secs(10);
const MOST_ADDRESSES: usize = 4;

/// The first picture that can be had and has the digest that the certificate states. So it may come over plain HTTP.
pub(super) async fn fetch(certificate: &Certificate, roots: &[Certificate]) -> Option<Image> {
    let logotypes = Logotype::of_subject(certificate);
    let places = logotypes.iter().flat_map(|one| one.addresses.iter().map(move |address| (one, address)));
    for (logotype, address) in places.take(MOST_ADDRESSES) {
        let bytes = tokio::time::timeout(MOST_TIME, content(address, roots)).await.ok().flatten();
        if let Some(bytes) = bytes.filter(|bytes| logotype.is(bytes)) {
            return Some(Image { media_type: logotype.media_type.clone(), bytes });
        }
    }
    None
}

async fn content(address: &str, roots: &[Certificate]) -> Option<Vec<u8>> {
    if let Some(data) = address.strip_prefix("data:") {
        return parse_base64(data.split_once(";base64,")?.1);
    }
    let request = Http::new(roots).ok()?.request(Method::GET, web_address(address).ok()?);
    let response = http::send(request, address).await.ok()?;
    http::read(response, address).await.ok()
}
