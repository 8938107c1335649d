//! When two addresses mean the same, and when one lies under another.

/// The form in which two addresses are compared: scheme and host in lower case, no default port, no dot segments.
pub fn normalise(address: &str) -> String {
    url::Url::parse(address).map_or_else(|_| address.to_owned(), String::from)
}

/// Whether `address` is `base`, or lies below it. The base must end where a path segment ends.
pub fn lies_under(address: &str, base: &str) -> bool {
    let (address, base) = (normalise(address), normalise(base));
    let rest = address.strip_prefix(base.trim_end_matches('/'));
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
}

/// An address without all that some web servers ignore: letter case, escapes, parameters, empty segments,
/// a dot after the host, the query and the fragment.
pub fn blurred(address: &str) -> String {
    let Some((mut url, host)) = url::Url::parse(address).ok().zip(host_of(address)) else {
        return address.to_lowercase();
    };
    let path = percent_encoding::percent_decode_str(url.path()).decode_utf8_lossy().to_lowercase();
    let segments =
        path.split(['/', '\\']).filter_map(|segment| segment.split(';').next()).filter(|segment| !segment.is_empty());
    url.set_path(&segments.collect::<Vec<_>>().join("/"));
    let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
    format!("{}://{}{port}{}", url.scheme(), host.trim_end_matches('.'), url.path())
}

/// The host of an address, in lower case.
pub fn host_of(address: &str) -> Option<String> {
    url::Url::parse(address).ok()?.host_str().filter(|host| !host.is_empty()).map(str::to_ascii_lowercase)
}

/// Whether a text can name a relying party, an issuer or a claim.
pub fn is_absolute_uri(text: &str) -> bool {
    text.len() <= 1024 && !text.contains(|c: char| c.is_whitespace() || c.is_control()) && url::Url::parse(text).is_ok()
}
