//! Registrations of relying parties, and which one an audience falls under.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use infocard_protocol::address::{blurred, host_of, lies_under, normalise};
use infocard_protocol::claims::Claims;
use infocard_protocol::crypto::{Certificate, Cipher, Hash};
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::saml::{NameIdFormat, TokenType};
use infocard_protocol::xml::quoted;
use serde::{Deserialize, Serialize};

use super::catalog::{Catalog, ValueType};
use super::error::Error;
use super::names::{checked_groups, checked_name, checked_uri, distinct};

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

pub struct Registrations {
    pub all: Vec<RelyingParty>,
    /// From each address in normal form to its place in `all`.
    places: HashMap<String, usize>,
    /// The same from each blurred address.
    blurred_places: HashMap<String, usize>,
}

impl Registrations {
    pub(crate) fn new(all: Vec<RelyingParty>) -> Self {
        let places = |form: fn(&str) -> String| {
            all.iter().enumerate().flat_map(|(at, party)| party.audiences().map(move |one| (form(one), at))).collect()
        };
        Self { places: places(normalise), blurred_places: places(blurred), all }
    }

    /// By one of its own addresses.
    pub fn get(&self, uri: &str) -> Result<&RelyingParty, Error> {
        self.exactly(uri).ok_or_else(|| {
            Error::not_found(format!("there is no relying party {}", quoted(uri)))
                .hint("see them all with: infocard rp list")
        })
    }

    /// An exact match, else the longest prefix.
    pub fn matching(&self, audience: &str) -> Option<&RelyingParty> {
        self.exactly(audience).or_else(|| nearest_above(audience, self.all.iter().filter(|party| party.prefix)))
    }

    /// What an operator could change so that an audience is served without a card.
    pub fn advice_for_cardless(&self, audience: &str) -> String {
        if let Some(party) = self.matching(audience) {
            return format!("its registration needs a card; see: infocard rp set {} --cardless", party.uri);
        }
        if let Some(party) = nearest_above(audience, self.all.iter()) {
            let cause = "the address lies below the registered one, which matches only exactly";
            let flags = if party.cardless { "--prefix" } else { "--prefix --cardless" };
            return format!("{cause}; see: infocard rp set {} {flags}", party.uri);
        }
        let host = host_of(audience);
        match self.all.iter().find(|party| host.is_some() && party.audiences().any(|one| host_of(one) == host)) {
            Some(RelyingParty { uri, .. }) => {
                format!("{uri} is registered on the same host; see: infocard rp set {uri} --address ADDRESS")
            }
            None => "no registration has the address; see: infocard rp add ADDRESS --cardless".into(),
        }
    }

    /// The registration that an audience misses only by its spelling. A site that takes both spellings
    /// would otherwise get tokens that the registration's groups and certificate never applied to.
    pub fn near_miss(&self, audience: &str) -> Option<&RelyingParty> {
        if self.exactly(audience).is_some() {
            return None;
        }
        let address = blurred(audience);
        let parents = address.rmatch_indices('/').flat_map(|(at, _)| [address.get(..=at), address.get(..at)]).flatten();
        let party = |address: &str| self.all.get(*self.blurred_places.get(address)?);
        let meant = party(&address).or_else(|| parents.filter_map(party).find(|party| party.prefix));
        meant.filter(|meant| self.matching(audience).is_none_or(|matched| matched.uri != meant.uri))
    }

    pub(crate) fn exactly(&self, uri: &str) -> Option<&RelyingParty> {
        self.all.get(*self.places.get(uri).or_else(|| self.places.get(&normalise(uri.trim())))?)
    }
}

fn nearest_above<'a>(audience: &str, parties: impl Iterator<Item = &'a RelyingParty>) -> Option<&'a RelyingParty> {
    let bases = parties.flat_map(|party| party.audiences().map(move |base| (base, party)));
    let above = bases.filter(|(base, _)| lies_under(audience, base));
    above.max_by_key(|(base, _)| normalise(base).len()).map(|(_, party)| party)
}

impl RelyingParty {
    pub fn new(uri: &str) -> Self {
        Self {
            uri: uri.into(),
            addresses: Vec::new(),
            prefix: false,
            certificate: None,
            pinned: true,
            claims: Vec::new(),
            renames: BTreeMap::new(),
            constants: Claims::new(),
            name_id: None,
            name_id_source: None,
            token_type: None,
            lifetime_seconds: None,
            signature: Hash::Sha256,
            encryption: Cipher::Aes256Cbc,
            groups: BTreeSet::new(),
            credentials: Vec::new(),
            cardless: false,
            sector: None,
        }
    }

    pub fn audiences(&self) -> impl Iterator<Item = &String> {
        std::iter::once(&self.uri).chain(&self.addresses)
    }

