//! Users' passwords as Argon2id hashes in the PHC string format.

use std::alloc::System;

use allocator_api2::vec::Vec;
use argon2::password_hash::{self, Output, ParamsString, PasswordHash, Salt, SaltString};
use argon2::{Algorithm, Argon2, Block, Params, Version};
use infocard_protocol::crypto::{Error, random};

/// glibc keeps a freed piece of up to 32 MiB for later, and gives a larger one back to the system.
/// The part that a hash does not use is never touched, so it costs nothing.
const RESERVED_BLOCKS: usize = 33 * 1024;

/// Holds the working memory, so that one hash after another can use the same. It comes from
/// the system's allocator, because the program's own would keep it on an idle server.
pub struct PasswordHasher {
    memory: Vec<Block, System>,
    /// How many hashes it has finished.
    pub finished: u64,
}

impl Default for PasswordHasher {
    fn default() -> Self {
        Self { memory: Vec::new_in(System), finished: 0 }
    }
}

impl PasswordHasher {
    /// With 19 MiB, two passes and a new salt.
    pub fn hash(&mut self, password: &str) -> Result<String, Error> {
        let (salt, costs) = (random(16)?, Params::DEFAULT);
        let mut hash = || {
            let (params, encoded) = (ParamsString::try_from(&costs)?, SaltString::encode_b64(&salt)?);
            let (algorithm, version) = (Algorithm::Argon2id.ident(), Some(Version::V0x13.into()));
            let (hash, salt) = (Some(self.run(password, &salt, costs.clone())?), Some(encoded.as_salt()));
            Ok(PasswordHash { algorithm, version, params, salt, hash }.to_string())
        };
        hash().map_err(|cause: password_hash::Error| Error::Library(format!("cannot hash a password: {cause}")))
    }

    /// With the costs that `stored` names.
    pub fn verifies(&mut self, stored: &str, password: &str) -> bool {
        let mut check = || {
            let (stored, mut salt) = (PasswordHash::new(stored).ok()?, [0; Salt::MAX_LENGTH]);
            let salt = stored.salt?.decode_b64(&mut salt).ok()?;
            // Outputs compare in constant time.
            Some(self.run(password, salt, Params::try_from(&stored).ok()?).ok()? == stored.hash?)
        };
        check() == Some(true)
    }

    fn run(&mut self, password: &str, salt: &[u8], costs: Params) -> password_hash::Result<Output> {
        if self.memory.is_empty() {
            self.memory.reserve_exact(RESERVED_BLOCKS);
        }
        self.memory.resize(costs.block_count(), Block::new());
        let length = costs.output_len().unwrap_or(Params::DEFAULT_OUTPUT_LEN);
        let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, costs);
        let output = Output::init_with(length, |out| {
            Ok(argon2.hash_password_into_with_memory(password.as_bytes(), salt, out, self.memory.as_mut_slice())?)
        })?;
        self.finished += 1;
        Ok(output)
    }
}

#[cfg(test)]
mod tests {
    use argon2::PasswordVerifier;

    use super::*;

    /// From the tests of Argon2's reference implementation.
    const REFERENCE: &str = "$argon2id$v=19$m=256,t=2,p=2$c29tZXNhbHQ$bQk8UB/VmZZF4Oo79iDXuL5/0ttZwg2f/5U52iv1cDc";

    #[test]
    fn used_memory_changes_no_result() {
        let mut hasher = PasswordHasher::default();
        let own = hasher.hash("right").unwrap();

        assert!(own.starts_with("$argon2id$v=19$m=19456,t=2,p=1$"));
        assert!(Argon2::default().verify_password(b"right", &PasswordHash::new(&own).unwrap()).is_ok());
        assert!(!hasher.verifies(&own, "wrong"));
        assert!(hasher.verifies(&own, "right"));
        assert!(hasher.verifies(REFERENCE, "password"));
    }

    #[test]
    fn a_damaged_hash_matches_nothing() {
        for stored in ["", "password", REFERENCE.rsplit_once('$').unwrap().0, &REFERENCE.replace("t=2", "t=0")] {
            assert!(!PasswordHasher::default().verifies(stored, "password"));
        }
    }
}
