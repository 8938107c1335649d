//! The size of a proof key (Information Card Profile 4.3.5).

use infocard_protocol::crypto::{KeySizes, PrivateKey};
use infocard_protocol::trust::TokenRequest;

use super::{Error, Selector};

impl Selector {
    pub(super) fn public_proof_key(&self, policy: &TokenRequest) -> Result<PrivateKey, Error> {
        let bits = self.public_bits(policy)?;
        Ok(self.options.proof_key.clone().map_or_else(|| PrivateKey::generate(bits), Ok)?)
    }

    /// A policy that states a weak size gets a stronger key, which WS-Trust allows.
    pub(super) fn public_bits(&self, policy: &TokenRequest) -> Result<u32, Error> {
        let (sizes, asked) = (self.limits().keys, policy.key_size.unwrap_or_default());
        let own = self.options.proof_key.as_ref().map(|key| key.public().bits());
        if let Some(own) = own.filter(|own| *own < asked) {
            return Err(Error::refused(format!(
                "the policy asks for a proof key of {asked} bits, and that of --proof-key has {own}"
            )));
        }
        let bits = if asked < sizes.least { KeySizes::STRONG.least } else { asked };
        u32::try_from(bits).ok().filter(|_| bits <= sizes.most && bits.is_multiple_of(8)).ok_or_else(|| {
            Error::refused(format!(
                "the policy asks for a proof key of {asked} bits; a public one has at most {}, in whole bytes",
                sizes.most
            ))
        })
    }
}

pub(super) fn symmetric_bits(policy: &TokenRequest) -> Result<usize, Error> {
    let bits = Some(policy.key_size.unwrap_or(256)).filter(|bits| (128..=512).contains(bits) && bits.is_multiple_of(8));
    bits.ok_or_else(|| Error::refused("a symmetric proof key has 128 to 512 bits, in whole bytes"))
}
