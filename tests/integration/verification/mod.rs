//! The rules of verification, clause by clause. Each test changes one thing in a valid message and names the error.

mod addresses;
mod algorithms;
mod coverage;
mod endorsements;
mod one_answer;
mod repeats;
mod replays;
mod structure;
mod throttling;
mod tokens;
mod trust;

use infocard::internals::crypto::{Hash, PrivateKey};
use infocard::internals::protocol::claims::{PPID, SELF_ISSUER};
use infocard::internals::protocol::endpoint::{Endpoint, Suite};
use infocard::internals::protocol::new_id;
use infocard::internals::protocol::saml::{Assertion, Confirmation, TokenType};
use infocard::internals::protocol::soap::SoapVersion;
use infocard::internals::protocol::wss::{Call, ClientCredential, PossessedKey};
use infocard::internals::protocol::xmlsec::{EncryptedKey, Signer, SigningKey, Spelling, Target, public_key_info};
use infocard::internals::provider::model::{LinkedCredential, RequestContext};
use infocard::internals::provider::now;
use infocard::internals::xml::Element;
use infocard::{ErrorKind, Verifier};
use jiff::SignedDuration;

use crate::support::request::Request;
use crate::support::{RP, TestProvider, admin, assert_has, between, keys, parse, replaced, route};

const CHECK: &str = "FailedCheck";
const ZOES_PPID: &str = "cHBpZA==";
const SYMMETRIC_KEY: [u8; 32] = [9; 32];

/// It serves requests without a card. Zoe has a certificate and a self-issued card, on the keys `zoe` and `own`.
async fn provider() -> TestProvider {
    linked(TestProvider::start().await).await
}

async fn linked(provider: TestProvider) -> TestProvider {
    provider.register_cardless().await;
    provider.link_certificate("zoe", &ZOE).await;
    let card = LinkedCredential::SelfIssued { ppid: ZOES_PPID.into(), key: keys::key("own").public().fingerprint() };
    provider.admin.links.add(&admin(), "zoe", card, None).await.unwrap();
    provider
}

static ZOE: std::sync::LazyLock<infocard::internals::crypto::Identity> =
    std::sync::LazyLock::new(|| keys::person("zoe"));

fn by_certificate<'a>(provider: &'a TestProvider, binding: &str) -> Request<'a> {
    provider.cardless().on(&format!("2005/certificate/{binding}")).with_certificate(&ZOE)
}

/// The sender holds the key `proof`, or [`SYMMETRIC_KEY`] if the token names a symmetric one.
fn by_token<'a>(provider: &'a TestProvider, binding: &str, assertion: &Assertion) -> Request<'a> {
    provider.cardless().on(&format!("2005/self-issued/{binding}")).with(|one| one.credential = holding(assertion))
}

fn holding(assertion: &Assertion) -> ClientCredential {
    let key = match assertion.confirmation {
        Confirmation::Symmetric(_) => PossessedKey::Symmetric(SYMMETRIC_KEY.to_vec().into()),
        _ => PossessedKey::Private(keys::key("proof")),
    };
    ClientCredential::Token {
        token: parse(token(assertion)),
        reference: TokenType::Saml11.reference(&assertion.id),
        key,
    }
}

/// With a ticket that a real client got for zoe, at the time when it did. The provider must come from [`with_keytab`].
#[cfg(feature = "kerberos")]
fn by_ticket(provider: &TestProvider) -> Request<'_> {
    let read = |ending: &str| {
        String::from_utf8(crate::support::outside::read_shared(&format!("captures/requests/wss4j-kerberos.{ending}")))
    };
    let envelope = parse(read("http").unwrap().split_once("\r\n\r\n").unwrap().1);
    let find = |name: &str| envelope.descendants().find(|one| one.local_name() == name).unwrap();
    let ticket = infocard::internals::crypto::kerberos::Initiated {
        token: find("BinarySecurityToken").binary().unwrap(),
        key: hex::decode(read("key.hex").unwrap().trim()).unwrap().into(),
    };
    let request = provider.cardless().on("2005/kerberos/transport");
    Request { credential: ClientCredential::Kerberos(ticket), now: find("Created").time().unwrap(), ..request }
}

