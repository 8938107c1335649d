//! Invitations, which are one-time URLs. Looking at one changes nothing, since mail scanners open them; accepting it uses it up.

use std::sync::Arc;

use infocard_protocol::endpoint::CredentialKind;
use jiff::Timestamp;

use crate::authentication::Authentication;
use crate::directory::Directory;
use crate::model::{Error, Invitation, IssuedCard, Purpose, User, digest};
use crate::store::Store;

/// What an invitation that still works leads to.
pub struct ValidInvitation {
    pub user: User,
    /// None for one that signs an administrator in.
    pub card: Option<IssuedCard>,
    /// The card needs a password and the user has none, so the invitation's holder chooses it.
    pub sets_password: bool,
    pub(crate) invitation: Invitation,
}

#[derive(Clone)]
pub struct Invitations {
    store: Store,
    directory: Arc<Directory>,
}

impl Invitations {
    pub(crate) fn new(store: Store, directory: Arc<Directory>) -> Self {
        Self { store, directory }
    }

    /// The invitation with this code, if it still works.
    pub async fn find(&self, code: &str, now: Timestamp) -> Result<ValidInvitation, Error> {
        let invitation: Invitation =
            self.store.connect().await?.bearer_secret(&digest(code), now).await?.ok_or_else(no_invitation)?;
        let user = self.directory.enabled_user(&invitation.user_id, now).await?;
        let user = user.filter(|user| invitation.is_for(user)).ok_or_else(no_invitation)?;
        let mut store = self.store.connect().await?;
        let is_administrator = store.administrator(&user.id).await?.is_some();
        let card = match &invitation.purpose {
            Purpose::SignIn if is_administrator => None,
            Purpose::SignIn => return Err(no_invitation()),
            Purpose::Card(id) => {
                Some(store.card(id).await?.filter(|card| card.revoked.is_none()).ok_or_else(no_invitation)?)
            }
        };
        let needs_password = card.as_ref().is_some_and(|card| card.credentials().contains(&CredentialKind::Password));
        // Otherwise whoever can read an administrator's mail could choose that administrator's password.
        let sets_password = needs_password && !user.has_password() && !is_administrator;
        Ok(ValidInvitation { user, card, sets_password, invitation })
    }

    /// Uses up an invitation from `admin recover`.
    pub(crate) async fn accept_sign_in(
        &self,
        invited: &ValidInvitation,
        now: Timestamp,
    ) -> Result<Authentication, Error> {
        if invited.card.is_some() || !self.store.connect().await?.remove_bearer_secret(&invited.invitation).await? {
            return Err(no_invitation());
        }
        Ok(Authentication::by_recovery(invited.user.clone().into(), now))
    }
}

pub(crate) fn no_invitation() -> Error {
    Error::not_found("this link has expired, was replaced or was used before; ask your administrator for a new one")
}
