//! Finds the user to whom a certificate, a principal or a self-issued card is linked.

use infocard_protocol::xml::quoted;
use jiff::Timestamp;

use super::outcome::Authentication;
use crate::model::{LinkedCredential, Reason, Refusal};
use crate::store::View;

pub(super) async fn by_link(
    credential: LinkedCredential,
    view: &View,
    now: Timestamp,
) -> Result<Authentication, Refusal> {
    let found = view.link(credential.kind(), &credential.identifier()).await?;
    let Some((link, user)) = found.as_deref().filter(|(link, _)| link.credential == credential) else {
        let cause =
            format!("the {} credential {} is linked to no user", credential.kind(), quoted(&credential.label()));
        return Err(Refusal::new(Reason::BadCredential, cause));
    };
    Ok(Authentication::by_link(user.clone(), link, now))
}
