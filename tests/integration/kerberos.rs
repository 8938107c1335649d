//! Tickets from a real KDC.

use infocard::internals::crypto::kerberos::Initiated;
use infocard::internals::protocol::wss::ClientCredential;
use infocard::internals::provider::authentication::kerberos::Acceptor;
use jiff::{SignedDuration, Timestamp};

use crate::support::elements::bytes_of;
use crate::support::kdc::{Kdc, REALM, SPN};
use crate::support::outside::{self, Output};
use crate::support::request::Request;
use crate::support::{RP, TestProvider, assert_has, replaced};

/// Issues zoe a card, perhaps with another principal in it, and asks for a token with the ticket in the cache.
async fn ask(kdc: &Kdc, provider: &TestProvider, credential: &str, spn: &str) -> Output {
    let card = provider.import(&provider.selector(), "default", &[credential]).await;
    provider.folder.write("wallet/wallet.json", replaced(&provider.folder.read("wallet/wallet.json"), SPN, spn));
    let line = format!("selector --ca home/certs/ca.crt token --card {} --audience {RP} --proof none --yes", card.id);
    let output = outside::run(kdc.join(&mut provider.command(&line)), "");
    provider.selector().wallet.remove(&card.id).unwrap();
    output
}

async fn last_cause(provider: &TestProvider) -> String {
    provider.audit_log().await.pop().unwrap().cause.unwrap_or_default()
}

#[tokio::test(flavor = "multi_thread")]
async fn an_instance_or_an_unlisted_realm_maps_only_by_a_link() {
    needs!("krb5kdc", "kinit");
    let kdc = Kdc::start();
    let (provider, foreign) =
        (kdc.provider().start().await, kdc.provider().set("kerberos.realms", "OTHER.TEST").start().await);
    for (provider, principal) in [(&provider, "zoe/admin"), (&foreign, "zoe")] {
        kdc.sign_in(principal);
        assert_has(ask(&kdc, provider, "kerberos", SPN).await.refused(), "FailedAuthentication");
        assert_has(last_cause(provider).await, "linked to no user");

        provider.cli(&format!("user link zoe --principal {principal}@{REALM}")).ok();

        assert_has(ask(&kdc, provider, "kerberos", SPN).await.ok(), "Zoë");
        assert_has(provider.cli(&format!("user link max --principal {principal}@{REALM}")).refused(), "another user");
    }
    assert_has(provider.cli("user link zoe --principal zoe").refused(), "NAME@REALM");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_log_names_a_wrong_principal_and_a_stale_keytab() {
    needs!("krb5kdc", "kinit");
    let kdc = Kdc::start();
    let provider = kdc.provider().start().await;
    kdc.sign_in("zoe");

    let for_another_service =
        ask(&kdc, &provider, "kerberos/transport", &format!("host/other@{REALM}")).await.refused();
    assert_has(&for_another_service, "a Kerberos ticket for another host");
    assert_has(for_another_service, "FailedAuthentication");
    assert_has(last_cause(&provider).await, "wrong principal");

    kdc.administer(&format!("cpw -randkey {SPN}"));
    assert_has(ask(&kdc, &provider, "kerberos", SPN).await.refused(), "FailedAuthentication");
    assert_has(last_cause(&provider).await, "stale keytab");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_short_session_key_works_only_where_keys_are_derived() {
    needs!("krb5kdc", "kinit");
    let kdc = Kdc::start();
    let provider = kdc.provider().start().await;
    kdc.administer(&format!("set_string {SPN} session_enctypes aes128-cts"));
    kdc.sign_in("zoe");

    ask(&kdc, &provider, "kerberos/message", SPN).await.ok();
    assert_has(ask(&kdc, &provider, "kerberos/transport", SPN).await.refused(), "FailedCheck");
    assert_has(last_cause(&provider).await, "weak session key");
}

#[tokio::test(flavor = "multi_thread")]
async fn without_a_ticket_the_selector_goes_on_to_the_next_credential() {
    needs!("krb5kdc");
    let kdc = Kdc::start();
    let provider = kdc.provider().start().await;
    assert_has(ask(&kdc, &provider, "kerberos", SPN).await.refused(), "no Kerberos ticket");
    let card = provider.import(&provider.selector(), "default", &["kerberos", "password"]).await;

    let line = format!(
        "selector --ca home/certs/ca.crt token --card {} --audience {RP} --proof none --yes --password-stdin",
        card.id
    );

    assert_has(outside::run(kdc.join(&mut provider.command(&line)), "pw").ok(), "am:password");
    assert_has(provider.get("/sts/mex").await, &format!("<wsid:Spn>{SPN}</wsid:Spn>"));
}

const ENDPOINTS: [&str; 4] =
    ["2005/kerberos/transport", "2005/kerberos/message", "13/kerberos/transport", "13/kerberos/message"];

fn acceptor(kdc: &Kdc) -> Acceptor {
    Acceptor { keytab: kdc.folder.path("sts.keytab"), principal: SPN.into() }
}

/// A provider, and GSS-API tokens with one ticket of zoe's and an authenticator each, which it has not seen.
async fn with_unused_tokens<const COUNT: usize>(kdc: &Kdc) -> (TestProvider, [Vec<u8>; COUNT]) {
    kdc.sign_in("zoe");
    let provider = kdc.provider().start().await;
    provider.register_cardless().await;
    let card = provider.import(&provider.selector(), "default", &["kerberos/transport"]).await;
    let stand_in = provider.stand_in("kerberos", "").await;
    let line = format!("selector --ca ca.crt token --card {} --audience {RP} --proof none --yes", card.id);
    let tokens = std::array::from_fn(|_| {
        outside::run(kdc.join(&mut provider.command(&line)), "").ok();
        bytes_of(&stand_in.last_request(), "BinarySecurityToken")
    });
    (provider, tokens)
}

/// Each `send` makes a new message around the token, signed with the authenticator's subkey.
fn presenting<'a>(kdc: &Kdc, provider: &'a TestProvider, endpoint: &str, token: &[u8]) -> Request<'a> {
    let key = acceptor(kdc).accept(token, Timestamp::now()).unwrap().keys.remove(0);
    let credential = ClientCredential::Kerberos(Initiated { token: token.to_vec(), key });
    Request { credential, ..provider.cardless().on(endpoint) }
}

