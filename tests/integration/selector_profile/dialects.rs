//! Claims in another dialect are copied into the request (Information Card Profile 4.3.2).

use infocard::internals::protocol::claims::SELF_ISSUER;
use infocard::internals::protocol::endpoint::TrustVersion;
use infocard::internals::protocol::trust::TokenRequest;

use super::scene::*;
use crate::support::elements::{all, attributes, child_names, only, text_of};
use crate::support::outside::Folder;
use crate::support::wallet::Script;
use crate::support::{TestProvider, assert_has, claim, error_of, parse};

const AGE: &str = "<wst:Claims Dialect='urn:x:rules'><x:Over years='18'>x:Age</x:Over></wst:Claims>";
const FEDERATION: &str = "http://docs.oasis-open.org/wsfed/authorization/200706/authclaims";

fn federation() -> String {
    format!(
        "<wst:Claims Dialect='{FEDERATION}' xmlns:auth='http://docs.oasis-open.org/wsfed/authorization/200706'>\
         <auth:ClaimType Uri='{}'><auth:Value>Zoë</auth:Value></auth:ClaimType>\
         <auth:ClaimType Uri='{}' Optional='true'/></wst:Claims>",
        claim("givenname"),
        claim("surname")
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn claims_in_an_unknown_dialect_reach_the_provider_as_they_stand_and_the_person_is_told() {
    let (scene, mut person) = (Managed::start().await, Script::default());

    let request = scene.request_for(AGE, &mut person).await.unwrap();
    let as_text = scene.request_for("<wst:Claims Dialect='urn:x:path'>/x:User/x:Age</wst:Claims>", &mut person).await;

    let (claims, over) = (only(&request, "Claims"), only(&request, "Over"));
    assert_eq!((claims.attribute("Dialect"), child_names(claims)), (Some("urn:x:rules"), vec!["Over"]));
    assert_eq!((over.namespace(), over.attribute("years"), over.text()), ("urn:x", Some("18"), Ok("x:Age")));
    let as_text = as_text.unwrap();
    assert_eq!(text_of(&as_text, "Claims"), "/x:User/x:Age");
    assert_has(only(&as_text, "Claims").to_xml(), "xmlns:x=\"urn:x\"");
    for fact in ["another dialect (urn:x:rules)", "years=\"18\"", "  | /x:User/x:Age"] {
        assert_has(&person.shown, fact);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn ws_federations_dialect_stays_and_its_optional_claims_still_need_the_persons_choice() {
    let scene = Managed::start().await;

    for (adds_optional_claims, names) in [(false, vec!["givenname"]), (true, vec!["givenname", "surname"])] {
        let request =
            scene.request_for(&federation(), &mut Script { adds_optional_claims, ..Script::default() }).await.unwrap();

        let claims = only(&request, "Claims");
        assert_eq!((claims.attribute("Dialect"), text_of(claims, "Value")), (Some(FEDERATION), "Zoë"));
        assert_eq!(attributes(claims, "Uri"), names.into_iter().map(claim).collect::<Vec<_>>());
        assert!(claims.children().all(|one| one.namespace().contains("wsfed")));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn our_provider_and_a_self_issued_card_answer_ws_federations_dialect_and_no_unknown_one() {
    needs!("xmlsec1");
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    own_card(&selector);
    provider.import(&selector, "default", &[]).await;

    for (issuer, refusal) in [(SELF_ISSUER, "cannot answer claims"), (&provider.settings.issuer, "no ClaimType")] {
        let request = order(&selector, &service(&asking(issuer, &federation())), &mut Script::default()).await.unwrap();
        let unknown = order(&selector, &service(&asking(issuer, AGE)), &mut Script::default()).await;

        assert_eq!(text_of(&decrypted(&request.to_xml()), "AttributeValue"), "Zoë");
        assert_has(error_of(unknown), refusal);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_site_cannot_put_its_entropy_credential_or_card_into_the_request_at_any_depth() {
    let scene = Managed::start().await;
    let security = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";

    for planted in [
        "<wst:Entropy><wst:BinarySecret>planted</wst:BinarySecret></wst:Entropy>",
        "<ic:InformationCardReference><ic:CardId>planted</ic:CardId></ic:InformationCardReference>",
        "<ActAs xmlns='http://docs.oasis-open.org/ws-sx/ws-trust/200802'>planted</ActAs>",
        &format!("<UsernameToken xmlns='{security}'><Username>planted</Username></UsernameToken>"),
    ] {
        let asked = scene.stand_in.0.seen().len();
        let in_claims = format!("<wst:Claims Dialect='urn:x:rules'><x:Rule>{planted}</x:Rule></wst:Claims>");
        assert_has(error_of(scene.request_for(&in_claims, &mut Script::default()).await), "only you may put");
        assert_eq!(scene.stand_in.0.seen().len(), asked);

        let beside = format!("{AGE}{planted}<x:Wrapper>{planted}</x:Wrapper><wst:SignWith>{planted}</wst:SignWith>");
        let request = scene.request_for(&beside, &mut Script::default()).await.unwrap();
        assert!(!request.to_xml().contains("planted") && all(&request, "Over").len() == 1);
    }
}

#[test]
fn copied_claims_take_the_requests_version_of_ws_trust_and_validate() {
    needs!("shared", "xmllint");
    let written =
        AGE.replace("wst:", "trust:").replacen(' ', " xmlns:trust='http://schemas.xmlsoap.org/ws/2005/02/trust' ", 1);
    let template =
        TokenRequest::read_template(&parse(format!("<T {NAMESPACES}>{written}</T>")), TrustVersion::V2005).unwrap();

    for version in TrustVersion::ALL {
        let request = template.to_element(version, None).to_xml();

        // The published schema of version 1.3 has another namespace than its messages.
        if version == TrustVersion::V2005 {
            Folder::new().validate(&request);
        }
        let request = parse(request);
        let claims = only(&request, "Claims");
        assert_eq!((claims.namespace(), claims.attribute("Dialect")), (request.namespace(), Some("urn:x:rules")));
    }
}
