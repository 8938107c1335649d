//! A user's own password, linked credentials and authenticator.

use askama::Template;
use infocard_provider::admin::ProofOfPossession;
use infocard_provider::model::Link;
use infocard_provider::sessions::Session;

use super::reply::{self, Reply};
use super::sign_in::{self, Offer};
use super::visit::Visit;
use super::{assets, invitation, words};

#[derive(Template)]
#[template(path = "account.html")]
struct Account<'a> {
    page: &'a Visit,
    session: &'a Session,
    links: Vec<Link>,
    tag: Option<String>,
    /// If users' certificates are taken.
    challenge: Option<String>,
    offer: Option<Offer>,
}

pub async fn show(page: &Visit) -> Reply {
    let (session, provider) = (page.session()?, &page.provider);
    let may_enrol = session.is_administrator() && !session.has_authenticator();
    let offer = if may_enrol { Some(Offer::new(page).await?) } else { None };
    let links = provider.admin.links.of(&session.user).await?;
    let takes_certificates = provider.settings.certificate.trust.is_some();
    let challenge = takes_certificates.then(|| provider.admin.own_links.certificate_challenge(&page.config, session));
    reply::html(&Account { page, session, links, tag: sign_in::card_tag(page), challenge, offer })
}

pub async fn act(page: &Visit) -> Reply {
    let (Visit { provider, posted, context, .. }, session) = (page, page.session()?);
    match page.action() {
        "password" => {
            let secret = provider
                .admin
                .own_account
                .change_password(session, posted.text("present"), invitation::new_password(page)?, *context)
                .await?;
            Ok(page.with_cookie(page.done("password"), &secret))
        }
        "token" => link_own(page, ProofOfPossession::SelfIssued { token: posted.required_file("token")? }).await,
        "card" if provider.keys.pages_take_cards(&page.config) => {
            link_own(page, ProofOfPossession::SelfIssued { token: sign_in::posted_token(page)? }).await
        }
        "certificate" => {
            let (file, signature) = (posted.required_file("certificate")?, posted.text("signature"));
            link_own(page, ProofOfPossession::Certificate { file, signature }).await
        }
        "unlink" => {
            provider.admin.own_links.remove(session, posted.text("link"), *context).await.map(|_| page.done("unlinked"))
        }
        "enrol" => {
            let secret = provider
                .admin
                .own_account
                .enrol_authenticator(session, posted.text("password"), posted.text("code"), *context)
                .await?;
            Ok(page.with_cookie(page.done("authenticator"), &secret))
        }
        "withdraw" => {
            provider.admin.own_account.check_code(session, posted.text("code"), *context).await?;
            provider.admin.administrators.remove_authenticator(&page.actor()?, &session.user.name).await?;
            sign_in::signed_out(page, "no-authenticator")
        }
        _ => Err(page.unknown_action()),
    }
}

async fn link_own(page: &Visit, evidence: ProofOfPossession<'_>) -> Reply {
    page.provider.admin.own_links.add(page.session()?, page.posted.text("password"), evidence, page.context).await?;
    Ok(page.done("linked"))
}
