//! Adds, edits and removes relying parties.

use std::collections::{BTreeMap, BTreeSet};

use infocard_protocol::claims::Claims;
use infocard_protocol::crypto::{Certificate, Cipher, Hash};
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::saml::{NameIdFormat, TokenType};
use serde::{Deserialize, Serialize};

use crate::Provider;
use crate::model::{Actor, Consent, Error, Terms};
use crate::store::Change;

const MOVES_PPIDS: &str =
    "this changes the sector from which PPIDs are made, so users get other PPIDs at this relying party";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct RelyingParty {
    pub uri: String,
    /// Further audiences that mean the same party.
    pub addresses: Vec<String>,
    /// Whether audiences below its addresses match too.
    pub prefix: bool,
    /// DER in base64.
    #[schema(value_type = Option<String>)]
    pub certificate: Option<Certificate>,
    /// Whether a request that brings another certificate is refused.
    pub pinned: bool,
    /// Narrows what a card lists, and stands in for a card where there is none.
    pub claims: Vec<String>,
    /// From our claim's URI to the one that this party gets.
    pub renames: BTreeMap<String, String>,
    #[schema(value_type = BTreeMap<String, Vec<String>>)]
    pub constants: Claims,
    pub name_id: Option<NameIdFormat>,
    /// The claim that fills the name identifier, in place of the format's usual source.
    pub name_id_source: Option<String>,
    pub token_type: Option<TokenType>,
    pub lifetime_seconds: Option<u32>,
    pub signature: Hash,
    pub encryption: Cipher,
    /// Who may get a token. Empty means everyone.
    pub groups: BTreeSet<String>,
    /// With what. Empty means any.
    pub credentials: Vec<CredentialKind>,
    pub cardless: bool,
    /// What PPIDs are made from, in place of the audience's host.
    pub sector: Option<String>,
}

/// In these operations a claim may be given by its name or its URI.
impl Provider {
    pub async fn add_relying_party(
        &self,
        actor: &Actor,
        party: RelyingParty,
        consent: Consent,
    ) -> Result<RelyingParty, Error> {
        let change = self.begin(actor, "rp.add").await?;
        self.save_relying_party(change, None, party, consent).await
    }

    pub async fn edit_relying_party(
        &self,
        actor: &Actor,
        uri: &str,
        terms: impl Into<Terms>,
        edit: impl FnOnce(&mut RelyingParty),
    ) -> Result<RelyingParty, Error> {
        let Terms { consent, if_match } = terms.into();
        let change = self.begin(actor, "rp.set").await?;
        let before = change.config.relying_parties.get(uri)?.clone();
        if_match.check(&before)?;
        let mut party = before.clone();
        edit(&mut party);
        let party = RelyingParty { uri: before.uri.clone(), ..party };
        self.save_relying_party(change, Some(before), party, consent).await
    }

    pub async fn remove_relying_party(&self, actor: &Actor, uri: &str, terms: impl Into<Terms>) -> Result<(), Error> {
        let Terms { consent, if_match } = terms.into();
        let mut change = self.begin(actor, "rp.remove").await?;
        let party = change.config.relying_parties.get(uri)?.clone();
        if_match.check(&party)?;
        if party.sector.is_some() {
            consent.require(MOVES_PPIDS)?;
        }
        change.store.remove_record(&party).await?;
        change.commit(&party.uri).await
    }

    pub(crate) async fn save_relying_party(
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
                .and_then(|key| self.limits.keys.check(key))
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
