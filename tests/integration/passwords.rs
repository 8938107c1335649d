//! Passwords: what is told, what is counted and what is remembered.

use futures_util::future::{FutureExt, LocalBoxFuture};
use infocard::internals::protocol::card::Card;
use infocard::internals::provider::model::RequestContext;
use jiff::SignedDuration;

use crate::support::{TestProvider, admin, assert_has, between, keys, replaced};

const FAILED: &str = "FailedAuthentication";

async fn throttling_at(account: u32, address: u32) -> TestProvider {
    let provider =
        TestProvider::builder().set("limits.account_failures", account).set("limits.address_failures", address);
    let provider = provider.set("passwords.domains", "CORP,corp.example").start().await;
    provider.register_cardless().await;
    provider
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unknown_user_a_wrong_password_and_a_disabled_user_get_the_same_fault() {
    let provider = throttling_at(10, 100).await;
    provider.admin.users.set_disabled(&admin(), "max", true).await.unwrap();
    provider.cli("user add nopass").ok();
    let cases = [
        ("nobody", "pw", "no such user"),
        ("zoe", "PW", "is wrong"),
        ("zoe", "", "is wrong"),
        ("max", "pw", "disabled"),
        ("nopass", "", "no password"),
    ];

    for (user, password, cause) in cases {
        let reply = provider.cardless().signing_in(user, password).send().await;
        reply.assert_refused(FAILED, cause);
        assert_eq!(reply.reason(), "The credential was not accepted.");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_name_ignores_letter_case_and_a_password_is_taken_as_it_is() {
    let provider = throttling_at(10, 100).await;
    provider.admin.users.add(&admin(), "Åsa", Some(" p<&w "), |_, _| Ok(())).await.unwrap();

    provider.cardless().signing_in(" a\u{30A}SA ", " p<&w ").send().await.assert_issued();
    provider.cardless().signing_in("Åsa", "p<&w").send().await.assert_refused(FAILED, "is wrong");
    assert_has(provider.cli("user add ÅSA").refused(), "already is a user Åsa");
}

#[tokio::test(flavor = "multi_thread")]
async fn only_configured_domains_may_stand_in_a_name() {
    let provider = throttling_at(10, 100).await;
    for name in ["corp\\zoe", "zoe@Corp.Example"] {
        provider.cardless().by(name).send().await.assert_issued();
    }
    for name in ["OTHER\\zoe", "zoe@other.example", "zoe@corp.example.test"] {
        provider.cardless().by(name).send().await.assert_refused(FAILED, "no such user");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_account_is_throttled_under_all_its_names_but_its_certificate_is_not() {
    let (provider, zoe) = (throttling_at(3, 100).await, keys::person("zoe"));
    provider.link_certificate("zoe", &zoe).await;
    provider.cardless().send().await.assert_issued();
    for (name, host) in [("zoe", 1), ("ZOE", 2), ("CORP\\zoe", 3)] {
        provider
            .cardless()
            .signing_in(name, "guess")
            .with(|one| one.from = [10, 0, 0, host].into())
            .send()
            .await
            .assert_refused(FAILED, "is wrong");
    }

    provider.cardless().send().await.assert_refused(FAILED, "throttled");
    provider.cardless().by("max").send().await.assert_issued();
    provider.cardless().on("2005/certificate/message").with_certificate(&zoe).send().await.assert_issued();
    provider.cardless().with(|one| one.now += SignedDuration::from_mins(6)).send().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unknown_name_is_throttled_like_a_known_one() {
    let provider = throttling_at(1, 100).await;
    for name in ["zoe", "nobody"] {
        provider.cardless().signing_in(name, "guess").send().await.assert_refused(FAILED, "");
        provider.cardless().signing_in(name, "guess").send().await.assert_refused(FAILED, "throttled");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_address_is_throttled_with_its_whole_ipv6_network() {
    let provider = throttling_at(10, 2).await;
    let from = |address: &str| provider.cardless().with(|one| one.from = address.parse().unwrap());
    from("2001:db8::9").send().await.assert_issued();
    for (name, address) in [("a", "2001:db8::1"), ("b", "2001:db8::2")] {
        from(address).by(name).send().await.assert_refused(FAILED, "no such user");
    }

    from("2001:db8::9").send().await.assert_refused(FAILED, "throttled");
    from("2001:db8:0:1::9").send().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn guesses_that_come_at_once_cannot_outrun_the_count() {
    let provider = throttling_at(2, 100).await;
    let guess = async |password| provider.cardless().signing_in("zoe", password).send().await.cause;

    let causes: [String; 6] =
        tokio::join!(guess("a"), guess("b"), guess("c"), guess("d"), guess("e"), guess("f")).into();

    assert_eq!(causes.iter().filter(|cause| cause.contains("is wrong")).count(), 2, "{causes:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_stops_a_request_whose_password_is_still_being_checked() {
    let provider = TestProvider::builder().set("passwords.remember_seconds", 0).start().await;
    let (revoked, card, admin) = (provider.card_for("zoe").await, provider.card_for("zoe").await, admin());
    // The node now remembers the card, and its revision is current.
    provider.request(&revoked).send().await.assert_issued();
    let overtaken = async |card: &Card, user: &str, change: LocalBoxFuture<'_, ()>| {
        let request = provider.request(card).by(user);
        let mut reply = Box::pin(request.send());
        while !provider.health.metrics_text().await.unwrap().contains("password_queue 1") {
            assert!((&mut reply).now_or_never().is_none());
        }
        change.await;
        reply.await
    };

    let revoke = provider.admin.cards.revoke(&admin, &revoked.id).map(|done| drop(done.unwrap()));
    overtaken(&revoked, "zoe", revoke.boxed_local()).await.assert_refused("UnknownInformationCardReference", "revoked");
    let disable = provider.admin.users.set_disabled(&admin, "zoe", true).map(|done| drop(done.unwrap()));
    overtaken(&card, "zoe", disable.boxed_local()).await.assert_refused(FAILED, "changed while");
    let reset = provider.admin.users.reset_password(&admin, "max", "a new password").map(|done| drop(done.unwrap()));
    overtaken(&provider.card_for("max").await, "max", reset.boxed_local())
        .await
        .assert_refused(FAILED, "changed while");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_nonce_works_once_and_a_bare_password_again() {
    let provider = throttling_at(10, 100).await;
    let request = provider.cardless();
    let bare = request.secure().await.0;
    let bare = replaced(&bare, between(&bare, "<wsu:Timestamp", "</wsu:Timestamp>"), "");
    let with =
        |nonce: &str| replaced(&bare, "</wsse:Password>", &format!("</wsse:Password><wsse:Nonce>{nonce}</wsse:Nonce>"));

    for envelope in [&bare, &bare, &with("bm9uY2Ux"), &with("bm9uY2Uy")] {
        request.post(envelope).await.assert_issued();
    }
    request.post(&with("bm9u\n Y2Ux")).await.assert_refused("InvalidSecurity", "replay");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_audit_log_names_claim_types_and_holds_no_value_or_password() {
    let provider = throttling_at(10, 100).await;
    let token = provider.cardless().send().await.assertion();
    let fault = provider.cardless().signing_in("typed-my-secret", "another-secret").send().await.fault.unwrap();

    let log = provider.cli("audit --json").ok();

    let issued: serde_json::Value =
        serde_json::from_str(log.lines().find(|line| line.contains(&token.id)).unwrap()).unwrap();
    assert_eq!(
        (&issued["token_id"], &issued["user"], issued["claims"].as_array().unwrap().len()),
        (&token.id.clone().into(), &"zoe".into(), 2)
    );
    assert!(["Zoë", "secret", "argon2", token.ppid().unwrap()].iter().all(|text| !log.contains(text)), "{log}");
    assert_has(
        provider.cli(&format!("audit --search {}", fault.reason.rsplit(' ').next().unwrap())).ok(),
        "there is no such user",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn every_refused_password_costs_one_hash_like_a_right_one() {
    let provider = throttling_at(10, 100).await;
    provider.admin.users.set_disabled(&admin(), "max", true).await.unwrap();
    provider.cli("user add nopass").ok();
    let occasion = RequestContext { address: [127, 0, 0, 1].into(), now: jiff::Timestamp::now() };

    for (user, password) in
        [("zoe", "pw"), ("zoe", "guess"), ("nobody", "guess"), ("max", "pw"), ("nopass", "guess"), ("nobody", "")]
    {
        let before = provider.hashes().await;
        provider.cardless().signing_in(user, password).send().await;
        assert_eq!(provider.hashes().await - before, 1, "{user} at the token service");
        drop(provider.sign_in.with_password(user, password, occasion).await);
        assert_eq!(provider.hashes().await - before, 2, "{user} at the portal");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_throttled_guess_is_not_compared_with_a_remembered_password() {
    let provider = throttling_at(10, 1).await;
    let guess = |name| provider.cardless().signing_in(name, "guess").with(|one| one.from = [10, 0, 0, 9].into());
    provider.cardless().send().await.assert_issued();
    guess("nobody").send().await.assert_refused(FAILED, "no such user");
    let before = provider.hashes().await;

    guess("zoe").send().await.assert_refused(FAILED, "throttled");

    // A comparison that fails makes the node forget the password.
    provider.cardless().send().await.assert_issued();
    assert_eq!(provider.hashes().await, before);
}
