//! Reads the values of flags.

use infocard_protocol::claims::Claims;

/// Reads an argument written `NAME=VALUE`.
pub fn pair(text: &str) -> Result<(String, String), String> {
    text.split_once('=')
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .ok_or_else(|| "it needs an equals sign".into())
}

/// Collects the values that are given for each name. An empty value names none.
pub fn grouped<E>(pairs: &[(String, String)], key: impl Fn(&str) -> Result<String, E>) -> Result<Claims, E> {
    let mut groups = Claims::new();
    for (name, value) in pairs {
        groups.entry(key(name)?).or_default().extend((!value.is_empty()).then(|| value.clone()));
    }
    Ok(groups)
}
