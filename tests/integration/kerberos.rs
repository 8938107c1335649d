//! Tickets from a real KDC.

use crate::support::kdc::{Kdc, REALM, SPN};
use crate::support::outside::{self, Output};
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
