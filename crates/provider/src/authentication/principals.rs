//! Finds the user of a Kerberos principal.

use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::xml::quoted;
use jiff::Timestamp;

use super::links::by_link;
use super::outcome::Authentication;
use crate::directory::Directory;
use crate::model::settings::Settings;
use crate::model::{LinkedCredential, Reason, Refusal};
use crate::store::View;

/// By a link, or else by its name if it is a plain principal of a listed realm.
pub(super) async fn by_principal(
    principal: &str,
    settings: &Settings,
    directory: &Directory,
    view: &View,
    now: Timestamp,
) -> Result<Authentication, Refusal> {
    let listed = |realm: &str| settings.kerberos.realms.iter().any(|one| one == realm);
    let name = principal.split_once('@').filter(|(name, realm)| listed(realm) && !name.contains(['/', '\\']));
    let (Some((name, _)), None) = (name, view.link(CredentialKind::Kerberos, principal).await?) else {
        return by_link(LinkedCredential::Kerberos { principal: principal.into() }, view, now).await;
    };
    let mut user = view.user(name).await?;
    if directory.decides_on(user.as_deref()) {
        user = Box::pin(directory.user_named(name, now)).await?;
    }
    // Names are found under Unicode's variant spellings too, which Kerberos tells apart.
    match user.filter(|user| user.name.eq_ignore_ascii_case(name)) {
        Some(user) => Ok(Authentication::new(user, CredentialKind::Kerberos, now)),
        None => Err(Refusal::new(Reason::BadCredential, format!("the principal {} is no user's", quoted(principal)))),
    }
}
