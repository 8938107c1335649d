//! The id by which a browser knows an extension.

use std::str::FromStr;

use crate::extension::{CHROMIUM_ID, FIREFOX_ID};

/// Browsers of one family have the same kind of id, and of host manifest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Chromium,
    Firefox,
}

impl Family {
    /// That of the extension as the program carries it.
    pub fn own_id(self) -> &'static str {
        match self {
            Self::Chromium => CHROMIUM_ID,
            Self::Firefox => FIREFOX_ID,
        }
    }
}

#[derive(Clone, Debug)]
pub struct ExtensionId {
    text: String,
    family: Family,
}

impl ExtensionId {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn family(&self) -> Family {
        self.family
    }
}

impl FromStr for ExtensionId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let family = if text.len() == 32 && text.bytes().all(|letter| matches!(letter, b'a'..=b'p')) {
            Family::Chromium
        } else if is_like_an_address(text) || uuid::fmt::Braced::from_str(text).is_ok() {
            Family::Firefox
        } else {
            return Err("Chromium's ids have 32 letters from a to p; Firefox's look like name@example.com or {UUID}");
        };
        Ok(Self { text: text.into(), family })
    }
}

fn is_like_an_address(text: &str) -> bool {
    let is_plain = |part: &str| part.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
    text.len() <= 80
        && text.split_once('@').is_some_and(|(name, domain)| is_plain(name) && is_plain(domain) && !domain.is_empty())
}
