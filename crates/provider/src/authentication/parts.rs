//! Builds this module's parts, which share their throttles.

use std::sync::Arc;

use super::certificates::UserCertificates;
use super::codes::Codes;
use super::credentials::Credentials;
use super::forms::FormCredentials;
use super::hashing::HashPool;
use super::passwords::Passwords;
use super::posted_tokens::PostedTokens;
use super::throttle::Throttles;
use super::trials::CardTrials;
use crate::directory::Directory;
use crate::keys::{ServerKeys, Vault};
use crate::model::Error;
use crate::model::settings::Settings;
use crate::store::Storage;

pub(crate) struct AuthenticationParts {
    pub credentials: Arc<Credentials>,
    pub forms: Arc<FormCredentials>,
    pub codes: Arc<Codes>,
    pub passwords: Arc<Passwords>,
    pub hashing: Arc<HashPool>,
    pub certificates: Arc<UserCertificates>,
    pub posted_tokens: Arc<PostedTokens>,
    pub trials: CardTrials,
}

impl AuthenticationParts {
    pub fn new(
        settings: &Arc<Settings>,
        storage: &Storage,
        vault: &Arc<Vault>,
        keys: &Arc<ServerKeys>,
        directory: &Arc<Directory>,
    ) -> Result<Self, Error> {
        let (settings, directory) = (|| settings.clone(), || directory.clone());
        let (store, cache, journal) = (|| storage.store.clone(), || storage.cache.clone(), || storage.journal.clone());
        let throttles = Arc::new(Throttles::new(settings(), store()));
        let hashing = Arc::new(HashPool::new(&settings().passwords));
        let passwords = Arc::new(Passwords::new(settings(), store(), directory(), hashing.clone(), throttles.clone())?);
        let certificates = Arc::new(UserCertificates::new(settings()));
        let posted_tokens = Arc::new(PostedTokens {
            settings: settings(),
            store: store(),
            cache: cache(),
            journal: journal(),
            keys: keys.clone(),
            throttles: throttles.clone(),
        });
        let credentials = Arc::new(Credentials {
            settings: settings(),
            directory: directory(),
            passwords: passwords.clone(),
            certificates: certificates.clone(),
        });
        let forms = Arc::new(FormCredentials {
            store: store(),
            cache: cache(),
            journal: journal(),
            directory: directory(),
            passwords: passwords.clone(),
            posted_tokens: posted_tokens.clone(),
        });
        let codes = Arc::new(Codes {
            settings: settings(),
            store: store(),
            journal: journal(),
            vault: vault.clone(),
            throttles,
        });
        let trials = CardTrials {
            settings: settings(),
            cache: cache(),
            journal: journal(),
            posted_tokens: posted_tokens.clone(),
        };
        Ok(Self { credentials, forms, codes, passwords, hashing, certificates, posted_tokens, trials })
    }
}
