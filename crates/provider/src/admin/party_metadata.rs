//! Registers a relying party from its SAML or WS-Federation metadata.

use infocard_protocol::address::host_of;
use infocard_protocol::claims::standard_uri;
use infocard_protocol::crypto::{Certificate, KeySizes};
use infocard_protocol::metadata::Entity;
use infocard_protocol::xml::quoted;
use jiff::Timestamp;

use super::relying_parties::RelyingParties;
use crate::model::{Actor, Catalog, Consent, Error, Registrations, RelyingParty, clock};

/// The directory attribute that each of the profile's claims is defined by: its name and its OID. SAML parties ask
/// for it as `urn:oid:OID` or `urn:mace:dir:attribute-def:NAME`.
const ATTRIBUTES: [(&str, &str, &str); 12] = [
    ("givenname", "givenName", "2.5.4.42"),
    ("surname", "sn", "2.5.4.4"),
    ("emailaddress", "mail", "0.9.2342.19200300.100.1.3"),
    ("emailaddress", "email", "1.2.840.113549.1.9.1"),
    ("streetaddress", "street", "2.5.4.9"),
    ("locality", "l", "2.5.4.7"),
    ("stateorprovince", "st", "2.5.4.8"),
    ("postalcode", "postalCode", "2.5.4.17"),
    ("country", "c", "2.5.4.6"),
    ("homephone", "homePhone", "0.9.2342.19200300.100.1.20"),
    ("otherphone", "telephoneNumber", "2.5.4.20"),
    ("mobilephone", "mobile", "0.9.2342.19200300.100.1.41"),
];

/// A relying party as its metadata describes it.
pub struct PartyMetadata {
    entity: Entity,
    /// Whether the administrator named the certificate that signed it.
    is_vouched_for: bool,
}

impl PartyMetadata {
    /// `entity` picks one out of a federation's file by its entityID. Such a file takes seconds to read.
    /// `signer` is the SHA-256 fingerprint of the certificate that must have signed the file.
    pub async fn read(
        file: impl AsRef<[u8]> + Send + 'static,
        entity: Option<String>,
        signer: Option<&str>,
    ) -> Result<Self, Error> {
        let read = move || Entity::read_relying_party(file.as_ref(), entity.as_deref().map(str::trim));
        let entity = tokio::task::spawn_blocking(read).await??;
        let digits = |text: &str| text.replace([':', ' '], "").to_ascii_lowercase();
        let cause = match (signer.map(digits), entity.signer.first().map(Certificate::fingerprint)) {
            (Some(_), None) => "the metadata is not signed".into(),
            (Some(named), Some(found)) if named != found => {
                format!("the metadata is signed by another certificate, whose SHA-256 fingerprint is {found}")
            }
            _ => return Ok(Self { entity, is_vouched_for: signer.is_some() }),
        };
        Err(Error::invalid(cause).field("signer"))
    }

    /// What is known of who wrote it.
    pub fn origin(&self) -> String {
        match self.entity.signer.first() {
            Some(_) if self.is_vouched_for => "this file is signed by the certificate that you named".into(),
            Some(signer) => {
                format!(
                    "nothing vouches for this file's signer {} (SHA-256 {})",
                    signer.subject(),
                    signer.fingerprint()
                )
            }
            None => "nothing shows who wrote this file".into(),
        }
    }

    /// Of those that we can encrypt to: one in date, then one that is made for it, then the one that lasts longest.
    /// SAML metadata vouches for a key whatever its certificate says, so any is better than a token in the clear.
    fn best_certificate(&self, sizes: KeySizes, now: Timestamp) -> Result<Option<&Certificate>, Error> {
        let check = |one: &Certificate| one.key().and_then(|key| sizes.check(key));
        let usable = self.entity.encryption.iter().rev().filter(|one| check(one).is_ok());
        let best = usable.max_by_key(|one| (one.in_date(now), one.may_encrypt(), one.not_after()));
        match (best, self.entity.encryption.first().map(check)) {
            (None, Some(Err(cause))) => {
                Err(Error::invalid(format!("no key in the metadata can be encrypted to: {cause}")).field("certificate"))
            }
            _ => Ok(best),
        }
    }

    fn new_registration(&self, catalog: &Catalog) -> RelyingParty {
        let mut party = RelyingParty { name_id: self.entity.name_id, ..RelyingParty::new(&self.entity.id) };
        for asked in self.entity.claims.iter().filter(|name| is_uri(name)) {
            // A claim goes out under one name only.
            let is_free = |ours: &String| !self.entity.claims.contains(ours) && !party.renames.contains_key(ours);
            match own_claim(asked).filter(|ours| catalog.get(asked).is_none() && is_free(ours)) {
                Some(ours) => {
                    party.renames.insert(ours.clone(), asked.clone());
                    party.claims.push(ours);
                }
                None => party.claims.push(asked.clone()),
            }
        }
        party
    }

