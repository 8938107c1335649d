//! Issues and refreshes cards.

use infocard_protocol::card::{Card, CardCredential, Image, PrivacyNotice, TokenService};
use infocard_protocol::endpoint::{Binding, CredentialKind, Route, TrustVersion};
use infocard_protocol::xml::{parse_base64, quoted};
use infocard_protocol::{later, named};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::change::Change;
use super::links::{Link, Linked};
use super::settings::days;
use super::templates::{Template, claim_type};
use super::users::User;
use super::{Actor, Error, Page, Provider, Setup, distinct};

/// What the provider keeps of a card.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IssuedCard {
    pub id: String,
    pub user_id: String,
    pub template_id: String,
    /// In order of preference.
    pub endpoints: Vec<Route>,
    /// The identifiers of the certificates and self-issued cards that it names.
    pub links: Vec<String>,
    /// The URIs of the claims that its latest file lists. If an earlier release wrote that file, this is empty
    /// where its template's claims had changed since, and None where the audit log did not show whether they had.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claims: Option<Vec<String>>,
    pub issued: Timestamp,
    pub expires: Option<Timestamp>,
    pub revoked: Option<Timestamp>,
    /// It was sent as a link, and nobody has had its file yet.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub uncollected: bool,
    /// An administrator revoked it, and has not issued or allowed its user another card of this template since.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub bars_self_service: bool,
}

named!(CardStatus { Active = "active", NotCollected = "not-collected", Expired = "expired", Revoked = "revoked" });

/// A signed `.crd`, and its record.
pub struct CardFile {
    pub card: IssuedCard,
    pub crd: String,
}

/// Which endpoints a new card lists.
#[derive(Clone, Debug, Default)]
pub struct CardOrder {
    /// A password, if there are none.
    pub credentials: Vec<CredentialChoice>,
    /// The template's, if there are none.
    pub trust_versions: Vec<TrustVersion>,
}

/// Written `KIND` or `KIND/BINDING`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CredentialChoice {
    pub kind: CredentialKind,
    pub binding: Binding,
}

impl From<CredentialKind> for CredentialChoice {
    fn from(kind: CredentialKind) -> Self {
        Self { kind, binding: if kind == CredentialKind::Password { Binding::Transport } else { Binding::Message } }
    }
}

impl std::str::FromStr for CredentialChoice {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (kind, binding) = text.split_once('/').map_or((text, None), |(kind, binding)| (kind, Some(binding)));
        let usual = CredentialKind::named(kind).filter(|kind| CredentialKind::ON_CARDS.contains(kind)).map(Self::from);
        let choice = usual
            .and_then(|usual| Some(Self { binding: binding.map_or(Some(usual.binding), Binding::named)?, ..usual }));
        let cause = "write password, kerberos, certificate or self-issued, and perhaps /transport or /message after it";
        choice.ok_or_else(|| Error::invalid(cause).field("credentials"))
    }
}

impl Provider {
    /// Makes a new card. `deliver` gets the file before the card is committed, so a failure there leaves nothing.
    pub async fn issue_card(
        &self,
        actor: &Actor,
        name: &str,
        template: &str,
        order: &CardOrder,
        deliver: impl FnOnce(&CardFile) -> Result<(), Error>,
    ) -> Result<CardFile, Error> {
        let mut change = self.begin_keeping_caches(actor, "card.issue").await?;
        let (user, setup) = (change.user(name).await?, change.setup.clone());
        let template = setup.template(template)?;
        change.allow_self_service(&[&user.id], &template.id).await?;
        self.issue_in(change, &user, template, order, deliver).await
    }

    pub(super) async fn issue_in(
        &self,
        mut change: Change,
        user: &User,
        template: &Template,
        order: &CardOrder,
        deliver: impl FnOnce(&CardFile) -> Result<(), Error>,
    ) -> Result<CardFile, Error> {
        let links = change.store.links_of(&user.id).await?;
        let card = self.new_card(&change.setup, user, &links, template, order)?;
        change.end_links(&[&user.id], &card.template_id).await?;
        let file = self.sign_card(&change.setup, card, user, &links)?;
        change.store.save_cards(std::slice::from_ref(&file.card)).await?;
        deliver(&file)?;
        change.commit(&file.card.id).await?;
        Ok(file)
    }

