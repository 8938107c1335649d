//! A person's certificate and key on a smart card.

use std::path::Path;
use std::sync::Arc;

use cryptoki::context::Pkcs11;
use cryptoki::error::{Error as Failure, RvError};
use cryptoki::object::{Attribute, AttributeType, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, UserType};
use cryptoki::slot::{Slot, TokenInfo};
use cryptoki::types::AuthPin;
use infocard_protocol::crypto::pkcs11::{KeySession, SessionPool, failed, load};
use infocard_protocol::crypto::{Certificate, Error, ExternalKeys, Identity, PrivateKey, PublicKey, Secret};

/// The PKCS #11 module through which smart cards are reached.
pub struct Reader(Pkcs11);

/// The certificate to look for.
pub struct Wanted<'a> {
    pub thumbprint: Option<&'a [u8]>,
    pub hint: Option<&'a str>,
    /// From a file, for a smart card that holds only the key.
    pub given: Option<Certificate>,
}

pub struct SmartCard {
    info: TokenInfo,
    session: Session,
}

impl Reader {
    pub fn load(module: &Path) -> Result<Self, Error> {
        load(module, "--pkcs11-module").map(Self).map_err(Error::Unusable)
    }

    /// The smart card that has the wanted certificate, among those with this label if one is given. It needs no PIN.
    pub fn find(&self, label: Option<&str>, wanted: &Wanted<'_>) -> Result<Option<(SmartCard, Certificate)>, Error> {
        let mut cards = self.cards()?;
        cards.retain(|card| label.is_none_or(|label| card.label() == label));
        let mut found = Vec::new();
        for card in cards {
            let mut held = card.certificates()?;
            if let Some(given) = &wanted.given {
                let has_key = label.is_some() || held.contains(given) || card.shows_key(given.key()?);
                held = has_key.then(|| given.clone()).into_iter().collect();
            }
            held.retain(|certificate| wanted.is_met_by(certificate));
            let first = found.first().map(|(_, certificate)| certificate).or(held.first());
            if held.iter().any(|certificate| Some(certificate) != first) {
                return Err(Error::unusable(
                    "the card names no certificate, and the smart cards have several; give yours with --certificate",
                ));
            }
            found.extend(held.pop().map(|certificate| (card, certificate)));
        }
        Ok(found.into_iter().next())
    }

    /// What to tell the person when [`Self::find`] finds nothing.
    pub fn why_not_found(&self, label: Option<&str>, wanted: &Wanted<'_>) -> Result<String, Error> {
        let cards = self.cards()?;
        let labels: Vec<_> = cards.iter().map(|card| format!("{:?}", card.label())).collect();
        let inserted = if cards.is_empty() { "none".into() } else { labels.join(", ") };
        if let Some(label) = label.filter(|label| cards.iter().all(|card| card.label() != *label)) {
            return Ok(format!("no smart card has the label {label:?} (--pkcs11-token); inserted: {inserted}"));
        }
        let advice = match wanted.given {
            _ if cards.is_empty() => "",
            None => "; if yours holds only the key, give the certificate with --certificate FILE",
            Some(_) => "; if yours shows no key without its PIN, name it with --pkcs11-token LABEL",
        };
        let hint = wanted.hint.unwrap_or("no hint");
        Ok(format!("no smart card has the card's certificate ({hint}); inserted: {inserted}{advice}"))
    }

    /// Those that are inserted now. One that cannot be read does not hide the others.
    pub fn cards(&self) -> Result<Vec<SmartCard>, Error> {
        let open = |slot: Slot| {
            let info = self.0.get_token_info(slot).ok().filter(TokenInfo::token_initialized)?;
            Some(SmartCard { info, session: self.0.open_ro_session(slot).ok()? })
        };
        Ok(self.0.get_slots_with_token().map_err(unusable)?.into_iter().filter_map(open).collect())
    }
}

impl Wanted<'_> {
    /// Whether the card names another certificate than the given one, so that no smart card can help.
    pub fn rules_out_given(&self) -> bool {
        self.given.as_ref().is_some_and(|given| !self.is_met_by(given))
    }

    fn is_met_by(&self, certificate: &Certificate) -> bool {
        match self.thumbprint {
            Some(thumbprint) => certificate.thumbprint() == thumbprint,
            None => self.given.is_some() || is_for_signing_in(certificate),
        }
    }
}

fn is_for_signing_in(certificate: &Certificate) -> bool {
    certificate.key().is_ok()
        && certificate.may_sign()
        && certificate.may_authenticate_a_client()
        && !certificate.is_authority()
}

