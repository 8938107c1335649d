//! Keeps a self-issued card's secrets under a PIN.

use infocard_protocol::card_store::pin::{self, Secrets};
use infocard_protocol::claims::Claims;
use zeroize::Zeroizing;

use super::wallet::StoredCard;
use super::{Error, Person, Selector};

impl Selector {
    /// Sets or removes the PIN of a card that [`StoredCard::unlocked`] gave.
    pub fn set_pin(&self, open: &StoredCard, new: Option<&str>) -> Result<StoredCard, Error> {
        if new == Some("") {
            return Err(Error::refused("a PIN must not be empty"));
        }
        if open.own_claims.is_none() && new.is_some() {
            return Err(Error::refused("only a self-issued card takes a PIN"));
        }
        let secrets = new.map_or_else(|| Ok(open.secrets()), |new| pin::protect(&open.secrets(), new))?;
        let card = StoredCard { updated: super::now(), ..open.holding(secrets, new.map(pin::digest)) };
        self.wallet.update(|contents| {
            let at = contents.position(&card.id)?;
            contents.cards.splice(at..=at, [card.clone()]);
            Ok(card)
        })
    }
}

impl StoredCard {
    /// The card with its secrets in the clear. It asks for the PIN if there is one.
    pub fn unlocked(&self, person: &mut dyn Person) -> Result<Self, Error> {
        Ok(self.holding(self.open(self.ask_for_pin(person)?.as_deref().map(String::as_str))?, None))
    }

    /// None if the card has no PIN.
    pub(super) fn ask_for_pin(&self, person: &mut dyn Person) -> Result<Option<Zeroizing<String>>, Error> {
        self.pin_digest.as_ref().map(|_| person.pin(&self.pin_prompt())).transpose()
    }

    pub fn pin_prompt(&self) -> String {
        format!("PIN of {}", self.name())
    }

    pub fn has_pin(&self, pin: &str) -> bool {
        self.pin_digest.is_some() && self.open(Some(pin)).is_ok()
    }

    /// The card with other values, under the same PIN if it has one.
    pub(super) fn with_values(&self, pin: Option<&str>, change: impl FnOnce(&mut Claims)) -> Result<Self, Error> {
        let mut secrets = self.open(pin)?;
        change(&mut secrets.claims);
        if let Some(pin) = pin.filter(|_| self.pin_digest.is_some()) {
            secrets = pin::replace_values(&self.secrets(), &secrets.claims, pin)?;
        }
        Ok(self.holding(secrets, self.pin_digest.clone()))
    }

    fn open(&self, pin: Option<&str>) -> Result<Secrets, Error> {
        let Some(digest) = &self.pin_digest else { return Ok(self.secrets()) };
        let secrets = pin.map(|pin| pin::open(&self.secrets(), digest, pin)).transpose()?.flatten();
        secrets.ok_or_else(|| Error::WrongPin(self.name().into()))
    }

    fn secrets(&self) -> Secrets {
        Secrets { master_key: self.master_key.clone(), claims: self.own_claims.clone().unwrap_or_default() }
    }

    fn holding(&self, Secrets { master_key, claims }: Secrets, pin_digest: Option<Vec<u8>>) -> Self {
        Self { master_key, own_claims: self.own_claims.as_ref().map(|_| claims), pin_digest, ..self.clone() }
    }
}