    /// The same card at its template's present version, with a new expiry.
    pub async fn refresh_card(&self, actor: &Actor, id: &str) -> Result<CardFile, Error> {
        let mut change = self.begin_keeping_caches(actor, "card.refresh").await?;
        let card = change.store.card(id).await?.ok_or_else(|| no_card(id))?;
        if card.revoked.is_some() {
            return Err(Error::conflict("the card is revoked")
                .hint("issue a new one with: infocard card issue USER --out FILE"));
        }
        let user = change.store.user_with_id(&card.user_id).await?.ok_or_else(|| no_card(id))?;
        change.about(&user);
        let links = change.store.links_of(&user.id).await?;
        let file = self.sign_card(&change.setup, card, &user, &links)?;
        change.store.save_cards(std::slice::from_ref(&file.card)).await?;
        change.commit(id).await?;
        Ok(file)
    }

    /// Each card with its user's name, the newest first.
    pub async fn cards(
        &self,
        user: Option<&User>,
        template: Option<&Template>,
        page: Page,
    ) -> Result<Vec<(IssuedCard, String)>, Error> {
        self.store
            .connect()
            .await?
            .cards(user.map(|user| user.id.as_str()), template.map(|one| one.id.as_str()), page)
            .await
    }

    /// The record of a new card, if every endpoint that is ordered can work for this user.
    pub(super) fn new_card(
        &self,
        setup: &Setup,
        user: &User,
        links: &[Link],
        template: &Template,
        order: &CardOrder,
    ) -> Result<IssuedCard, Error> {
        check_holder(user, template)?;
        let choices =
            if order.credentials.is_empty() { &[CredentialKind::Password.into()][..] } else { &order.credentials };
        let versions = if order.trust_versions.is_empty() { &template.trust_versions } else { &order.trust_versions };
        let endpoints = distinct(choices.iter().flat_map(|choice| {
            versions.iter().map(|trust| Route { trust: *trust, credential: choice.kind, binding: choice.binding })
        }));
        for route in &endpoints {
            let context = format!("cannot issue a {} card to {}", route.credential, user.name);
            self.services(setup, *route, user, links, template)
                .map_err(|error| error.within(&context).field("credentials"))?;
        }
        let (id, issued) = (uuid::Uuid::now_v7().urn().to_string(), super::now());
        let expires = template.valid_days.map(|count| later(issued, days(count)));
        Ok(IssuedCard {
            id,
            user_id: user.id.clone(),
            template_id: template.id.clone(),
            links: named_links(&endpoints, links),
            claims: Some(template.claims.clone()),
            endpoints,
            issued,
            expires,
            revoked: None,
            uncollected: false,
            bars_self_service: false,
        })
    }

    /// Lists those of the card's endpoints that still work.
    pub(super) fn sign_card(
        &self,
        setup: &Setup,
        mut record: IssuedCard,
        user: &User,
        links: &[Link],
    ) -> Result<CardFile, Error> {
        let template = setup.template_with_id(&record.template_id).ok_or_else(|| no_card(&record.id))?;
        check_holder(user, template)?;
        let (services, errors): (Vec<_>, Vec<_>) = record
            .endpoints
            .iter()
            .map(|route| self.services(setup, *route, user, links, template))
            .partition(Result::is_ok);
        if let (true, Some(Err(error))) = (services.is_empty(), errors.into_iter().next()) {
            return Err(error.within("none of the card's endpoints works any more"));
        }
        let now = super::now();
        record.uncollected = false;
        record.links = named_links(&record.endpoints, links);
        record.claims = Some(template.claims.clone());
        record.expires = template.valid_days.map(|count| later(now, days(count)));
        let card = Card {
            language: template.language.clone(),
            id: record.id.clone(),
            version: template.version,
            name: Some(template.title.clone().unwrap_or_else(|| self.settings.organization.clone())),
            image: template
                .image
                .as_deref()
                .and_then(parse_base64)
                .map(|bytes| Image { media_type: "image/png".into(), bytes }),
            issuer: self.settings.issuer.clone(),
            issued: now,
            expires: record.expires,
            services: services.into_iter().flatten().flatten().collect(),
            token_types: template.token_types.iter().map(|kind| kind.uri().to_owned()).collect(),
            claims: template
                .claims
                .iter()
                .map(|uri| claim_type(uri, &setup.catalog, Some(template), &template.language))
                .collect(),
            applies_to: template.applies_to,
            privacy: Some(PrivacyNotice {
                url: self.settings.address("/privacy"),
                version: Some(self.settings.privacy.version()),
            }),
        };
        Ok(CardFile { crd: card.sign(&setup.keys.signing, template.signature)?, card: record })
    }