impl SmartCard {
    pub fn label(&self) -> &str {
        self.info.label()
    }

    /// False if the card needs none, or its reader has a keypad of its own.
    pub fn takes_pin(&self) -> bool {
        self.info.login_required() && !self.info.protected_authentication_path()
    }

    pub fn is_last_try(&self) -> bool {
        self.info.user_pin_final_try()
    }

    /// Those that it shows without a PIN.
    pub fn certificates(&self) -> Result<Vec<Certificate>, Error> {
        let objects = self.find(&[Attribute::Class(ObjectClass::CERTIFICATE)])?;
        let read = |object| match self.attribute(object, AttributeType::Value)? {
            Attribute::Value(der) => Certificate::from_der(&der).ok(),
            _ => None,
        };
        Ok(objects.into_iter().filter_map(read).collect())
    }

    pub fn shows_key(&self, key: &PublicKey) -> bool {
        self.find(&[Attribute::Modulus(key.modulus().to_vec())]).is_ok_and(|found| !found.is_empty())
    }

    /// The PIN is tried once, because a few wrong ones lock a card.
    pub fn log_in(self, certificate: Certificate, pin: Option<&str>) -> Result<Identity, Error> {
        let (label, public) = (format!("{:?}", self.label()), certificate.key()?.clone());
        let outcome =
            self.info.login_required().then(|| self.session.login(UserType::User, pin.map(AuthPin::from).as_ref()));
        match outcome {
            None | Some(Ok(()) | Err(Failure::Pkcs11(RvError::UserAlreadyLoggedIn, _))) => {}
            Some(Err(Failure::Pkcs11(RvError::PinIncorrect | RvError::PinInvalid | RvError::PinLenRange, _))) => {
                return Err(Error::unusable(format!("the PIN of the smart card {label} is wrong")));
            }
            Some(Err(Failure::Pkcs11(RvError::PinLocked, _))) => {
                return Err(Error::unusable(format!("the smart card {label} is locked after too many wrong PINs")));
            }
            Some(Err(failure)) => return Err(unusable(failure)),
        }
        let key = self.private_key(&certificate)?.ok_or_else(|| {
            Error::unusable(format!("the smart card {label} has no private key for {}", certificate.subject()))
        })?;
        let sessions = SessionPool::default();
        sessions.add(public.clone(), (self.session, key));
        Ok(Identity { key: PrivateKey::in_hsm(Arc::new(LoggedIn(sessions)), public), certificate, issuers: Vec::new() })
    }

    /// Some cards do not give a private key's modulus. They give the key the id of its certificate.
    fn private_key(&self, certificate: &Certificate) -> Result<Option<ObjectHandle>, Error> {
        let key_with = |attribute| Ok(self.find(&[Attribute::Class(ObjectClass::PRIVATE_KEY), attribute])?.pop());
        if let Some(key) = key_with(Attribute::Modulus(certificate.key()?.modulus().to_vec()))? {
            return Ok(Some(key));
        }
        let wanted = [Attribute::Class(ObjectClass::CERTIFICATE), Attribute::Value(certificate.der().to_vec())];
        let id = self.find(&wanted)?.pop().and_then(|object| self.attribute(object, AttributeType::Id));
        id.map_or(Ok(None), key_with)
    }

    fn find(&self, attributes: &[Attribute]) -> Result<Vec<ObjectHandle>, Error> {
        self.session.find_objects(attributes).map_err(unusable)
    }

    fn attribute(&self, object: ObjectHandle, kind: AttributeType) -> Option<Attribute> {
        self.session.get_attributes(object, &[kind]).ok()?.pop()
    }
}

/// A card's one session. If it is lost, no other is opened, because the PIN is not kept.
struct LoggedIn(SessionPool);

impl ExternalKeys for LoggedIn {
    fn sign(&self, key: &PublicKey, digest_info: &[u8]) -> Result<Vec<u8>, Error> {
        self.0.sign(key, digest_info, session_lost)
    }

    fn unwrap_key(&self, key: &PublicKey, wrapped: &[u8]) -> Result<Secret, Error> {
        self.0.unwrap_key(key, wrapped, session_lost)
    }
}

fn session_lost() -> Result<KeySession, Error> {
    Err(failed("the smart card was taken out, or wants its PIN for each signature"))
}

fn unusable(failure: Failure) -> Error {
    Error::unusable(format!("the smart card cannot be read: {failure}"))
}
