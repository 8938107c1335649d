//! Which proof key a request means (Information Card Profile 4.3.5).

use infocard_protocol::crypto;
use infocard_protocol::trust::{KeyType, ProofToken, TokenRequest};
use infocard_protocol::wss::Proof;
use infocard_provider::issuance::ProofKey;

/// What the response tells the client about the proof key.
pub struct Agreement {
    pub key_type: KeyType,
    pub bits: Option<usize>,
    pub proof: ProofToken,
}

impl Agreement {
    /// Gives the key for the token too. A symmetric one is made here.
    pub fn reach(request: &TokenRequest, proof: &Proof) -> Result<(ProofKey, Self), crypto::Error> {
        let bearer = Self { key_type: KeyType::Bearer, bits: None, proof: ProofToken::Nothing };
        let bits = request.key_size.unwrap_or(256);
        let cause = match (key_type(request, proof), proof) {
            (None, _) => "the request has no KeyType, UseKey or Entropy",
            (Some(KeyType::Public), Proof::Proven(key)) => {
                let agreement = Self { key_type: KeyType::Public, bits: Some(key.bits()), ..bearer };
                return Ok((ProofKey::Public(key.clone()), agreement));
            }
            (Some(KeyType::Public), Proof::Refused(cause)) => cause,
            (Some(KeyType::Public), Proof::NotOffered) => "a public proof key needs UseKey",
            (_, Proof::Proven(_) | Proof::Refused(_)) => "UseKey goes only with a public proof key",
            (Some(KeyType::Bearer), _) => return Ok((ProofKey::None, bearer)),
            (Some(KeyType::Symmetric), _) if !(128..=512).contains(&bits) || !bits.is_multiple_of(8) => {
                "a symmetric proof key has 128 to 512 bits, in whole bytes"
            }
            (Some(KeyType::Symmetric), _) if request.entropy.as_ref().is_some_and(|entropy| entropy.len() < 16) => {
                "the request's entropy has fewer than 128 bits"
            }
            (Some(KeyType::Symmetric), _) => return Self::symmetric(request, bits),
        };
        Ok((ProofKey::Invalid(cause.into()), bearer))
    }

    fn symmetric(request: &TokenRequest, bits: usize) -> Result<(ProofKey, Self), crypto::Error> {
        let ours = crypto::random(bits / 8)?;
        let proof = if request.entropy.is_some() { ProofToken::Entropy(ours) } else { ProofToken::Key(ours) };
        let key = proof.key(request.entropy.as_ref().map_or(&[], |theirs| theirs.as_slice()), bits);
        Ok((ProofKey::Symmetric(key), Self { key_type: KeyType::Symmetric, bits: Some(bits), proof }))
    }
}

/// The one that the request names, or else the one that follows from what it brings.
fn key_type(request: &TokenRequest, proof: &Proof) -> Option<KeyType> {
    request.key_type.or(match proof {
        Proof::Proven(_) | Proof::Refused(_) => Some(KeyType::Public),
        Proof::NotOffered => (request.entropy.is_some() || request.card.is_none()).then_some(KeyType::Symmetric),
    })
}
