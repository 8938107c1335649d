//! The `.crds` file, in which cards move from one selector to another (Information Card Profile 8).

pub mod pin;
pub mod sealed;

use base64::Engine;
use base64::engine::{GeneralPurpose, general_purpose::PAD};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Error;
use super::card::Card;
use super::claims::{self, Claims, PPID};
use super::ns::IC;
use super::site::SiteId;
use crate::crypto::Certificate;
use crate::xml::{self, Element, Namespace, format_time, parse_boolean};

pub const MOST_BYTES: usize = 64 * 1024 * 1024;
/// Enough for a thousand cards. A tree takes many times the size of a text that is all markup.
const MOST_MARKUP: usize = 500_000;

/// The format has room for one identifier of a provider, and version 1.5 of the profile makes two.
const OWN: Namespace = Namespace::new("store", "urn:infocard:store");
/// The elements that hold a store's parts, by depth.
const FRAMES: [&[&str]; 3] =
    [&["RoamingStore"], &["RoamingInformationCard"], &["InformationCardMetaData", "InformationCardPrivateData"]];
const HOUSEKEEPING: [&str; 7] =
    ["IsSelfIssued", "PinDigest", "HashSalt", "TimeLastUpdated", "IssuerId", "IssuerName", "BackgroundColor"];

/// Whether a file begins as a card store does. The rest of it may be damaged.
pub fn is_store(file: &[u8]) -> bool {
    let head: Vec<u8> = file.iter().copied().filter(|byte| *byte != 0).take(256).collect();
    ["EncryptedStore", "RoamingStore"].iter().any(|name| String::from_utf8_lossy(&head).contains(name))
}

/// Reads a store's XML, encrypted or not.
pub fn parse(text: &[u8]) -> Result<Element, Error> {
    check_markup(text)?;
    Ok(xml::parse(text, xml::Limits::default())?)
}

fn check_markup(text: &[u8]) -> Result<(), Error> {
    if text.iter().filter(|byte| matches!(byte, b'<' | b'=')).count() > MOST_MARKUP {
        return Err(Error::malformed(format!(
            "the store has more than the limit of {MOST_MARKUP} tags and attributes"
        )));
    }
    Ok(())
}

pub struct Store {
    pub cards: Vec<RoamingCard>,
    /// The roots that came with its cards, in an element of our own.
    pub roots: Vec<Certificate>,
    /// The XML of the elements beside the cards.
    pub unknown: Vec<String>,
}

pub struct RoamingCard {
    pub card: Card,
    /// The card as an `InformationCard`, with whatever we do not read.
    pub element: Element,
    pub salt: Vec<u8>,
    pub updated: Timestamp,
    pub issuer_id: Option<SiteId>,
    pub issuer_name: String,
    /// If this is set, the master key and the claims' values are encrypted under the PIN.
    pub pin_digest: Option<Vec<u8>>,
    /// CardSpace writes one for a managed card too, although the profile says otherwise.
    pub master_key: Option<Vec<u8>>,
    /// A self-issued card's values.
    pub claims: Option<Claims>,
    pub kept: UnreadParts,
}

/// The parts of a stored card that we do not read. They are kept, and written again on export.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UnreadParts {
    background: i32,
    /// The XML of unknown elements, by where they stood.
    beside: Vec<String>,
    private: Vec<String>,
}

impl Store {
    pub fn read(root: &Element) -> Result<Self, Error> {
        if room_after(root, &FRAMES, MOST_BYTES).is_none() {
            return Err(Error::malformed(format!("its parts add up to more than the limit of {MOST_BYTES} bytes")));
        }
        let cards = root.expect_name(IC, "RoamingStore")?.all(IC, "RoamingInformationCard");
        let roots = root.all(OWN, "Root").map(|one| Ok(Certificate::from_der(&one.binary()?)?));
        Ok(Self {
            cards: cards.map(RoamingCard::read).collect::<Result<_, _>>()?,
            roots: roots.collect::<Result<_, Error>>()?,
            unknown: unknown_in(root, &["RoamingInformationCard"]),
        })
    }

    pub fn to_element(&self) -> Result<Element, Error> {
        let cards = self.cards.iter().map(RoamingCard::to_element).collect::<Result<Vec<_>, _>>()?;
        let roots = self.roots.iter().map(|root| OWN.text("Root", xml::base64(root.der())));
        Ok(IC.element("RoamingStore").with_all(cards).with_all(roots).with_all(parsed(&self.unknown)?))
    }
}

impl RoamingCard {
    fn read(element: &Element) -> Result<Self, Error> {
        let about = element.required(IC, "InformationCardMetaData")?;
        let nothing = IC.element("InformationCardPrivateData");
        let private = element.optional(IC, "InformationCardPrivateData")?.unwrap_or(&nothing);
        let card = Card::read(about)?;
        let master_key = bytes_of(private, IC, "MasterKey")?;
        let pin_digest = bytes_of(about, IC, "PinDigest")?;
        let self_issued = parse_boolean(about.required(IC, "IsSelfIssued")?.text()?)?;
        if self_issued != claims::is_self_issuer(&card.issuer) {
            return Err(Error::malformed("a card's issuer and its IsSelfIssued disagree"));
        }
        if master_key.is_none() && (self_issued || pin_digest.is_some()) {
            return Err(Error::malformed("a card lacks its master key"));
        }
        let key_seed = bytes_of(about, OWN, "IssuerKeyId")?;
        let issuer_id = bytes_of(about, IC, "IssuerId")?
            .map(|ppid_seed| SiteId { key_seed: key_seed.unwrap_or_else(|| ppid_seed.clone()), ppid_seed });
        Ok(Self {
            element: card_content(IC.element("InformationCard"), about, &card),
            card,
            salt: bytes_of(about, IC, "HashSalt")?.unwrap_or_default(),
            updated: about.required(IC, "TimeLastUpdated")?.time()?,
            issuer_id,
            issuer_name: about.value_of(IC, "IssuerName")?.unwrap_or_default().into(),
            pin_digest,
            master_key,
            claims: self_issued.then(|| read_values(private)).transpose()?,
            kept: UnreadParts {
                background: about.optional(IC, "BackgroundColor")?.map_or(Ok(0), Element::number)?,
                beside: unknown_in(element, &["InformationCardMetaData", "InformationCardPrivateData"]),
                private: unknown_in(private, &["MasterKey", "ClaimValueList"]),
            },
        })
    }

