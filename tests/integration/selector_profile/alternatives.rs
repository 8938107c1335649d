//! A card may meet any alternative of a policy (Guide 3.4).

use axum::Router;
use infocard::internals::protocol::claims::SELF_ISSUER;
use infocard::internals::protocol::soap::SoapVersion;
use infocard::internals::provider::metadata::WsdlOf;
use infocard::internals::xml::Element;

use super::scene::*;
use crate::support::elements::{attributes, only, text_of};
use crate::support::site::Site;
use crate::support::wallet::{Script, site};
use crate::support::{TestProvider, assert_has, between, error_of, replaced, route};

fn issuer_of(request: &Element) -> String {
    only(&decrypted(&request.to_xml()), "Assertion").attribute("Issuer").unwrap().into()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_meets_a_later_alternative_wherever_the_choice_stands() {
    needs!("xmlsec1");
    let (_folder, selector) = wallet();
    let (theirs, ours) = (issued("urn:other", ""), issued(SELF_ISSUER, &requiring("givenname")));
    let password = transport() + &endorsing("<sp:UsernameToken/>");
    let many: Vec<_> = (0..40).map(|at| asking(&format!("urn:other:{at}"), "")).chain([self_issued()]).collect();
    let suites = one_of(&["<sp:TripleDesRsa15/>".into(), "<sp:Basic256/>".into()]);
    for policy in [
        one_of(&many),
        one_of(&[password, self_issued()]),
        one_of(&[asking(SELF_ISSUER, &requiring("country")), self_issued()]),
        one_of(&[asking(SELF_ISSUER, "<wst:TokenType>urn:made-up</wst:TokenType>"), self_issued()]),
        one_of(&[asking(SELF_ISSUER, "<wst:KeySize>16384</wst:KeySize>"), self_issued()]),
        one_of(&[asking("https://127.0.0.1:1/sts", ""), self_issued()]),
        transport() + &one_of(&[endorsing(&theirs), endorsing(&ours)]),
        transport() + &endorsing(&one_of(&[theirs.clone(), ours.clone()])),
        transport() + &endorsing(&replaced(&ours, "<sp:IssuedToken", "<sp:IssuedToken wsp:Optional='true'")),
        self_issued() + &replaced(&endorsing(&theirs), "Tokens>", "Tokens wsp:Optional='1'>"),
        replaced(&self_issued(), "<sp:Basic256/>", &suites),
    ] {
        let request = order(&selector, &service(&policy), &mut Script::default()).await;

        let plain = decrypted(&request.unwrap_or_else(|error| panic!("{error}: {policy}")).to_xml());
        assert_eq!(text_of(&plain, "AttributeValue"), "Zoë", "{policy}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_cards_of_all_alternatives_are_offered_and_the_chosen_one_decides_the_message() {
    needs!("xmlsec1");
    let provider = TestProvider::start().await;
    let (selector, issuer) = (provider.selector(), &provider.settings.issuer);
    own_card(&selector);
    provider.import(&selector, "default", &[]).await;
    let managed = replaced(&asking(issuer, &requiring("surname")), "Basic256", "Basic256Sha256");
    let service = service(&one_of(&[managed, self_issued()]));

    for (picks, issuer, algorithm) in [(0, SELF_ISSUER, "#rsa-sha1"), (1, issuer, "#rsa-sha256")] {
        let mut person = Script { picks, ..Script::default() };
        let request = order(&selector, &service, &mut person).await.unwrap();

        assert_eq!(issuer_of(&request), issuer);
        assert_has(attributes(only(&request, "SignatureMethod"), "Algorithm")[0], algorithm);
        assert_has(&person.shown, "  Requires: surname\n  Or else:\n  Requires: givenname\nMine (self-issued");
        assert_eq!(person.shown.matches("Site:").count(), 1);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_later_alternative_is_met_through_a_token_service_and_its_own_later_alternative() {
    needs!("xmlsec1");
    let (_folder, selector) = wallet();
    let response = "<RequestSecurityTokenResponse xmlns='http://schemas.xmlsoap.org/ws/2005/02/trust'>\
        <RequestedSecurityToken><Pass/></RequestedSecurityToken>\
        <RequestedAttachedReference><Name/></RequestedAttachedReference></RequestSecurityTokenResponse>";
    let token_service = |policy: String| {
        Site::https(|url| {
            let wsdl = wsdl(url, &format!("<wsp:Policy>{policy}</wsp:Policy>"));
            Router::new().route("/orders/mex", soap(wsdl)).route("/orders", soap(envelope(response)))
        })
    };
    let closed = token_service(asking("urn:other", ""));
    let open = token_service(one_of(&[asking("urn:other", ""), self_issued()]));
    let service = service(&one_of(&[&closed, &open].map(|one| asking(&format!("{}/orders", one.url), ""))));

    let request = order(&selector, &service, &mut Script::default()).await.unwrap();

    only(&decrypted(&request.to_xml()), "Pass");
    assert_eq!(text_of(&decrypted(&open.seen().pop().unwrap().body), "AttributeValue"), "Zoë");
    assert_eq!(closed.seen().len(), 1, "only its policy was fetched");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_providers_policy_may_offer_the_cards_credential_as_a_later_alternative() {
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    let mut card = provider.import(&selector, "default", &[]).await;
    let wsdl =
        provider.metadata.wsdl(WsdlOf::One(route("2005/password/transport")), SoapVersion::V12).await.unwrap().to_xml();
    let start = between(&wsdl, "<wsp:ExactlyOne", ">");
    let first = format!("{start}<wsp:All {NAMESPACES}>{}{}</wsp:All>", transport(), endorsing("<sp:X509Token/>"));
    let metadata = Site::https(|_| Router::new().route("/", soap(replaced(&wsdl, start, &first))));
    card.document.card.services[0].endpoint.metadata = Some(metadata.url.clone());
    let mut person = Script::default();

    selector.token(&card, &site(&selector), &bearer(), &mut person).await.unwrap();

    assert_has(person.shown, "First name: Zoë");
}

#[tokio::test(flavor = "multi_thread")]
async fn each_alternatives_cause_is_named_and_endless_alternatives_are_refused() {
    let (_folder, selector) = wallet();
    let refusal = async |policy: String| error_of(order(&selector, &service(&policy), &mut Script::default()).await);

    let unmet = refusal(one_of(&[asking("urn:other", ""), asking(SELF_ISSUER, &requiring("country"))])).await;
    let endless = refusal(self_issued() + &one_of(&["<x:A/>".into(), "<x:B/>".into()]).repeat(30)).await;

    for cause in ["no alternative", "Mine: the card is not from urn:other", "required claim"] {
        assert_has(&unmet, cause);
    }
    assert_has(endless, "limit of 64 alternatives");
}
