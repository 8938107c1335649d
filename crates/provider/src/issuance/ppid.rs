//! A managed card's PPID. Relying parties keep accounts under it, so nothing here can ever change.

use infocard_protocol::address::host_of;
use infocard_protocol::crypto::Hash;

/// What makes a PPID differ from one relying party to the next.
pub enum Sector<'a> {
    /// The audience's host, or what a registration names.
    Site(String),
    /// Chosen by the client, so it has a tag of its own and can never stand for a site.
    Pseudonym(&'a [u8]),
}

impl Sector<'_> {
    pub fn of_audience(audience: &str) -> Self {
        Self::Site(host_of(audience).unwrap_or_else(|| audience.to_owned()))
    }
}

/// HMAC-SHA256 of three fields, each a tag byte, a big-endian 32-bit length and the value.
pub fn ppid(secret: &[u8], user_id: &str, template_id: &str, sector: &Sector<'_>) -> Vec<u8> {
    let sector = match sector {
        Sector::Site(site) => (b'S', site.as_bytes()),
        Sector::Pseudonym(pseudonym) => (b'P', *pseudonym),
    };
    let fields = [(b'U', user_id.as_bytes()), (b'T', template_id.as_bytes()), sector];
    let encoded = fields.map(|(tag, value)| [&[tag][..], &(value.len() as u32).to_be_bytes(), value].concat());
    Hash::Sha256.hmac(secret, &[&encoded.concat()])
}
