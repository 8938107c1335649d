//! Rotates and imports the signing and encryption keys.

use infocard_protocol::crypto::{Authority, Certificate, Identity, KeySizes, PrivateKey, Purpose, Subject};
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::later;
use infocard_protocol::site::{Rules, Site};
use jiff::Timestamp;

use crate::Provider;
use crate::keys::self_test;
use crate::model::settings::days;
use crate::model::{
    Actor, CERTIFICATE_DAYS, Configuration, Consent, Error, KEY_BITS, KeyState, KeyUse, StoredKey, clock,
};
use crate::store::Change;

impl Provider {
    /// Makes the next key under the provider's own root, with the names of the active one.
    pub async fn rotate_key(&self, actor: &Actor, purpose: KeyUse, consent: Consent) -> Result<StoredKey, Error> {
        let key = tokio::task::spawn_blocking(|| PrivateKey::generate(KEY_BITS)).await??;
        let change = self.begin(actor, "key.rotate").await?;
        let keys = &change.config.keys;
        let (root, active) = (keys.get(KeyUse::Authority, KeyState::Active)?, keys.get(purpose, KeyState::Active)?);
        let mut consequences = Vec::new();
        if active.is_in_hsm() {
            consequences.push(format!(
                "the active {purpose} key is in the HSM, and the new one would be in the database; \
                 `infocard key import {purpose} --hsm --next` takes one from the HSM"
            ));
        }
        if active.certificate.issuer() != root.certificate.subject() {
            consequences.push(format!(
                "the active {purpose} certificate is from another authority, and whoever trusts only that one will not trust the new \
                 one; `infocard key import {purpose} --next` keeps the authority"
            ));
        }
        let subject = Subject {
            common_name: active.certificate.subject().get("CN").unwrap_or(&self.settings.organization),
            organization: active.certificate.subject().get("O"),
            hosts: active.certificate.hosts(),
            purpose: if purpose == KeyUse::Signing { Purpose::Signing } else { Purpose::Encryption },
            from: clock::now(),
            days: CERTIFICATE_DAYS,
        };
        let identity = Authority(root.open(&self.master_key, &self.hsm)?).issue(key, &subject)?;
        self.install_key(change, &identity, purpose, KeyState::Next, consequences, consent).await
    }

    /// The key in the HSM that belongs to the end certificate of a chain.
    pub fn identity_in_hsm(&self, certificates: &[Certificate]) -> Result<Identity, Error> {
        let mut issuers = Certificate::leaf_of(certificates)?.chain_in(certificates);
        let certificate = issuers.remove(0);
        Ok(Identity { key: PrivateKey::in_hsm(self.hsm.clone(), certificate.key()?.clone()), certificate, issuers })
    }

    /// Takes an operator's own key as the next or as the active one.
    pub async fn import_key(
        &self,
        actor: &Actor,
        identity: &Identity,
        purpose: KeyUse,
        state: KeyState,
        consent: Consent,
    ) -> Result<StoredKey, Error> {
        KeySizes::new(self.settings.tokens.allow_weak_keys).check(identity.key.public())?;
        if !identity.certificate.in_date(clock::now()) && state == KeyState::Active {
            return Err(Error::invalid("the certificate has expired, or is not yet valid"));
        }
        if purpose == KeyUse::Signing && !identity.certificate.may_sign() {
            return Err(Error::invalid("the certificate may not sign: its key usage lacks digitalSignature"));
        }
        let change = self.begin(actor, "key.import").await?;
        self.install_key(change, identity, purpose, state, Vec::new(), consent).await
    }

    pub async fn activate_key(&self, actor: &Actor, purpose: KeyUse) -> Result<StoredKey, Error> {
        let change = self.begin(actor, "key.activate").await?;
        let identity = change.config.keys.get(purpose, KeyState::Next)?.open(&self.master_key, &self.hsm)?;
        if !identity.certificate.in_date(clock::now()) {
            return Err(Error::invalid("the next certificate has expired, or is not yet valid"));
        }
        self.install_key(change, &identity, purpose, KeyState::Active, Vec::new(), Consent::Given).await
    }

    /// One consent covers all consequences, so they are told together.
    async fn install_key(
        &self,
        mut change: Change,
        identity: &Identity,
        purpose: KeyUse,
        state: KeyState,
        mut consequences: Vec<String>,
        consent: Consent,
    ) -> Result<StoredKey, Error> {
        let (config, now) = (change.config.clone(), clock::now());
        if purpose == KeyUse::Authority {
            return Err(Error::invalid("only the signing and the encryption key can be replaced"));
        }
        self_test(&identity.key, purpose)?;
        if let Some(other) = config
            .keys
            .all
            .iter()
            .find(|other| other.purpose != purpose && other.certificate.key() == Ok(identity.key.public()))
        {
            return Err(Error::conflict(format!(
                "that is the {} key, and each purpose needs a key of its own",
                other.purpose
            )));
        }
        if config.keys.get(purpose, KeyState::Active)?.certificate == identity.certificate {
            return Err(Error::conflict(format!("that already is the active {purpose} certificate")));
        }
        let site = |identity: &Identity| Site::Trusted(identity.chain().cloned().collect()).id(Rules::V15);
        if purpose == KeyUse::Signing && site(identity) != site(&config.keys.signing) {
            match change.store.count_links(CredentialKind::SelfIssued).await? {
                0 => {}
                count => consequences.push(format!(
                    "selectors know the provider by the names in its signing certificate, and these differ: the linked self-issued \
                     cards ({count}) would have to be enrolled again"
                )),
            }
        }
        let published = config.keys.get(purpose, KeyState::Next).ok().filter(|_| state == KeyState::Next);
        if let Some(next) = published.filter(|next| next.certificate != identity.certificate) {
            consequences.push(format!(
                "this replaces the next {purpose} key {}, which dates from {} and which others may already rely on; \
                 `infocard key activate {purpose}` switches to that one",
                next.id,
                next.since.strftime("%F")
            ));
        }
        if !consequences.is_empty() {
            consent.require(consequences.join("\nalso, "))?;
        }
        for old in config.keys.all.iter().filter(|old| old.purpose == purpose) {
            if old.state == KeyState::Active && state == KeyState::Active {
                change.store.save_record(&StoredKey { state: KeyState::Retired, since: now, ..old.clone() }).await?;
            } else if old.state == state || !self.is_in_use(old, now) {
                change.store.remove_record(old).await?;
            }
        }
        let key = StoredKey::new(identity, purpose, state, &self.master_key)?;
        change.store.save_record(&key).await?;
        change.commit(&format!("{purpose} {}", key.id)).await?;
        Ok(key)
    }

    /// False for a key that was retired longer ago than the grace period.
    pub fn is_in_use(&self, key: &StoredKey, now: Timestamp) -> bool {
        key.state != KeyState::Retired || self.within_grace(key.since, now)
    }

    fn within_grace(&self, retired: Timestamp, now: Timestamp) -> bool {
        now < later(retired, days(self.settings.keys.grace_days))
    }

    /// The keys to which a client may have encrypted, the likeliest first.
    pub(crate) fn decryption_keys(&self, config: &Configuration, now: Timestamp) -> Vec<PrivateKey> {
        let tls = self.settings.message.use_tls_key.then(|| self.tls().ok()?.rsa.clone()).flatten();
        let own = config
            .keys
            .decryption
            .iter()
            .filter(|(_, retired)| retired.is_none_or(|retired| self.within_grace(retired, now)));
        tls.into_iter().chain(own.map(|(key, _)| key.clone())).collect()
    }
}