    /// Every claim that the registration names, as the party gets it.
    pub fn released_claims(&self) -> impl Iterator<Item = &String> {
        self.claims.iter().map(|claim| self.renames.get(claim).unwrap_or(claim)).chain(self.constants.keys())
    }

    /// What an administrator should know about a registration that is in order otherwise.
    pub fn warnings(&self, catalog: &Catalog, now: jiff::Timestamp) -> Vec<String> {
        let unfilled: Vec<_> = self.unfilled_claims(catalog).map(String::as_str).collect();
        let claims = (!unfilled.is_empty()).then(|| {
            format!(
                "nothing fills {}, unless a user has a value under that very URI; rename one of your claims to \
                 each (rp set --rename CLAIM=URI)",
                unfilled.join(", ")
            )
        });
        let dates = self.certificate.as_ref().filter(|one| !one.in_date(now)).map(|one| {
            let end = one.not_after().strftime("%F");
            let fault = if one.not_after() < now { format!("expired on {end}") } else { "is not yet valid".into() };
            format!("its certificate {fault}; tokens are encrypted to it all the same")
        });
        claims.into_iter().chain(dates).collect()
    }

    /// The claims that it lists, but that are not in the catalog and have no constant.
    fn unfilled_claims<'a>(&'a self, catalog: &'a Catalog) -> impl Iterator<Item = &'a String> {
        self.claims.iter().filter(|uri| catalog.get(uri).is_none() && !self.constants.contains_key(*uri))
    }

    /// A claim that is newly renamed to an unfilled one takes that one's place in the list.
    pub(crate) fn follow_new_renames(&mut self, before: Option<&Self>, catalog: &Catalog) {
        let is_new = |from: &String, to: &String| before.is_none_or(|before| before.renames.get(from) != Some(to));
        let source = |uri: &String| {
            let is_unfilled = !self.renames.contains_key(uri) && self.unfilled_claims(catalog).any(|one| one == uri);
            self.renames.iter().find(|(from, to)| *to == uri && is_unfilled && is_new(from, to)).map(|(from, _)| from)
        };
        self.claims = distinct(self.claims.iter().map(|uri| source(uri).unwrap_or(uri).clone()));
    }

    pub(crate) fn checked(mut self, catalog: &Catalog) -> Result<Self, Error> {
        self.uri = checked_uri(&self.uri)?;
        let addresses =
            self.addresses.iter().map(|address| checked_uri(address).map_err(|error| error.field("addresses")));
        self.addresses = distinct(addresses.collect::<Result<Vec<_>, _>>()?);
        self.addresses.retain(|address| normalise(address) != normalise(&self.uri));
        self.claims = catalog.resolve_all(&self.claims)?;
        self.renames = checked_renames(&self.renames, catalog)?;
        for (claim, values) in std::mem::take(&mut self.constants) {
            let uri = catalog.resolve(&claim)?;
            let values =
                values.iter().map(|value| catalog.checked_value(&uri, value).map_err(|error| error.field("constants")));
            let values = values.collect::<Result<Vec<_>, _>>()?;
            self.constants.entry(uri).or_default().extend(values);
        }
        self.constants.retain(|_, values| !values.is_empty());
        self.name_id_source = self.name_id_source.map(|claim| catalog.resolve(&claim)).transpose()?;
        self.groups = checked_groups(&self.groups)?;
        self.credentials = distinct(self.credentials);
        self.sector = self
            .sector
            .map(|sector| checked_name(&sector.to_lowercase(), "a sector").map_err(|error| error.field("sector")))
            .transpose()?;
        if self.lifetime_seconds == Some(0) {
            return Err(Error::invalid("a token must live for at least a second").field("lifetime_seconds"));
        }
        if self.name_id_source.is_some() && self.name_id.is_none_or(|format| format == NameIdFormat::Transient) {
            return Err(
                Error::invalid("a name identifier's source needs a format other than transient").field("name_id")
            );
        }
        Ok(self)
    }
}

/// No two claims may get one name, and none may pose as a claim that the provider works out.
pub(crate) fn checked_renames(
    renames: &BTreeMap<String, String>,
    catalog: &Catalog,
) -> Result<BTreeMap<String, String>, Error> {
    let mut checked = BTreeMap::new();
    for (from, to) in renames {
        let (from, to) = (catalog.resolve(from)?, catalog.resolve(to)?);
        if catalog.get(&to).is_some_and(|definition| definition.value_type == ValueType::Computed) {
            return Err(Error::invalid(format!(
                "{} is worked out by the provider, so nothing can be renamed to it",
                catalog.name(&to)
            ))
            .field("renames"));
        }
        checked.insert(from, to);
    }
    if distinct(checked.values()).len() != checked.len() {
        return Err(Error::invalid("two claims are renamed to the same one").field("renames"));
    }
    Ok(checked)
}
