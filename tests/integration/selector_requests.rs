//! What the selector sends to a managed card's provider, and what it makes of the answer (Information Card Profile 4.3).

use infocard::internals::crypto::{p_sha1, sha256, utf16le};
use infocard::internals::protocol::card::{AppliesTo, CardCredential};
use infocard::internals::protocol::claims::Wanted;
use infocard::internals::protocol::trust::{KeyType, TokenRequest};
use infocard::internals::protocol::wss::PossessedKey;
use infocard::internals::provider::Consent;
use infocard::internals::provider::model::{KeyState, KeyUse};
use infocard::internals::selector::wallet::StoredCard;
use infocard::internals::selector::{Obtained, Selector};
use infocard::internals::xml::{Element, Namespace, base64};

use crate::support::elements::{all, attributes, bytes_of, child_names, only, text_of};
use crate::support::outside::Folder;
use crate::support::stand_in::StandIn;
use crate::support::wallet::{Script, site};
use crate::support::{TestProvider, admin, assert_has, claim, error_of, keys, parse};

/// A wallet whose one card, a non-auditing one with a password, leads to a stand-in.
struct Scene {
    selector: Selector,
    card: StoredCard,
    stand_in: StandIn,
    _provider: TestProvider,
}

impl Scene {
    /// `extra` goes into each response.
    async fn new(extra: &str) -> Self {
        let provider = TestProvider::start().await;
        provider.template("quiet", |one| one.applies_to = AppliesTo::Never).await;
        let selector =
            provider.selector_with(|options| (options.proof_key, options.language) = (None, Some("sv".into())));
        let id = provider.import(&selector, "quiet", &[]).await.id.clone();
        let stand_in = provider.stand_in("password", extra).await;
        Self { card: selector.wallet.card(&id).unwrap(), selector, stand_in, _provider: provider }
    }

    /// The request as it was sent, and what the selector obtained.
    async fn ask(&self, policy: TokenRequest) -> (Element, Obtained) {
        let obtained = self.selector.token(&self.card, &site(&self.selector), &policy, &mut Script::default()).await;
        (self.stand_in.last_request(), obtained.unwrap())
    }
}

