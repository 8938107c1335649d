//! Reads the kinds of value that several settings share.

use infocard_protocol::endpoint::Route;
use ipnet::IpNet;
use jiff::SignedDuration;
use serde::{Deserialize, Deserializer};

use crate::model::error::Error;

/// The normal form of a public URL.
pub fn public_url(text: &str) -> Result<String, Error> {
    let plain = |url: &url::Url| {
        let path_is_plain = url.path().chars().all(|c| c.is_ascii_alphanumeric() || "/-._~".contains(c));
        let bare =
            url.query().is_none() && url.fragment().is_none() && url.username().is_empty() && url.password().is_none();
        url.scheme() == "https" && bare && path_is_plain
    };
    match url::Url::parse(text.trim()).ok().filter(plain) {
        Some(url) => Ok(url.as_str().trim_end_matches('/').to_owned()),
        None => Err(Error::invalid(format!("{text:?} cannot be the provider's URL"))
            .hint("write https://HOST, with a port and a plain path if need be")),
    }
}

/// Without the brackets round an IPv6 address.
pub fn host_in(url: &str) -> String {
    let url = url::Url::parse(url).ok();
    url.as_ref().and_then(url::Url::host_str).unwrap_or_default().trim_matches(['[', ']']).into()
}

pub fn seconds(count: u32) -> SignedDuration {
    SignedDuration::from_secs(count.into())
}

pub fn days(count: impl Into<i64>) -> SignedDuration {
    SignedDuration::from_hours(24 * count.into())
}

pub(super) fn parsed<'de, D: Deserializer<'de>, T: std::str::FromStr<Err: std::fmt::Display>>(
    input: D,
) -> Result<T, D::Error> {
    String::deserialize(input)?.parse().map_err(serde::de::Error::custom)
}

pub(super) fn unless_empty<'de, D: Deserializer<'de>, T: std::str::FromStr<Err: std::fmt::Display>>(
    input: D,
) -> Result<Option<T>, D::Error> {
    let text = String::deserialize(input)?;
    (!text.is_empty()).then(|| text.parse()).transpose().map_err(serde::de::Error::custom)
}

pub(super) fn networks<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<IpNet>, D::Error> {
    let network = |text: &String| text.parse().or_else(|_| text.parse::<std::net::IpAddr>().map(IpNet::from));
    Vec::<String>::deserialize(input)?.iter().map(network).collect::<Result<_, _>>().map_err(serde::de::Error::custom)
}

pub(super) fn mappings<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<(Route, String)>, D::Error> {
    let mapping = |text: &String| {
        let (name, address) = text.split_once('=').filter(|(_, address)| url::Url::parse(address).is_ok())?;
        Some((Route::all().find(|route| route.to_string() == name)?, address.to_owned()))
    };
    let mappings: Option<_> = Vec::<String>::deserialize(input)?.iter().map(mapping).collect();
    mappings.ok_or_else(|| serde::de::Error::custom("write each as VERSION/CREDENTIAL/BINDING=ADDRESS"))
}