#[cfg(feature = "kerberos")]
async fn with_keytab(builder: crate::support::provider::Builder) -> TestProvider {
    let keytab = crate::support::outside::shared("captures/keys/sts.keytab");
    let builder = builder.set("kerberos.keytab", keytab.display()).set("kerberos.spn", "host/sts.peer.test@PEER.TEST");
    linked(builder.set("kerberos.realms", "PEER.TEST").start().await).await
}

/// What zoe's self-issued card says in a bearer token.
fn bearer(audience: &str) -> Assertion {
    Assertion {
        token_type: TokenType::Saml11,
        id: new_id(),
        issuer: SELF_ISSUER.into(),
        issued: now(),
        not_before: None,
        expires: now() + SignedDuration::from_hours(1),
        audiences: vec![vec![audience.into()]],
        proxy: None,
        name_id: None,
        confirmation: Confirmation::Bearer,
        authentication: None,
        claims: [(PPID.into(), vec![ZOES_PPID.into()])].into(),
    }
}

fn with_public_key(audience: &str) -> Assertion {
    Assertion { confirmation: Confirmation::Public(keys::key("proof").public().clone()), ..bearer(audience) }
}

async fn with_symmetric_key(provider: &TestProvider) -> Assertion {
    let wrapped = EncryptedKey::wrap(&SYMMETRIC_KEY, &provider.config().await.unwrap().keys.encryption).unwrap();
    Assertion { confirmation: Confirmation::Symmetric(wrapped), ..bearer(&provider.url) }
}

/// It names its key in `KeyInfo`.
fn signer(key: &PrivateKey) -> Signer<'_> {
    Signer::new(SigningKey::Rsa(key), Hash::Sha256, public_key_info(key.public()))
}

fn token(assertion: &Assertion) -> String {
    assertion.sign_as(Spelling::Plain, signer(&keys::key("own"))).unwrap().to_xml()
}

/// The first signature in a document.
fn signature_in(xml: &str) -> &str {
    between(xml, "<ds:Signature ", "</ds:Signature>")
}

/// A signature over an envelope's elements of these names.
fn signature_over(envelope: &str, names: &[&str], signer: Signer<'_>) -> String {
    let root = parse(envelope);
    let named = |name: &&str| -> &Element { root.descendants().find(|one| one.local_name() == *name).unwrap() };
    signer.sign(names.iter().map(named).map(Target::Detached)).unwrap().to_xml()
}

/// The envelope with another signature in place of its first.
fn signed_anew(envelope: &str, names: &[&str], signer: Signer<'_>) -> String {
    replaced(envelope, signature_in(envelope), &signature_over(envelope, names, signer))
}

/// A relying party at [`RP`] that takes self-issued tokens.
fn verifier() -> Verifier {
    Verifier::new(RP).accept_self_issued().decrypt_with(&keys::SITE.key.to_der().unwrap()).unwrap()
}

/// A request to a web service at [`RP`].
fn call(binding: &str, assertion: &Assertion) -> String {
    let route = route(&format!("2005/issued-token/{binding}"));
    let call = Call {
        endpoint: Endpoint { route, suite: Suite::Basic256, extras: Default::default() },
        soap: SoapVersion::V12,
        address: RP,
        action: "urn:shop:Order".into(),
        service_certificate: Some(&keys::SITE.certificate),
        credential: &holding(assertion),
        proof_key: None,
    };
    call.secure(parse("<Order/>"), now()).unwrap().0.to_xml()
}

#[track_caller]
fn assert_error<T: std::fmt::Debug>(outcome: Result<T, infocard::Error>, kind: ErrorKind, cause: &str) {
    let error = outcome.unwrap_err();
    assert_eq!(error.kind(), kind, "{}", error.cause());
    assert_has(error.cause(), cause);
}

/// A visit to the portal from the address that requests come from.
fn visit() -> RequestContext {
    RequestContext { address: [127, 0, 0, 1].into(), now: now() }
}

async fn last_cause(provider: &TestProvider) -> String {
    provider.audit_log().await.pop().unwrap().cause.unwrap()
}
