//! Checks that a key works.

use infocard_protocol::crypto::{Hash, PrivateKey};

use crate::model::{Error, KeyUse};

/// Uses a key once as its purpose will, since an HSM may lack it or forbid that use.
pub(crate) fn self_test(key: &PrivateKey, purpose: KeyUse) -> Result<(), Error> {
    const SAMPLE: &[u8] = b"a trial of this key";
    let works = match purpose {
        KeyUse::Encryption => match key.unwrap_key(&key.public().wrap_key(SAMPLE)?) {
            Err(infocard_protocol::crypto::Error::Decryption) => false,
            unwrapped => *unwrapped? == SAMPLE,
        },
        _ => key.public().verifies(Hash::Sha256, SAMPLE, &key.sign(Hash::Sha256, SAMPLE)?),
    };
    if works { Ok(()) } else { Err(Error::invalid(format!("the key does not work for {purpose}"))) }
}
