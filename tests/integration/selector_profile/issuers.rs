//! A site that names an issuer by its endpoint (Information Card Profile 3.1.1).

use infocard::SignInTag;

use super::scene::{asking, decrypted, order, page, requiring, service};
use crate::support::elements::text_of;
use crate::support::site::Site;
use crate::support::wallet::Script;
use crate::support::{TestProvider, assert_has, error_of};

#[tokio::test(flavor = "multi_thread")]
async fn a_service_or_a_page_that_names_any_endpoint_of_a_card_gets_that_cards_token() {
    needs!("xmlsec1");
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    let card = provider.import(&selector, "default", &["password/transport", "password/message"]).await;
    let person = &mut Script::default();

    for endpoint in card.services.iter().map(|service| &service.endpoint) {
        assert_ne!(endpoint.address, card.issuer);
        let service = service(&asking(&endpoint.address.replace("https", "HTTPS"), &requiring("givenname")));
        let request = order(&selector, &service, person).await.unwrap();
        assert_eq!(text_of(&decrypted(&request.to_xml()), "AttributeValue"), "Zoë");

        let tag = || SignInTag::new("xmlToken").require("surname");
        for tag in [tag().issuer(&endpoint.address), tag().issuer_policy(endpoint.metadata.clone().unwrap())] {
            let site = Site::https(|_| page(&tag));
            selector.login(&site.url, None, person).await.unwrap();
            assert_eq!(text_of(&decrypted(&site.token()), "AttributeValue"), "Quist");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_endpoint_that_the_card_does_not_list_is_no_match() {
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    let card = provider.import(&selector, "default", &[]).await;
    let service = service(&asking(&format!("{}/other", card.services[0].endpoint.address), ""));

    assert_has(error_of(order(&selector, &service, &mut Script::default()).await), "is not from");

    assert!(provider.audit_log().await.iter().all(|entry| entry.token_id.is_none()));
}