    /// A card's entries for one endpoint: one for each linked certificate or self-issued card, the newest first.
    fn services(
        &self,
        setup: &Setup,
        route: Route,
        user: &User,
        links: &[Link],
        template: &Template,
    ) -> Result<Vec<TokenService>, Error> {
        if !template.credentials.contains(&route.credential) {
            return Err(Error::invalid(format!("the template {} does not allow that credential", template.name)));
        }
        self.endpoint(setup, route)?;
        let mut links: Vec<_> = links.iter().filter(|link| link.credential.kind() == route.credential).collect();
        links.sort_by_key(|link| std::cmp::Reverse(link.created));
        let unlinked = |what: &str, flag: &str| {
            Error::invalid(format!("no {what} is linked"))
                .hint(format!("link one with: infocard user link {} {flag}", user.name))
        };
        let descriptors = match route.credential {
            CredentialKind::Password => {
                let hint = format!("Enter your password for {}", self.settings.organization);
                vec![(Some(hint), CardCredential::Password { user: Some(user.name.clone()) })]
            }
            CredentialKind::Kerberos if links.is_empty() && self.settings.kerberos.realms.is_empty() => {
                return Err(unlinked("principal", "--principal NAME@REALM"));
            }
            CredentialKind::Kerberos => vec![(None, CardCredential::Kerberos)],
            CredentialKind::Certificate if links.is_empty() => {
                return Err(unlinked("certificate", "--certificate FILE"));
            }
            _ if links.is_empty() => return Err(unlinked("self-issued card", "--self-issued TOKEN_FILE")),
            _ => links.into_iter().filter_map(descriptor).collect(),
        };
        let endpoint = self.reference(route);
        Ok(descriptors
            .into_iter()
            .map(|(hint, credential)| TokenService { endpoint: endpoint.clone(), hint, credential })
            .collect())
    }
}

fn named_links(endpoints: &[Route], links: &[Link]) -> Vec<String> {
    let listed = |link: &&Link| endpoints.iter().any(|route| route.credential == link.credential.kind());
    links.iter().filter(listed).map(|link| link.credential.identifier()).collect()
}

fn descriptor(link: &Link) -> Option<(Option<String>, CardCredential)> {
    match &link.credential {
        Linked::Certificate { certificate } => Some((
            Some(format!("Use your certificate {}", link.credential.label())),
            CardCredential::Certificate { thumbprint: Some(certificate.thumbprint().into()) },
        )),
        Linked::SelfIssued { ppid, .. } => Some((None, CardCredential::SelfIssued { ppid: parse_base64(ppid)? })),
        Linked::Kerberos { .. } => None,
    }
}

fn check_holder(user: &User, template: &Template) -> Result<(), Error> {
    if user.disabled {
        return Err(Error::conflict(format!("{} is disabled", user.name))
            .hint(format!("first run: infocard user enable {}", user.name)));
    }
    if !user.is_among(&template.groups) {
        return Err(Error::conflict(format!(
            "{} is in none of the groups of the template {}",
            user.name, template.name
        )));
    }
    Ok(())
}

pub(super) fn no_card(id: &str) -> Error {
    Error::not_found(format!("there is no card {}", quoted(id))).hint("see them all with: infocard card list")
}

impl IssuedCard {
    pub fn status(&self, now: Timestamp) -> CardStatus {
        match (self.revoked, self.expires) {
            (Some(_), _) => CardStatus::Revoked,
            _ if self.uncollected => CardStatus::NotCollected,
            (None, Some(expires)) if expires <= now => CardStatus::Expired,
            _ => CardStatus::Active,
        }
    }

    /// A card names its certificates and self-issued cards one by one, but no Kerberos principal.
    pub(super) fn lists(&self, kind: CredentialKind, link: Option<&str>) -> bool {
        let is_named = |link: &str| kind == CredentialKind::Kerberos || self.links.iter().any(|named| named == link);
        self.endpoints.iter().any(|route| route.credential == kind) && link.is_none_or(is_named)
    }

    /// Whether a download would leave its claims as they are, and bring its end no nearer.
    pub(super) fn is_up_to_date(&self, template: &Template, now: Timestamp) -> bool {
        let ends_by = |count| self.expires.is_some_and(|expires| expires <= later(now, days(count)));
        self.claims.as_ref() == Some(&template.claims) && template.valid_days.is_none_or(ends_by)
    }

    pub fn credentials(&self) -> Vec<CredentialKind> {
        distinct(self.endpoints.iter().map(|route| route.credential))
    }

    /// It takes only a password, and the user has none.
    pub fn is_useless_to(&self, user: &User) -> bool {
        !user.has_password() && self.credentials() == [CredentialKind::Password]
    }
}
