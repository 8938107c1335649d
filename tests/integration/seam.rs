//! The path of issuance, taken without WS-Trust: as another front end takes it, and by the claim preview.

use infocard::internals::protocol::card::AppliesTo;
use infocard::internals::protocol::endpoint::CredentialKind;
use infocard::internals::provider::authentication::Authentication;
use infocard::internals::provider::issuance::{Decision, FrontEnd, IssueRequest, StepUp, Token};
use infocard::internals::provider::model::{AuditEntry, Event, Refusal, RequestContext};
use infocard::internals::provider::store::retry::{Attempt, Steps};
use infocard::internals::provider::{Error, Provider, now};

use crate::support::{PASSWORD, RP, TestProvider, admin, assert_has, claim, error_of};

/// A front end for someone who has signed in already.
struct SignedIn<'a> {
    provider: &'a Provider,
    who: &'a Authentication,
    audience: &'a str,
}

impl Steps for SignedIn<'_> {
    type Output = Result<Token, StepUp>;
    type Refusal = Refusal;

    fn audit_entry(&self) -> AuditEntry {
        AuditEntry { endpoint: Some("other".into()), ..AuditEntry::new(Event::Token, now()) }
    }

    async fn run(&mut self, attempt: &mut Attempt<'_>) -> Result<Self::Output, Refusal> {
        let issuance = &self.provider.issuance;
        let request = IssueRequest { audience: Some(self.audience), audience_term: "wtrealm", ..Default::default() };
        match issuance.decide(self.who, &request, attempt, now()).await {
            Decision::StepUp(step) => Ok(Err(step)),
            decision => issuance.issue(decision.granted()?, attempt).await.map(Ok),
        }
    }

    fn is_our_failure(refusal: &Refusal) -> bool {
        refusal.is_our_failure()
    }
}

impl FrontEnd for SignedIn<'_> {
    fn note(refusal: &Refusal, audit: &mut AuditEntry) {
        audit.refuse("Refused".into(), refusal.in_full());
    }
}

fn context() -> RequestContext {
    RequestContext { address: [127, 0, 0, 1].into(), now: now() }
}

async fn ask(provider: &Provider, secret: &str, audience: &str) -> Result<Result<Token, StepUp>, Error> {
    let session = provider.sign_in.session(secret, now()).await.unwrap().unwrap();
    let mut front_end = SignedIn { provider, who: session.authentication().unwrap(), audience };
    Ok(provider.issuance.serve(&mut front_end).await.0?)
}

#[tokio::test(flavor = "multi_thread")]
async fn another_front_end_gets_a_recorded_token_under_the_same_rules() {
    let provider = TestProvider::start().await;
    provider.register_cardless().await;
    let secret = provider.sign_in.with_password("zoe", PASSWORD, context()).await.unwrap();

    let token = ask(&provider, &secret, RP).await.unwrap().unwrap();

    let entry = provider.audit_log().await.pop().unwrap();
    assert_eq!((entry.token_id, entry.user.as_deref()), (Some(token.id), Some("zoe")));
    let infocard::Token::Bearer(subject) = provider.verifier().await.verify(token.element.to_xml().as_bytes()).unwrap()
    else {
        panic!("no bearer token")
    };
    assert_eq!(subject.claim("givenname"), Some("Zoë"));
    assert_has(error_of(ask(&provider, &secret, "https://rp.example/a b").await), "in wtrealm is no URI");
    let entry = provider.audit_log().await.pop().unwrap();
    assert_eq!((entry.fault.as_deref(), entry.user.as_deref()), (Some("Refused"), Some("zoe")));

    provider.cli(&format!("rp set {RP} --credential certificate")).ok();
    let step = ask(&provider, &secret, RP).await.unwrap().err();
    assert_eq!(step, Some(StepUp::OtherCredential { refused: CredentialKind::Password }));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_recovery_gets_no_token() {
    let provider = TestProvider::start().await;
    provider.register_cardless().await;
    let (url, _) = provider.admin.administrators.recover(&admin(), "zoe", false, now()).await.unwrap();
    let invited = provider.invitations.find(url.split_once('=').unwrap().1, now()).await.unwrap();
    let secret = provider.sign_in.with_invitation(&invited, context()).await.unwrap();

    assert_has(error_of(ask(&provider, &secret, RP).await), "opens the portal, and nothing else");
}

async fn preview(provider: &Provider, template: &str, audience: &str) -> Result<Vec<String>, Error> {
    let (config, zoe) = (provider.config().await.unwrap(), provider.admin.users.get("zoe").await.unwrap());
    let released = provider.issuance.preview(&config, zoe, config.template(template).ok(), audience, now())?;
    Ok(released.claims.into_iter().map(|claim| claim.uri).collect())
}

#[tokio::test(flavor = "multi_thread")]
async fn the_preview_refuses_what_a_request_would_be_refused() {
    let provider = TestProvider::start().await;
    provider.template("passwords", |template| template.credentials = vec![CredentialKind::Password]).await;
    provider.register(|party| party.credentials = vec![CredentialKind::Certificate]).await;

    assert!(preview(&provider, "default", RP).await.unwrap().contains(&claim("givenname")));
    assert_has(error_of(preview(&provider, "passwords", RP).await), "rests on a password credential");
    assert_has(error_of(preview(&provider, "default", "https://rp.example./").await), "another spelling");
    assert_has(error_of(preview(&provider, "default", "https://rp.example/a b").await), "is no URI");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_preview_of_a_card_that_hides_its_audience_ignores_the_registration() {
    let provider = TestProvider::start().await;
    let claims = vec!["givenname".into(), "privatepersonalidentifier".into()];
    provider.template("blind", |template| (template.applies_to, template.claims) = (AppliesTo::Never, claims)).await;
    provider.register(|party| party.claims = vec!["givenname".into()]).await;

    assert_eq!(
        preview(&provider, "blind", RP).await.unwrap(),
        [claim("givenname"), claim("privatepersonalidentifier")]
    );
}
