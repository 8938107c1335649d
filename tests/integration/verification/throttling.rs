//! Wrong passwords count on one counter for every way in, tell nothing, and close no other kind of credential.

use infocard::internals::provider::model::RequestContext;

use super::{bearer, by_token, linked, token, visit, with_public_key};
use crate::support::{PASSWORD, TestProvider, assert_has, error_of};

const FAILED: &str = "FailedAuthentication";

/// `counter` is `account` or `address`.
async fn closing_at(counter: &str, failures: u32) -> TestProvider {
    linked(TestProvider::builder().set(&format!("limits.{counter}_failures"), failures).start().await).await
}

#[tokio::test(flavor = "multi_thread")]
async fn the_token_service_the_sign_in_page_and_the_account_page_share_each_counter() {
    for counter in ["account", "address"] {
        let provider = closing_at(counter, 3).await;
        let secret = provider.sign_in.with_password("zoe", PASSWORD, visit()).await.unwrap();
        let session = provider.sign_in.session(&secret, visit().now).await.unwrap().unwrap();
        let change = async |present| {
            provider.admin.own_account.change_password(&session, present, "a long enough password", visit()).await
        };

        provider.cardless().signing_in("zoe", "guess").send().await.assert_refused(FAILED, "is wrong");
        assert_has(error_of(provider.sign_in.with_password("zoe", "guess", visit()).await), "is wrong");
        assert_has(error_of(change("guess").await), "is wrong");

        provider.cardless().send().await.assert_refused(FAILED, "throttled");
        assert_has(error_of(provider.sign_in.with_password("zoe", PASSWORD, visit()).await), "too many wrong");
        assert_has(error_of(change(PASSWORD).await), "too many wrong");
        let elsewhere = RequestContext { address: [127, 0, 0, 2].into(), ..visit() };
        provider.sign_in.with_password("max", PASSWORD, elsewhere).await.unwrap();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unknown_user_gets_a_known_ones_answers_before_and_after_the_limit() {
    let provider = closing_at("account", 2).await;
    let answers = async |name: &str| {
        let fault = async || provider.cardless().signing_in(name, "guess").send().await.reason().to_owned();
        let page = async || error_of(provider.sign_in.with_password(name, "guess", visit()).await);
        [fault().await, page().await, fault().await, page().await]
    };

    let known = answers("zoe").await;

    assert_eq!(answers("nobody").await, known);
    let expected = ["not accepted", "is wrong", "too many wrong", "too many wrong"];
    known.iter().zip(expected).for_each(|(answer, part)| assert_has(answer, part));
}

#[tokio::test(flavor = "multi_thread")]
async fn wrong_passwords_leave_a_self_issued_card_working_at_the_service_and_in_the_portal() {
    let provider = closing_at("account", 1).await;
    provider.cardless().signing_in("zoe", "guess").send().await.assert_refused(FAILED, "is wrong");
    provider.cardless().send().await.assert_refused(FAILED, "throttled");

    by_token(&provider, "transport", &with_public_key(&provider.url)).send().await.assert_issued();
    provider.sign_in.with_card(token(&bearer(&provider.url)).as_bytes(), visit()).await.unwrap();
}

#[cfg(feature = "kerberos")]
#[tokio::test(flavor = "multi_thread")]
async fn wrong_passwords_leave_a_ticket_working() {
    needs!("shared");
    let provider = super::with_keytab(TestProvider::builder().set("limits.account_failures", 1)).await;
    let ticket = super::by_ticket(&provider);
    let password = || provider.cardless().with(|request| request.now = ticket.now);
    password().signing_in("zoe", "guess").send().await.assert_refused(FAILED, "is wrong");
    password().send().await.assert_refused(FAILED, "throttled");

    ticket.send().await.assert_issued();
}
