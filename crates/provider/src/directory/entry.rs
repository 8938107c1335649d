//! An entry as the directory sent it, and what its attributes mean.

use jiff::Timestamp;
use ldap3::ResultEntry;
use ldap3::asn1::StructureTag;
use uuid::Uuid;

use crate::model::settings::Schema;

/// What the different servers say about an account's state.
pub(super) const STATE_ATTRIBUTES: [&str; 7] = [
    "userAccountControl",
    "accountExpires",
    "pwdLastSet",
    "pwdAccountLockedTime",
    "pwdChangedTime",
    "nsAccountLock",
    "shadowExpire",
];

pub(super) struct Entry {
    pub dn: String,
    attributes: Vec<(String, Vec<Vec<u8>>)>,
}

impl Entry {
    /// RFC 4511 4.5.2. The library's own reader panics on a malformed entry.
    pub fn read(found: ResultEntry) -> Option<Self> {
        let text = |tag: StructureTag| String::from_utf8(tag.expect_primitive()?).ok();
        let attribute = |tag: StructureTag| {
            let [name, values] = <[_; 2]>::try_from(tag.expect_constructed()?).ok()?;
            let values = values.expect_constructed()?.into_iter().map(StructureTag::expect_primitive);
            Some((text(name)?, values.collect::<Option<_>>()?))
        };
        let [dn, attributes] = <[_; 2]>::try_from(found.0.expect_constructed()?).ok()?;
        let attributes = attributes.expect_constructed()?.into_iter().map(attribute).collect::<Option<_>>()?;
        Some(Self { dn: text(dn)?, attributes })
    }

    pub fn texts<'a>(&'a self, attribute: &'a str) -> impl Iterator<Item = &'a str> {
        self.values(attribute).filter_map(|value| str::from_utf8(value).ok())
    }

    /// Active Directory sends a long list as `memberOf;range=0-1499`.
    fn values<'a>(&'a self, attribute: &'a str) -> impl Iterator<Item = &'a Vec<u8>> {
        let is_it =
            move |name: &str| name.split(";range=").next().is_some_and(|name| name.eq_ignore_ascii_case(attribute));
        self.attributes.iter().filter(move |(name, _)| is_it(name)).flat_map(|(_, values)| values)
    }

    fn number(&self, attribute: &str) -> Option<i64> {
        self.texts(attribute).next()?.parse().ok()
    }

    pub fn id(&self, attribute: &str, schema: Schema) -> Option<Uuid> {
        let value = self.values(attribute).next()?;
        match schema {
            Schema::Standard => Uuid::try_parse_ascii(value).ok(),
            Schema::ActiveDirectory => Uuid::from_slice_le(value).ok(),
        }
    }

    /// Disabled or expired. A passing lockout after wrong passwords is neither: it must not stop other credentials.
    /// None if Active Directory does not let us see it.
    pub fn is_disabled(&self, schema: Schema, now: Timestamp) -> Option<bool> {
        const ACCOUNT_DISABLE: i64 = 2;
        const SECONDS_FROM_1601_TO_1970: i64 = 11_644_473_600;
        let flags = self.number("userAccountControl").or((schema == Schema::Standard).then_some(0))?;
        let expiries = [
            self.number("accountExpires")
                .filter(|ticks| *ticks > 0)
                .map(|ticks| ticks / 10_000_000 - SECONDS_FROM_1601_TO_1970),
            self.number("shadowExpire").filter(|days| *days >= 0).map(|days| days.saturating_mul(86_400)),
        ];
        Some(
            flags & ACCOUNT_DISABLE != 0
                || expiries.into_iter().flatten().any(|second| second <= now.as_second())
                || self.texts("pwdAccountLockedTime").any(|time| time.starts_with("00000101"))
                || self.texts("nsAccountLock").any(|flag| flag.eq_ignore_ascii_case("true")),
        )
    }

    pub fn password_changed(&self) -> Option<String> {
        self.texts("pwdLastSet").chain(self.texts("pwdChangedTime")).next().map(str::to_owned)
    }
}

/// An id as the value in a search filter.
pub(super) fn id_in_filter(id: Uuid, schema: Schema) -> String {
    match schema {
        Schema::Standard => id.to_string(),
        Schema::ActiveDirectory => id.to_bytes_le().iter().map(|byte| format!("\\{byte:02x}")).collect(),
    }
}

/// The value in the first part of a group's DN, if the group lies under `base`.
pub(super) fn group_name(dn: &str, base: &str) -> Option<String> {
    let (parts, base) = (parts_of(dn)?, parts_of(base)?);
    Some(parts.first()?.split_once('=')?.1.trim().to_owned()).filter(|_| parts.ends_with(&base))
}

/// The parts of a DN in lower case, with the escapes of RFC 4514 undone.
pub(crate) fn parts_of(dn: &str) -> Option<Vec<String>> {
    let (mut parts, mut bytes) = (vec![Vec::new()], dn.bytes());
    while let Some(byte) = bytes.next() {
        match byte {
            b',' => parts.push(Vec::new()),
            b'\\' => match bytes.next()? {
                high if high.is_ascii_hexdigit() => parts.last_mut()?.extend(hex::decode([high, bytes.next()?]).ok()?),
                other => parts.last_mut()?.push(other),
            },
            _ => parts.last_mut()?.push(byte),
        }
    }
    let parts = parts.into_iter().filter(|part| !part.is_empty());
    parts.map(|part| Some(String::from_utf8(part).ok()?.trim().to_lowercase())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_counts_only_under_its_base() {
        let base = "OU=Groups, DC=example";
        assert_eq!(group_name(r"CN=Sales\, K\C3\B6ln,ou=groups,dc=example", base).unwrap(), "sales, köln");
        assert_eq!(group_name("cn=sales,ou=other,dc=example", "").unwrap(), "sales");
        assert_eq!(group_name("cn=sales,ou=other,dc=example", base), None);
        assert_eq!(group_name(r"cn=sales,ou=x\,ou=groups,dc=example", base), None);
    }
}