fn keyed(kind: KeyType) -> TokenRequest {
    TokenRequest { key_type: Some(kind), ..TokenRequest::default() }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_policy_is_fetched_first_and_the_request_asks_for_the_sites_claims_and_a_display_token() {
    let scene = Scene::new("").await;
    let claims = vec![Wanted::required(&claim("givenname")), Wanted::optional(&claim("surname"))];
    let token_type = "urn:oasis:names:tc:SAML:1.0:assertion";

    let policy = TokenRequest { claims: Some(claims), token_type: Some(token_type.into()), ..keyed(KeyType::Bearer) };
    let (request, _) = scene.ask(policy).await;

    let actions: Vec<_> =
        scene.stand_in.0.seen().iter().map(|one| text_of(&parse(&one.body), "Action").to_owned()).collect();
    assert_eq!(
        actions,
        ["http://schemas.xmlsoap.org/ws/2004/09/transfer/Get", "http://schemas.xmlsoap.org/ws/2005/02/trust/RST/Issue"]
    );
    assert_eq!(text_of(&request, "RequestType"), "http://schemas.xmlsoap.org/ws/2005/02/trust/Issue");
    assert_eq!(text_of(&request, "TokenType"), token_type);
    assert_eq!(attributes(&request, "Uri"), [claim("givenname"), claim("surname")]);
    assert_eq!(
        all(&request, "ClaimType").iter().map(|one| one.attribute("Optional")).collect::<Vec<_>>(),
        [None, Some("true")]
    );
    assert_eq!(only(&request, "RequestDisplayToken").attribute_in(Namespace::XML, "lang"), Some("sv"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_pseudonym_is_the_hash_of_the_master_key_the_sites_identifier_and_the_salt() {
    let scene = Scene::new("").await;
    let identifier = sha256(&[&utf16le(r#"|O="Example Shop"|L=""|S=""|C=""|"#)]);

    let (request, _) = scene.ask(keyed(KeyType::Bearer)).await;

    let expected = sha256(&[&scene.card.master_key, &identifier, &scene.card.salt]);
    assert_eq!(bytes_of(only(&request, "ClientPseudonym"), "PPID"), expected);
    assert!(all(&request, "AppliesTo").is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_symmetric_key_is_asked_for_with_new_entropy_of_its_size() {
    let scene = Scene::new("").await;
    let mut sent = Vec::new();

    for (asked, bits) in [(None, 256), (None, 256), (Some(128), 128)] {
        let (request, _) = scene.ask(TokenRequest { key_size: asked, ..keyed(KeyType::Symmetric) }).await;

        let entropy = bytes_of(only(&request, "Entropy"), "BinarySecret");
        assert_eq!(text_of(&request, "KeyType"), "http://schemas.xmlsoap.org/ws/2005/02/trust/SymmetricKey");
        assert_eq!((only(&request, "KeySize").number::<usize>().unwrap(), entropy.len() * 8), (bits, bits));
        sent.push(entropy);
    }
    assert_ne!(sent[0], sent[1]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_symmetric_key_is_its_own_entropy_both_entropies_or_the_providers_key_as_the_response_says() {
    let secret = format!("<BinarySecret>{}</BinarySecret>", base64([5; 32]));
    let computed = "<ComputedKey>http://schemas.xmlsoap.org/ws/2005/02/trust/CK/PSHA1</ComputedKey>";
    let entropy_and_key = async |extra: &str| {
        let (request, obtained) = Scene::new(extra).await.ask(keyed(KeyType::Symmetric)).await;
        let Some(PossessedKey::Symmetric(key)) = obtained.key else { panic!("no symmetric key") };
        (bytes_of(&request, "BinarySecret"), key)
    };

    let (own, key) = entropy_and_key("").await;
    assert_eq!(*key, own);
    let (own, key) =
        entropy_and_key(&format!("<Entropy>{secret}</Entropy><RequestedProofToken>{computed}</RequestedProofToken>"))
            .await;
    assert_eq!(key, p_sha1(&own, &[5; 32], 0, 32));
    let (_, key) = entropy_and_key(&format!("<RequestedProofToken>{secret}</RequestedProofToken>")).await;
    assert_eq!(*key, [5; 32]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_public_key_is_the_default_is_new_for_each_token_and_signs_the_request() {
    needs!("xmlsec1");
    let (scene, folder) = (Scene::new("").await, Folder::new());
    let mut moduli = Vec::new();

    for policy in [TokenRequest::default(), keyed(KeyType::Public)] {
        let (request, obtained) = scene.ask(policy).await;

        let Some(PossessedKey::Private(key)) = obtained.key else { panic!("no private key") };
        let (use_key, signature) = (only(&request, "UseKey"), only(only(&request, "Security"), "Signature"));
        assert_eq!(text_of(&request, "KeyType"), "http://schemas.xmlsoap.org/ws/2005/02/trust/PublicKey");
        assert_eq!(use_key.attribute("Sig").unwrap().strip_prefix('#'), attributes(signature, "Id").first().copied());
        for holder in [use_key, signature] {
            assert_eq!(bytes_of(only(only(holder, "KeyValue"), "RSAKeyValue"), "Modulus"), key.public().modulus());
        }
        folder.write("request.xml", request.to_xml());
        folder.run("xmlsec1 --verify --id-attr:Id Timestamp --id-attr:Id To request.xml").ok();
        assert_eq!(key.public().bits(), 2048);
        moduli.push(key.public().modulus().to_vec());
    }
    assert_ne!(moduli[0], moduli[1]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bearer_token_is_asked_for_with_no_proof_key() {
    let (request, obtained) = Scene::new("").await.ask(keyed(KeyType::Bearer)).await;

    assert_eq!(text_of(&request, "KeyType"), "http://schemas.xmlsoap.org/ws/2005/05/identity/NoProofKey");
    assert!(all(&request, "UseKey").is_empty() && all(&request, "Entropy").is_empty() && obtained.key.is_none());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_of_an_unknown_type_is_passed_on_with_the_providers_text_about_it() {
    let display = "<RequestedDisplayToken xmlns='http://schemas.xmlsoap.org/ws/2005/05/identity'><DisplayToken>\
                   <DisplayTokenText MimeType='text/plain'>One day's pass</DisplayTokenText></DisplayToken></RequestedDisplayToken>";
    let Scene { selector, mut card, stand_in, _provider } = Scene::new(display).await;
    card.document.card.token_types = vec!["urn:made-up".into()];
    let policy = TokenRequest { token_type: Some("urn:made-up".into()), ..keyed(KeyType::Bearer) };
    let (party, mut person) = (selector.party("http://127.0.0.1/", &[]).unwrap(), Script::default());

    let token = selector.token(&card, &party, &policy, &mut person).await.unwrap().token;

    assert_eq!(text_of(&stand_in.last_request(), "TokenType"), "urn:made-up");
    assert_eq!((token.namespace(), token.local_name()), ("urn:made-up", "Pass"));
    assert_has(person.shown, "One day's pass");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_user_name_comes_from_the_card_else_from_the_person_who_always_gives_the_password() {
    let mut scene = Scene::new("").await;

    for (in_card, sent) in [(Some("on-the-card"), "on-the-card"), (None, "zoe")] {
        scene.card.document.card.services[0].credential = CardCredential::Password { user: in_card.map(str::to_owned) };
        let mut person = Script { password: Some("typed"), ..Script::default() };
        scene.selector.token(&scene.card, &site(&scene.selector), &keyed(KeyType::Bearer), &mut person).await.unwrap();

        let request = scene.stand_in.last_request();
        assert_eq!((text_of(&request, "Username"), text_of(&request, "Password")), (sent, "typed"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_expired_card_is_not_sent() {
    let mut scene = Scene::new("").await;
    scene.card.document.card.expires = Some(jiff::Timestamp::now());

    let (party, policy) = (site(&scene.selector), keyed(KeyType::Bearer));
    let outcome = scene.selector.token(&scene.card, &party, &policy, &mut Script::default()).await;

    assert_has(error_of(outcome), "the card expired");
    assert!(scene.stand_in.0.seen().is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_self_issued_credential_is_encrypted_to_the_provider_and_holds_the_cards_ppid_alone() {
    needs!("xmlsec1");
    let provider = TestProvider::start().await;
    let (selector, recipient) = (provider.selector(), keys::person("other"));
    provider
        .admin
        .keys
        .import(&admin(), &recipient, KeyUse::Encryption, KeyState::Active, Consent::Given)
        .await
        .unwrap();
    let own = selector.new_card("Mine", [(claim("givenname"), vec!["Zoë".into()])].into()).unwrap();
    let enrolment = selector.enrol(&provider.url, &own, &mut Script::default()).await.unwrap().to_xml();
    provider.cli(&format!("user link zoe --self-issued {}", provider.folder.write("enrol.xml", enrolment))).ok();
    let id = provider.import(&selector, "default", &["self-issued/transport"]).await.id.clone();
    let stand_in = provider.stand_in("self-issued", "").await;
    let card = selector.wallet.card(&id).unwrap();

    selector.token(&card, &site(&selector), &keyed(KeyType::Bearer), &mut Script::default()).await.unwrap();

    let request = stand_in.last_request();
    assert_eq!(child_names(only(&request, "Security")), ["Timestamp", "EncryptedData", "Signature"]);
    provider.folder.write("request.xml", request.to_xml());
    provider.folder.write("recipient.key", recipient.key.to_pem().unwrap());
    let plain = parse(provider.folder.run("xmlsec1 --decrypt --privkey-pem recipient.key request.xml").ok());
    assert_eq!(attributes(&plain, "AttributeName"), ["privatepersonalidentifier"]);
    assert_eq!(text_of(&plain, "AttributeValue"), text_of(&card.document.element, "PrivatePersonalIdentifier"));
}