    /// What the metadata asks for and the registration does not give it.
    fn omissions(&self, party: &RelyingParty) -> Vec<String> {
        let is_missing = |asked: &&String| !party.released_claims().any(|released| released == *asked);
        let (uris, others): (Vec<_>, Vec<_>) =
            self.entity.claims.iter().filter(is_missing).partition(|name| is_uri(name));
        let listed = |names: &[&String]| names.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ");
        let notes = [
            (!others.is_empty()).then(|| {
                format!(
                    "nothing fills {}: a claim's name must be a URI; have the party take one, and give it with \
                     --claim or --rename",
                    listed(&others)
                )
            }),
            (!uris.is_empty()).then(|| {
                let uris = listed(&uris);
                format!("it asks for {uris}, but an existing registration's claims stay; see --claim and --rename")
            }),
            (party.certificate.is_some() && self.entity.encryption.is_empty()).then(|| {
                "it lists no certificate to encrypt to, so the registered one stays; see --no-certificate".into()
            }),
        ];
        notes.into_iter().flatten().collect()
    }
}

fn is_uri(name: &str) -> bool {
    name.contains(':')
}

/// The profile's claim that a party means by another name.
fn own_claim(asked: &str) -> Option<String> {
    let by_name = ["urn:mace:dir:attribute-def:", "http://schemas.xmlsoap.org/claims/"];
    let (oid, name) = (asked.strip_prefix("urn:oid:"), by_name.iter().find_map(|prefix| asked.strip_prefix(prefix)));
    let is_named = |one: &str| name.is_some_and(|name| name.eq_ignore_ascii_case(one));
    let found =
        ATTRIBUTES.iter().find(|(claim, attribute, id)| oid == Some(id) || is_named(attribute) || is_named(claim));
    found.map(|(claim, ..)| standard_uri(claim))
}

pub struct Imported {
    pub party: RelyingParty,
    /// What the metadata asks for and the registration does not give it.
    pub omissions: Vec<String>,
}

impl RelyingParties {
    /// Registers the party, or renews its addresses and certificate. An existing registration's claims stay:
    /// the party must not widen them itself.
    pub async fn import(
        &self,
        actor: &Actor,
        metadata: &PartyMetadata,
        cardless: bool,
        consent: Consent,
    ) -> Result<Imported, Error> {
        let (entity, now) = (&metadata.entity, clock::now());
        if entity.valid_until.is_some_and(|until| until < now) {
            return Err(Error::invalid("the metadata has expired: its validUntil is past"));
        }
        if let Some(signer) = entity.signer.first().filter(|_| metadata.is_vouched_for) {
            self.settings
                .protocol_limits()
                .keys
                .check(signer.key()?)
                .map_err(|weak| Error::from(weak).field("signer"))?;
        }
        let change = self.changes.begin(actor, "rp.import").await?;
        let before = change.config.relying_parties.exactly(&entity.id).cloned();
        let mut party = before.clone().unwrap_or_else(|| metadata.new_registration(&change.config.catalog));
        party.addresses = entity.addresses.clone();
        party.certificate =
            metadata.best_certificate(self.settings.protocol_limits().keys, now)?.cloned().or(party.certificate);
        party.cardless |= cardless;
        let mut consequences = import_consequences(before.as_ref(), &party, &change.config.relying_parties);
        if party.certificate.is_none() && entity.has_unreadable_encryption_key {
            consequences.push("has no readable certificate for its key, so its tokens would not be encrypted".into());
        }
        if !consequences.is_empty() {
            consent.require(format!("{}, and it {}", metadata.origin(), consequences.join("; it ")))?;
        }
        let party = self.save(change, before, party, consent).await?;
        Ok(Imported { omissions: metadata.omissions(&party), party })
    }
}

/// What metadata would change about where tokens go, or who can read them.
fn import_consequences(before: Option<&RelyingParty>, after: &RelyingParty, registered: &Registrations) -> Vec<String> {
    let mut found = Vec::new();
    let is_known = |address: &&String| before.is_some_and(|before| before.audiences().any(|own| own == *address));
    // An address counts as the party's own if it is on the host of the party's URL. A party named by a URN has no host.
    let is_web_address = url::Url::parse(&after.uri).is_ok_and(|url| matches!(url.scheme(), "http" | "https"));
    let own_host = host_of(&after.uri).filter(|_| is_web_address);
    let is_own = |address: &str| address == after.uri || (own_host.is_some() && host_of(address) == own_host);
    for address in after.audiences().filter(|address| !is_known(address)) {
        match registered.matching(address) {
            Some(other) if other.uri != after.uri => found.push(format!("takes {address} from {}", other.uri)),
            _ if before.is_some() || !is_own(address) => found.push(format!("claims {address}")),
            _ => {}
        }
    }
    if let Some(before) = before {
        found.extend(
            before.addresses.iter().filter(|old| !after.addresses.contains(old)).map(|old| format!("drops {old}")),
        );
        let replaced = after.certificate.as_ref().filter(|new| before.certificate.as_ref() != Some(new));
        found.extend(
            replaced.map(|new| format!("has tokens encrypted to {} (SHA-256 {})", new.subject(), new.fingerprint())),
        );
    }
    found
}
