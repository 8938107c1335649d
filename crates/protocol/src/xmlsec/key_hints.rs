//! The keys that a `ds:KeyInfo` holds. They are hints: no trust comes from them.

use super::EncryptedKey;
use crate::Error;
use crate::crypto::{Certificate, PublicKey};
use crate::ns::{DS, XENC};
use crate::xml::Element;

/// As many as a certificate path can sensibly have.
const MOST_CERTIFICATES: usize = 10;

#[derive(Default)]
pub struct KeyHints {
    pub value: Option<PublicKey>,
    pub certificates: Vec<Certificate>,
    pub encrypted: Option<EncryptedKey>,
}

impl KeyHints {
    pub fn read(info: Option<&Element>) -> Result<Self, Error> {
        let Some(info) = info else { return Ok(Self::default()) };
        let value = info.optional(DS, "KeyValue")?.map(|value| {
            // Microsoft's WIF misspells the name.
            let misspelt = value.only_child().ok().filter(|rsa| rsa.is(DS, "RsaKeyValue"));
            let rsa = misspelt.map_or_else(|| value.required(DS, "RSAKeyValue"), Ok)?;
            Ok::<_, Error>(PublicKey::new(
                &rsa.required(DS, "Modulus")?.binary()?,
                &rsa.required(DS, "Exponent")?.binary()?,
            )?)
        });
        Ok(Self {
            value: value.transpose()?,
            encrypted: info.optional(XENC, "EncryptedKey")?.map(EncryptedKey::read).transpose()?,
            ..Self::certificates_in(Some(info))?
        })
    }

    /// Reads only the certificates, and ignores any other key.
    pub fn certificates_in(info: Option<&Element>) -> Result<Self, Error> {
        let data = info.into_iter().flat_map(|info| info.all(DS, "X509Data"));
        let certificates: Vec<_> = data.flat_map(|data| data.all(DS, "X509Certificate")).collect();
        if certificates.len() > MOST_CERTIFICATES {
            return Err(Error::malformed(format!("a KeyInfo holds more than {MOST_CERTIFICATES} certificates")));
        }
        let certificate = |element: &Element| Ok::<_, Error>(Certificate::from_der(&element.binary()?)?);
        Ok(Self {
            certificates: certificates.into_iter().map(certificate).collect::<Result<_, _>>()?,
            ..Self::default()
        })
    }

    /// The end certificate, then its issuers.
    pub fn chain(&self) -> Result<Vec<Certificate>, Error> {
        if self.certificates.is_empty() {
            return Ok(Vec::new());
        }
        Ok(Certificate::leaf_of(&self.certificates)?.chain_in(&self.certificates))
    }

    /// The one public key that is given, as a value, in a certificate or both ways.
    pub fn public_key(&self) -> Result<Option<PublicKey>, Error> {
        let certified = self.chain()?.first().map(|leaf| leaf.key().cloned()).transpose()?;
        match (self.value.clone(), certified) {
            (Some(value), Some(certified)) if value != certified => Err(Error::malformed("a KeyInfo holds two keys")),
            (value, certified) => Ok(value.or(certified)),
        }
    }
}
