//! The address that a request really comes from.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::extract::{ConnectInfo, FromRequestParts};
use axum::http::StatusCode;
use axum::http::request::Parts;
use infocard_provider::Provider;

pub struct ClientAddress(pub IpAddr);

impl FromRequestParts<Arc<Provider>> for ClientAddress {
    type Rejection = StatusCode;

    /// Reads `X-Forwarded-For` from its end, for as long as a listed proxy wrote it. A client can put anything before that.
    async fn from_request_parts(parts: &mut Parts, provider: &Arc<Provider>) -> Result<Self, StatusCode> {
        let ConnectInfo(peer) =
            parts.extensions.get::<ConnectInfo<SocketAddr>>().ok_or(StatusCode::INTERNAL_SERVER_ERROR)?;
        let headers = parts.headers.get_all("x-forwarded-for").into_iter().rev();
        let mut hops = headers.flat_map(|header| header.as_bytes().rsplit(|byte| *byte == b',')).map_while(hop);
        let mut address = peer.ip().to_canonical();
        while provider.settings.proxy.trusted.iter().any(|proxies| proxies.contains(&address)) {
            let Some(before) = hops.next() else { break };
            address = before;
        }
        Ok(Self(address))
    }
}

/// Some proxies add the port.
fn hop(text: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(text).ok()?.trim();
    let address = text.parse().or_else(|_| text.parse().map(|socket: SocketAddr| socket.ip()));
    address.ok().map(|address: IpAddr| address.to_canonical())
}
