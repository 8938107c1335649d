//! The pictures that a certificate names for its holder (RFC 3709, 4.1).

use x509_parser::asn1_rs::{Any, Class, FromDer};
use x509_parser::prelude::X509Certificate;

use super::{Certificate, Hash};

const EXTENSION: &str = "1.3.6.1.5.5.7.1.12";
const SUBJECT_LOGO: u32 = 2;
const DIRECT: u32 = 0;

#[derive(Debug)]
pub struct Logotype {
    pub media_type: String,
    pub addresses: Vec<String>,
    /// Those whose algorithm we know.
    digests: Vec<(Hash, Vec<u8>)>,
}

impl Logotype {
    /// Only the pictures that the certificate describes itself, rather than in a further file.
    pub fn of_subject(certificate: &Certificate) -> Vec<Self> {
        let read = || {
            let (_, parsed) = X509Certificate::from_der(certificate.der()).ok()?;
            let extension = parsed.extensions().iter().find(|one| one.oid.to_id_string() == EXTENSION)?;
            let logos = values(extension.value).next()?.data;
            let data = tagged(tagged(logos, SUBJECT_LOGO)?, DIRECT)?;
            let images = values(data).find(|one| one.class() == Class::Universal)?.data;
            Some(values(images).filter_map(|image| Self::read(values(image.data).next()?.data)).collect())
        };
        read().unwrap_or_default()
    }

    /// From the content of a `LogotypeDetails`.
    fn read(details: &[u8]) -> Option<Self> {
        let text = |value: Any<'_>| String::from_utf8(value.data.to_vec()).ok();
        let digest = |entry: Any<'_>| {
            let mut parts = values(entry.data);
            let hash = match values(parts.next()?.data).next()?.oid().ok()?.to_id_string().as_str() {
                "1.3.14.3.2.26" => Hash::Sha1,
                "2.16.840.1.101.3.4.2.1" => Hash::Sha256,
                _ => return None,
            };
            Some((hash, parts.next()?.data.to_vec()))
        };
        let mut parts = values(details);
        Some(Self {
            media_type: text(parts.next()?)?,
            digests: values(parts.next()?.data).filter_map(digest).collect(),
            addresses: values(parts.next()?.data).filter_map(text).collect(),
        })
    }

    /// Whether these bytes are the picture that the certificate's issuer saw.
    pub fn is(&self, picture: &[u8]) -> bool {
        !self.digests.is_empty() && self.digests.iter().all(|(hash, digest)| hash.of(&[picture]) == *digest)
    }
}

/// The DER values that follow one another, up to the first that cannot be read.
fn values(mut der: &[u8]) -> impl Iterator<Item = Any<'_>> {
    std::iter::from_fn(move || {
        let (rest, value) = Any::from_der(der).ok()?;
        der = rest;
        Some(value)
    })
}

fn tagged(der: &[u8], number: u32) -> Option<&[u8]> {
    values(der).find(|one| one.class() == Class::ContextSpecific && one.tag().0 == number).map(|one| one.data)
}