/// The token is minted before a replay is found, so this cause also shows that all else in the request was valid.
async fn assert_replay(request: Request<'_>) {
    request.send().await.assert_refused("InvalidSecurity", "replay");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_authenticator_works_once_in_any_message_on_any_endpoint_and_node() {
    needs!("krb5kdc", "kinit");
    let kdc = Kdc::start();
    let (provider, tokens) = with_unused_tokens::<4>(&kdc).await;
    let other_node = provider.another_node().await;

    for (first, token) in ENDPOINTS.into_iter().zip(&tokens) {
        let request = presenting(&kdc, &provider, first, token);
        let envelope = request.secure().await.0;
        request.post(&envelope).await.assert_issued();
        request.post(&envelope).await.assert_refused("InvalidSecurity", "replay");

        for endpoint in ENDPOINTS {
            let again = || presenting(&kdc, &provider, endpoint, token);
            assert_replay(again()).await;
            assert_replay(again().with(|one| one.now += SignedDuration::from_mins(2))).await;
            assert_replay(Request { provider: &other_node, ..again() }).await;
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn signing_with_the_tickets_other_key_does_not_make_an_authenticator_new() {
    needs!("krb5kdc", "kinit");
    let kdc = Kdc::start();
    let (provider, tokens) = with_unused_tokens::<2>(&kdc).await;

    for (endpoint, token) in ENDPOINTS.into_iter().zip(tokens) {
        let [subkey, session_key] = acceptor(&kdc).accept(&token, Timestamp::now()).unwrap().keys.try_into().unwrap();
        assert_ne!(subkey, session_key);
        let signed_with = |key| Request {
            credential: ClientCredential::Kerberos(Initiated { token: token.clone(), key }),
            ..provider.cardless().on(endpoint)
        };

        signed_with(subkey).send().await.assert_issued();
        assert_replay(signed_with(session_key)).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_byte_or_wrapping_that_the_sender_can_change_makes_an_authenticator_new() {
    needs!("krb5kdc", "kinit");
    let kdc = Kdc::start();
    let (provider, tokens) = with_unused_tokens::<2>(&kdc).await;

    for (endpoint, token) in ENDPOINTS.into_iter().zip(tokens) {
        let flipped = |at: usize, bit: u8| {
            let mut changed = token.clone();
            changed[at] ^= bit;
            changed
        };
        // RFC 4120, 5.5.1: the AP options are a string of 32 bits, and 0x20 in its first byte is "mutual required".
        let options = token.windows(5).position(|five| five == b"\xa2\x07\x03\x05\x00").unwrap() + 5;
        // RFC 4121, 4.1: a tag and two bytes of length, the mechanism and the token id come before the AP-REQ.
        assert_eq!((&token[..2], token[17]), (&b"\x60\x82"[..], 0x6e));
        let mut variants = vec![
            flipped(options, 0x20),
            token[17..].to_vec(),
            [b"\x60\x83\x00", &token[2..]].concat(),
            [&token[..], b"\0"].concat(),
        ];
        let still_opens = |changed: &Vec<u8>| acceptor(&kdc).accept(changed, Timestamp::now()).is_ok();
        variants.extend((0..token.len()).map(|at| flipped(at, 1)).filter(still_opens));
        assert!(variants.contains(&flipped(options + 3, 1)));

        presenting(&kdc, &provider, endpoint, &token).send().await.assert_issued();
        for variant in variants {
            assert_replay(presenting(&kdc, &provider, endpoint, &variant)).await;
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_authenticator_that_reaches_two_nodes_at_once_gets_one_token() {
    needs!("krb5kdc", "kinit");
    let kdc = Kdc::start();
    let (provider, [token]) = with_unused_tokens(&kdc).await;
    let other_node = provider.another_node().await;
    let requests = ENDPOINTS.into_iter().flat_map(|endpoint| {
        let request = || presenting(&kdc, &provider, endpoint, &token);
        [request(), Request { provider: &other_node, ..request() }]
    });

    let replies = futures_util::future::join_all(requests.map(async |request| request.send().await)).await;

    let (issued, refused): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.is_issued());
    assert_eq!((issued.len(), refused.len()), (1, 7));
    refused.iter().for_each(|reply| reply.assert_refused("InvalidSecurity", "replay"));
}
