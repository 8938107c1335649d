//! A token of any type is encrypted to the site (Guide 3.1 and 3.2.2).

use infocard::SignInTag;
use infocard::internals::protocol::saml::TokenType;

use super::scene::{Managed, asking, decrypted, order, page, service};
use crate::support::TestProvider;
use crate::support::elements::{all, child_names, only};
use crate::support::site::Site;
use crate::support::wallet::Script;

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_is_not_saml_is_encrypted_to_a_page_and_to_a_service() {
    needs!("xmlsec1");
    let Managed { selector, issuer, .. } = &Managed::start().await;
    let (site, service) = (Site::https(|_| page(&SignInTag::new("xmlToken"))), service(&asking(issuer, "")));

    selector.login(&site.url, None, &mut Script::default()).await.unwrap();
    let request = order(selector, &service, &mut Script::default()).await.unwrap();

    assert_eq!(child_names(only(&request, "Security")), ["Timestamp", "EncryptedData", "Signature"]);
    for sent in [site.token(), request.to_xml()] {
        assert!(!sent.contains("<Pass"), "{sent}");
        assert_eq!(only(&decrypted(&sent), "Pass").namespace(), "urn:made-up");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_its_provider_encrypted_is_not_encrypted_again() {
    needs!("xmlsec1");
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    provider.import(&selector, "default", &[]).await;

    for kind in TokenType::ALL {
        let site = Site::https(|_| page(&SignInTag::new("xmlToken").token_type(kind.uri()).require("givenname")));
        selector.login(&site.url, None, &mut Script::default()).await.unwrap();

        let plain = decrypted(&site.token());
        assert_eq!(only(&plain, "Assertion").namespace(), kind.uri());
        assert!(all(&plain, "EncryptedData").is_empty());
    }
}
