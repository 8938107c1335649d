//! Adds, edits and removes relying parties.

use std::sync::Arc;

use crate::model::settings::Settings;
use crate::model::{Actor, Consent, Error, RelyingParty, Terms};
use crate::store::{Change, Changes};

const MOVES_PPIDS: &str =
    "this changes the sector from which PPIDs are made, so users get other PPIDs at this relying party";

/// In these operations a claim may be given by its name or its URI.
pub struct RelyingParties {
    pub(super) settings: Arc<Settings>,
    pub(super) changes: Changes,
}

impl RelyingParties {
    pub async fn add(&self, actor: &Actor, party: RelyingParty, consent: Consent) -> Result<RelyingParty, Error> {
        let change = self.changes.begin(actor, "rp.add").await?;
        self.save(change, None, party, consent).await
    }

    pub async fn edit(
        &self,
        actor: &Actor,
        uri: &str,
        terms: impl Into<Terms>,
        edit: impl FnOnce(&mut RelyingParty),
    ) -> Result<RelyingParty, Error> {
        let Terms { consent, if_match } = terms.into();
        let change = self.changes.begin(actor, "rp.set").await?;
        let before = change.config.relying_parties.get(uri)?.clone();
        if_match.check(&before)?;
        let mut party = before.clone();
        edit(&mut party);
        let party = RelyingParty { uri: before.uri.clone(), ..party };
        self.save(change, Some(before), party, consent).await
    }

    pub async fn remove(&self, actor: &Actor, uri: &str, terms: impl Into<Terms>) -> Result<(), Error> {
        let Terms { consent, if_match } = terms.into();
        let mut change = self.changes.begin(actor, "rp.remove").await?;
        let party = change.config.relying_parties.get(uri)?.clone();
        if_match.check(&party)?;
        if party.sector.is_some() {
            consent.require(MOVES_PPIDS)?;
        }
        change.store.remove_record(&party).await?;
        change.commit(&party.uri).await
    }

    pub(super) async fn save(
        &self,
        mut change: Change,
        before: Option<RelyingParty>,
        party: RelyingParty,
        consent: Consent,
    ) -> Result<RelyingParty, Error> {
        let mut party = party.checked(&change.config.catalog)?;
        party.follow_new_renames(before.as_ref(), &change.config.catalog);
        if let Some(certificate) = party
            .certificate
            .as_ref()
            .filter(|new| before.as_ref().is_none_or(|old| old.certificate.as_ref() != Some(new)))
        {
            certificate
                .key()
                .and_then(|key| self.settings.protocol_limits().keys.check(key))
                .map_err(|cause| Error::from(cause).field("certificate"))?;
        }
        let registered = &change.config.relying_parties;
        let is_other = |other: &&RelyingParty| before.as_ref().is_none_or(|before| before.uri != other.uri);
        if let Some(other) = party.audiences().find_map(|address| registered.exactly(address).filter(is_other)) {
            return Err(
                Error::conflict(format!("the relying party {} already has that address", other.uri)).field("uri")
            );
        }
        let gained = party
            .audiences()
            .any(|address| registered.matching(address).and_then(|old| old.sector.as_ref()) != party.sector.as_ref());
        let narrowed = before.as_ref().is_some_and(|old| {
            old.sector.is_some() && (old.prefix, &old.addresses) != (party.prefix, &party.addresses)
        });
        if gained || narrowed {
            consent.require(MOVES_PPIDS)?;
        }
        if let Some(before) = &before {
            change.compare(before, &party);
        }
        change.store.save_record(&party).await?;
        change.commit(&party.uri).await?;
        Ok(party)
    }
}
