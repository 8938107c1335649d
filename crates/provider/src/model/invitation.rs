//! An invitation: a one-time URL that hands over a card, or signs an administrator in.

use infocard_protocol::later;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::error::Error;
use super::secret::{digest, new_secret};
use super::settings::{Settings, days};
use super::user::User;

#[derive(Serialize, Deserialize)]
pub(crate) struct Invitation {
    pub(crate) digest: String,
    pub(crate) user_id: String,
    /// The user's email address when the invitation was made. After a change, it may be in a stranger's mailbox.
    address: Option<String>,
    pub(crate) purpose: Purpose,
    pub expires: Timestamp,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Purpose {
    SignIn,
    /// It hands over the card with this id.
    Card(String),
}

impl Invitation {
    /// Also gives its URL. Only a digest is stored, so the URL cannot be had again.
    pub(crate) fn new(
        settings: &Settings,
        user: &User,
        purpose: Purpose,
        expires: Timestamp,
    ) -> Result<(Self, String), Error> {
        let secret = new_secret()?;
        let address = user.standard_claim("emailaddress").map(Into::into);
        let invitation = Self { digest: digest(&secret), user_id: user.id.clone(), address, purpose, expires };
        Ok((invitation, settings.address(&format!("/link?code={secret}"))))
    }

    pub fn to_card(settings: &Settings, user: &User, card_id: &str, now: Timestamp) -> Result<(Self, String), Error> {
        Self::new(settings, user, Purpose::Card(card_id.into()), later(now, days(settings.portal.invitation_days)))
    }

    pub fn is_for(&self, user: &User) -> bool {
        self.user_id == user.id && self.address.as_deref() == user.standard_claim("emailaddress")
    }

    pub fn card_id(&self) -> Option<&str> {
        match &self.purpose {
            Purpose::SignIn => None,
            Purpose::Card(id) => Some(id),
        }
    }
}