    fn to_element(&self) -> Result<Element, Error> {
        let id = self.issuer_id.as_ref();
        let key_id = id.filter(|id| id.key_seed != id.ppid_seed);
        let about = card_content(IC.element("InformationCardMetaData"), &self.element, &self.card)
            .with_all(key_id.map(|id| OWN.text("IssuerKeyId", xml::base64(&id.key_seed))))
            .with(IC.text("IsSelfIssued", self.claims.is_some().to_string()))
            .with_all(self.pin_digest.as_ref().map(|digest| IC.text("PinDigest", xml::base64(digest))))
            .with(IC.text("HashSalt", xml::base64(&self.salt)))
            .with(IC.text("TimeLastUpdated", format_time(self.updated)))
            .with(IC.text("IssuerId", id.map(|id| xml::base64(&id.ppid_seed)).unwrap_or_default()))
            .with(IC.text("IssuerName", self.issuer_name.clone()))
            .with(IC.text("BackgroundColor", self.kept.background.to_string()));
        let private = IC
            .element("InformationCardPrivateData")
            .with_all(self.master_key.as_ref().map(|key| IC.text("MasterKey", xml::base64(key))))
            .with_all(self.values())
            .with_all(parsed(&self.kept.private)?);
        Ok(IC.element("RoamingInformationCard").with(about).with(private).with_all(parsed(&self.kept.beside)?))
    }

    /// As in CardSpace's stores, a listed claim without a value gets an empty one.
    fn values(&self) -> Option<Element> {
        let held = self.claims.as_ref()?;
        let listed = self.card.claims.iter().map(|claim| &claim.uri);
        let empty = listed.filter(|uri| self.pin_digest.is_none() && *uri != PPID && !held.contains_key(*uri));
        let pairs = held.iter().flat_map(|(uri, values)| values.iter().map(move |value| (uri, value.as_str())));
        let values: Vec<_> = pairs
            .chain(empty.map(|uri| (uri, "")))
            .map(|(uri, value)| {
                IC.element("ClaimValue").with_attribute("Uri", uri.clone()).with(IC.text("Value", value.to_owned()))
            })
            .collect();
        (!values.is_empty()).then(|| IC.element("ClaimValueList").with_all(values))
    }
}

/// Each part is kept by itself, with its own copy of the namespaces that it names, so the parts can
/// be hundreds of times the size of the file.
fn room_after(element: &Element, frames: &[&[&str]], room: usize) -> Option<usize> {
    match frames.split_first() {
        Some((names, inner)) if names.iter().any(|name| element.is(IC, name)) => {
            element.children().try_fold(room, |room, child| room_after(child, inner, room))
        }
        _ => room.checked_sub(element.detached().to_xml().len()),
    }
}

/// Copies a card's own elements. Those that belong to the store's own metadata are left out, so that a provider cannot
/// set them.
fn card_content(target: Element, source: &Element, card: &Card) -> Element {
    let is_own = |one: &&Element| one.namespace() != OWN.uri && !HOUSEKEEPING.iter().any(|name| one.is(IC, name));
    target
        .with_attribute_in(Namespace::XML, "lang", card.language.clone())
        .with_all(source.children().filter(is_own).map(Element::detached))
}

fn read_values(private: &Element) -> Result<Claims, Error> {
    let mut held = Claims::new();
    for claim in private.all(IC, "ClaimValueList").flat_map(|list| list.all(IC, "ClaimValue")) {
        let (uri, value) = (claims::canonical(claim.required_attribute("Uri")?), claim.required(IC, "Value")?.text()?);
        if !value.is_empty() {
            held.entry(uri.into_owned()).or_default().push(value.into());
        }
    }
    Ok(held)
}

/// None if the element is absent or empty. Unused bits may be set, as .NET allows.
fn bytes_of(parent: &Element, namespace: Namespace, name: &str) -> Result<Option<Vec<u8>>, Error> {
    const LENIENT: GeneralPurpose =
        GeneralPurpose::new(&base64::alphabet::STANDARD, PAD.with_decode_allow_trailing_bits(true));
    let text: String = parent.value_of(namespace, name)?.unwrap_or_default().split_ascii_whitespace().collect();
    let bytes = LENIENT.decode(text).map_err(|_| Error::malformed(format!("{name} is not base64")))?;
    Ok(Some(bytes).filter(|bytes| !bytes.is_empty()))
}

fn unknown_in(parent: &Element, known: &[&str]) -> Vec<String> {
    let unknown = parent.children().filter(|one| !one.is(OWN, "Root") && !known.iter().any(|name| one.is(IC, name)));
    unknown.map(|one| one.detached().to_xml()).collect()
}

fn parsed(texts: &[String]) -> Result<Vec<Element>, Error> {
    texts.iter().map(|text| Ok(xml::parse(text.as_bytes(), xml::Limits::default())?)).collect()
}
