//! From a verified credential to the user whom it belongs to.

use std::sync::Arc;

use infocard_protocol as protocol;
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::fault::Subcode;
use infocard_protocol::saml::{Audience, ProxyRestriction, SignedAssertion, ValidAssertion};
use infocard_protocol::wss::Credential;
use infocard_protocol::xml::quoted;
use jiff::Timestamp;

use super::passwords::{PasswordAttempt, PasswordVerdict};
use crate::Provider;
use crate::issuance::{Basis, Exchange, Incoming, Refusal};
use crate::model::{LinkedCredential, User};
use crate::store::View;

/// Who is asking. Only [`Provider::authenticate`] makes one for a request.
pub struct Subject {
    pub user: Arc<User>,
    pub credential: CredentialKind,
    /// What the user signed in with to link the credential, if no admin linked it.
    pub vouched_by: Option<CredentialKind>,
    /// The identifier of the link by which the user was found.
    pub link: Option<String>,
    /// For a guest, when the token that it brought expires.
    pub until: Option<Timestamp>,
    /// What the token that it brought allows us to issue.
    pub proxy: Option<ProxyRestriction>,
}

impl Subject {
    pub(crate) fn new(user: Arc<User>, credential: CredentialKind) -> Self {
        Self { user, credential, vouched_by: None, link: None, until: None, proxy: None }
    }

    /// The subject is only as sure as the weaker of these.
    pub fn credentials(&self) -> impl Iterator<Item = CredentialKind> {
        [self.credential].into_iter().chain(self.vouched_by)
    }

    pub fn is_guest(&self) -> bool {
        self.credential == CredentialKind::IssuedToken
    }
}

impl Provider {
    pub(crate) async fn authenticate(
        &self,
        credential: Credential,
        request: &Incoming<'_>,
        view: &View,
        basis: Basis,
        exchange: &mut Exchange,
    ) -> Result<Subject, Refusal> {
        let now = request.now;
        let subject = match credential {
            Credential::Password { user, password } => {
                let attempt = PasswordAttempt {
                    login: &user,
                    password: &password,
                    address: request.address,
                    now,
                    may_recall: true,
                };
                Subject::new(self.by_password(&attempt, view, basis, exchange).await?, CredentialKind::Password)
            }
            Credential::Kerberos { principal } => self.by_principal(principal, view, now).await?,
            Credential::Certificate(certificate) => {
                let subject = by_link(LinkedCredential::Certificate { certificate: certificate.clone() }, view).await?;
                exchange.entry.about(&subject.user);
                self.check_certificate(&certificate, now)?;
                subject
            }
            Credential::Token(token) => self.by_token(*token, view, now, exchange).await?,
        };
        exchange.entry.about(&subject.user);
        let user = self.confirmed(subject.user.clone(), now).await?;
        if user.disabled {
            return Err(Refusal::unauthenticated("the user is disabled"));
        }
        // The directory has only now told of the change, which ended the link.
        if subject.vouched_by.is_some() && user.has_newer_password_than(&subject.user) {
            return Err(Refusal::unauthenticated("the credential was linked with a password that has been changed"));
        }
        Ok(Subject { user, ..subject })
    }

    async fn by_password(
        &self,
        attempt: &PasswordAttempt<'_>,
        view: &View,
        basis: Basis,
        exchange: &mut Exchange,
    ) -> Result<Arc<User>, Refusal> {
        if basis == Basis::Recalled {
            let recalled = self.recall_password(view, attempt).await?.ok_or_else(Refusal::provisional)?;
            exchange.unchecked_counters = recalled.counters;
            return Ok(recalled.user);
        }
        let (user, refusal) = match Box::pin(self.check_password(view, attempt)).await? {
            PasswordVerdict::Right(user) => return Ok(user),
            PasswordVerdict::Wrong { user, cause } => (user, Refusal::unauthenticated(cause)),
            PasswordVerdict::Throttled { user } => (user, Refusal::throttled()),
        };
        // A name that is no user's stays out of the log: it may be a mistyped password.
        user.inspect(|user| exchange.entry.about(user));
        Err(refusal)
    }

    /// By a link, or by its name if it is a plain principal of a listed realm.
    async fn by_principal(&self, principal: String, view: &View, now: Timestamp) -> Result<Subject, Refusal> {
        let listed = |realm: &str| self.settings.kerberos.realms.iter().any(|one| one == realm);
        let name = principal.split_once('@').filter(|(name, realm)| listed(realm) && !name.contains(['/', '\\']));
        if let (Some((name, _)), None) = (name, view.link(CredentialKind::Kerberos, &principal).await?) {
            let stored = view.user(name).await?;
            let user = match self.directory_for(stored.as_deref()) {
                Some(directory) => Box::pin(self.user_in(directory, name, now)).await?,
                None => stored,
            };
            // Names are found under Unicode's variant spellings too, which Kerberos tells apart.
            let user = user.filter(|user| user.name.eq_ignore_ascii_case(name));
            let user = user.ok_or_else(|| {
                Refusal::unauthenticated(format!("the principal {} is no user's", quoted(&principal)))
            })?;
            return Ok(Subject::new(user, CredentialKind::Kerberos));
        }
        by_link(LinkedCredential::Kerberos { principal }, view).await
    }

    async fn by_token(
        &self,
        token: SignedAssertion,
        view: &View,
        now: Timestamp,
        exchange: &mut Exchange,
    ) -> Result<Subject, Refusal> {
        let token = self
            .check_token(token, now)
            .map_err(|cause| Refusal::told(Subcode::InvalidSecurityToken, cause.to_string()))?;
        let subject = if token.is_self_issued() {
            by_link(LinkedCredential::of_token(&token)?, view).await?
        } else {
            let guest = view.config.issuer(&token.issuer)?.guest(&token, &view.config.catalog);
            Subject { until: Some(token.expires), ..Subject::new(Arc::new(guest), CredentialKind::IssuedToken) }
        };
        // Only now, or a stranger could have us keep keys for as long as it likes.
        if let Some(key) = token.one_use_key() {
            exchange.replay_keys.push(key);
            exchange.one_use_token_expires = Some(token.last_end());
        }
        Ok(Subject { proxy: token.proxy.clone(), ..subject })
    }

    /// Checks that a token is in date, and is made out to an address under one of our URLs.
    pub(crate) fn check_token(
        &self,
        token: SignedAssertion,
        now: Timestamp,
    ) -> Result<ValidAssertion, protocol::Error> {
        let urls: Vec<_> = self.urls().map(String::as_str).collect();
        token.check(Audience::Under(&urls), now, &self.limits)
    }
}

async fn by_link(credential: LinkedCredential, view: &View) -> Result<Subject, Refusal> {
    let identifier = credential.identifier();
    let found = view.link(credential.kind(), &identifier).await?;
    let Some((link, user)) = found.as_deref().filter(|(link, _)| link.credential == credential) else {
        let cause =
            format!("the {} credential {} is linked to no user", credential.kind(), quoted(&credential.label()));
        return Err(Refusal::unauthenticated(cause));
    };
    Ok(Subject { vouched_by: link.vouched_by, link: Some(identifier), ..Subject::new(user.clone(), credential.kind()) })
}
