//! The default value of a key in Windows' registry.

use std::io;

use super::places::Hive;

/// Sets it, or with no value removes the key. Gives the value that it had.
#[cfg(windows)]
pub fn replace(hive: Hive, key: &str, value: Option<&str>) -> io::Result<Option<String>> {
    let hive = match hive {
        Hive::CurrentUser => windows_registry::CURRENT_USER,
        Hive::LocalMachine => windows_registry::LOCAL_MACHINE,
    };
    let old = hive.open(key).and_then(|key| key.get_string("")).ok();
    let outcome = match value {
        Some(value) => hive.create(key).and_then(|key| key.set_string("", value)),
        None if old.is_some() => hive.remove_tree(key),
        None => Ok(()),
    };
    outcome.map(|()| old).map_err(io::Error::other)
}

#[cfg(not(windows))]
pub fn replace(_: Hive, _: &str, _: Option<&str>) -> io::Result<Option<String>> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "only Windows has a registry"))
}
