//! A public proof key has the size that the request states (Information Card Profile 4.3.2 and 4.3.5.2).

use infocard::internals::protocol::claims::SELF_ISSUER;
use infocard::internals::protocol::trust::TokenRequest;
use infocard::internals::protocol::wss::PossessedKey;

use super::scene::*;
use crate::support::elements::{bytes_of, only, text_of};
use crate::support::outside::Folder;
use crate::support::wallet::{Script, site};
use crate::support::{TestProvider, assert_has, error_of, keys};

fn sized(bits: usize) -> String {
    format!("<wst:KeySize>{bits}</wst:KeySize>")
}

#[tokio::test(flavor = "multi_thread")]
async fn the_key_in_use_key_has_the_stated_size_and_a_weak_size_is_raised() {
    needs!("xmlsec1");
    let (scene, folder) = (Managed::start().await, Folder::new());

    for (asked, bits) in [(3072, 3072), (1024, 2048)] {
        let request = scene.request_for(&sized(asked), &mut Script::default()).await.unwrap();

        assert_eq!(text_of(&request, "KeySize"), bits.to_string());
        assert_eq!(bytes_of(only(&request, "UseKey"), "Modulus").len() * 8, bits);
        folder.write("request.xml", request.to_xml());
        folder.run("xmlsec1 --verify --id-attr:Id Timestamp --id-attr:Id To request.xml").ok();
    }
    for bits in [8200, 2049] {
        assert_has(
            error_of(scene.request_for(&sized(bits), &mut Script::default()).await),
            "at most 8192, in whole bytes",
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_self_issued_token_holds_a_key_of_the_stated_size() {
    needs!("xmlsec1");
    let provider = TestProvider::start().await;
    let selector = provider.selector_with(|options| (options.proof_key, options.allow_weak_keys) = (None, true));
    own_card(&selector);

    for (asked, bits) in [(2304, 2304), (1024, 1024), (256, 2048)] {
        let request = order(&selector, &service(&asking(SELF_ISSUER, &sized(asked))), &mut Script::default()).await;

        let token = decrypted(&request.unwrap().to_xml());
        assert_eq!(bytes_of(only(&token, "SubjectConfirmation"), "Modulus").len() * 8, bits);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_persons_own_proof_key_must_be_as_large_as_the_policy_states() {
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    let (card, party) = (provider.import(&selector, "default", &[]).await, site(&selector));
    let ask = async |bits| {
        let policy = TokenRequest { key_size: Some(bits), ..TokenRequest::default() };
        selector.token(&card, &party, &policy, &mut Script::default()).await
    };

    let Some(PossessedKey::Private(key)) = ask(2048).await.unwrap().key else { panic!("no private key") };

    assert_eq!(key.public(), keys::key("proof").public());
    assert_has(error_of(ask(3072).await), "3072 bits, and that of --proof-key has 2048");
}
