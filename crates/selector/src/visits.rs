//! Which identity a site has in this wallet, and what the wallet notes about visits to it.

use infocard_protocol::address::host_of;
use infocard_protocol::crypto::sha256;
use infocard_protocol::site::SiteId;

use super::requirement::TokenRequirement;
use super::wallet::{Contents, KnownHost, StoredCard, Visit};
use super::{Error, Party, Person, Selector};

impl Selector {
    /// The identifier from which PPIDs, signing keys and pseudonyms for a party are derived.
    pub(super) fn site_id(&self, party: &Party) -> Result<SiteId, Error> {
        Ok(self.site_id_in(party, &self.wallet.read()?))
    }

    pub(super) fn site_id_in(&self, party: &Party, contents: &Contents) -> SiteId {
        self.id_by_host(party, contents).unwrap_or_else(|| party.site.id(self.options.rules))
    }

    /// A site whose certificate has no name is known by its host, unless an older selector visited it by its key
    /// and an account there depends on that. Once the host has been used, it stays.
    fn id_by_host(&self, party: &Party, contents: &Contents) -> Option<SiteId> {
        let by_host = party.site.id_by_host(&host_of(&party.address)?, self.options.rules)?;
        let has_old_account = contents.visits.contains_key(&key_of(&party.site.id(self.options.rules)));
        (!has_old_account || contents.known_by_host.contains(&key_of(&by_host))).then_some(by_host)
    }

    /// Records that a party was identified by its host, so that its PPIDs stay the same. If the wallet cannot be
    /// written, this only tells the person.
    pub(super) fn note_host_rule(&self, party: &Party, person: &mut dyn Person) -> Result<(), Error> {
        let contents = self.wallet.read()?;
        let key = self.id_by_host(party, &contents).as_ref().map(key_of);
        if let Some(key) = key.filter(|key| !contents.known_by_host.contains(key))
            && let Err(cause) = self.wallet.update(|contents| Ok(contents.known_by_host.insert(key)))
        {
            person.tell(&[format!("The wallet cannot note that it knows this site by its host: {cause}")]);
        }
        Ok(())
    }

    pub(super) fn note_visit(&self, requirement: &TokenRequirement, card: &StoredCard) -> Result<(), Error> {
        self.wallet.update(|contents| {
            let key = self.visit_key(&requirement.party, contents);
            let mut cards = contents.visits.remove(&key).map(|visit| visit.cards).unwrap_or_default();
            cards.insert(card.id.clone());
            let privacy_version = requirement.privacy.as_ref().and_then(|notice| notice.version);
            let (time, host) = (super::now(), contents.history.entry(requirement.party.host()).or_default());
            host.organization = requirement.party.organization().map(str::to_owned);
            host.identities.insert(key.clone());
            host.cards.insert(card.id.clone(), time);
            contents.visits.insert(key, Visit { time, privacy_version, cards });
            Ok(())
        })
    }

    pub(super) fn last_visit<'a>(&self, party: &Party, contents: &'a Contents) -> Option<&'a Visit> {
        contents.visits.get(&self.visit_key(party, contents))
    }

    /// What the party's host was when it was last used, if it now has an identity that it never had.
    pub(super) fn former_identity<'a>(&self, party: &Party, contents: &'a Contents) -> Option<&'a KnownHost> {
        contents.history.get(&party.host()).filter(|known| !known.identities.contains(&self.visit_key(party, contents)))
    }

    /// A site is the same for as long as it gets the same PPIDs. But anyone can publish another's certificate or
    /// public key, so those visits are noted together with the host. A visit under a public key alone is therefore
    /// always an older selector's.
    fn visit_key(&self, party: &Party, contents: &Contents) -> String {
        let id = self.site_id_in(party, contents);
        let is_by_key = party.site.certificate().is_some_and(|own| sha256(&[own.key_bytes()]) == id.ppid_seed);
        if party.has_anothers_certificate() || (is_by_key && !contents.visits.contains_key(&key_of(&id))) {
            return hex::encode(sha256(&[&id.ppid_seed, host_of(&party.address).unwrap_or_default().as_bytes()]));
        }
        key_of(&id)
    }
}

fn key_of(site: &SiteId) -> String {
    hex::encode(&site.ppid_seed)
}
