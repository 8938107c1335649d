//! Guessing at one-time codes.

use infocard::internals::provider::issuance::PortalSession;
use infocard::internals::provider::model::RequestContext;
use jiff::{SignedDuration, Timestamp};

use super::linking::{link_through_the_page, page_token, sign_in};
use super::{NEW_PASSWORD, Visitor, sessions};
use crate::support::{PASSWORD, TestProvider, admin, assert_has, error_of};

const WRONG: &str = "the code is wrong";
const PAUSED: &str = "too many wrong codes";

/// Max with an authenticator. Times are seconds after its enrolment.
pub struct Administrator<'a> {
    provider: &'a TestProvider,
    key: String,
    enrolled: Timestamp,
}

impl<'a> Administrator<'a> {
    pub async fn enrol(provider: &'a TestProvider) -> Self {
        provider.admin.administrators.set(&admin(), "max", true).await.unwrap();
        // In the past, so that the server's own clock finds a code unused.
        let enrolled = Timestamp::now() - SignedDuration::from_mins(2);
        let mut max = Self { provider, key: String::new(), enrolled };
        let session = max.session(0).await;
        max.key = provider.admin.own_account.authenticator_offer(&session).await.unwrap().key;
        provider.admin.own_account.enrol_authenticator(&session, PASSWORD, &max.code(0), max.at(0)).await.unwrap();
        max
    }

    pub fn at(&self, seconds: i64) -> RequestContext {
        super::at(self.enrolled + SignedDuration::from_secs(seconds))
    }

    pub fn code(&self, seconds: i64) -> String {
        sessions::code(self.provider, &self.key, self.at(seconds).now)
    }

    pub async fn session(&self, seconds: i64) -> PortalSession {
        let secret = self.provider.sign_in.with_password("max", PASSWORD, self.at(seconds)).await.unwrap();
        self.provider.sign_in.session(&secret, self.at(seconds).now).await.unwrap().unwrap()
    }

    /// Signs in anew, and gives the answer to the code.
    async fn types(&self, code: &str, seconds: i64) -> String {
        let outcome = self.provider.sign_in.with_code(&*self.session(seconds).await, code, self.at(seconds)).await;
        outcome.map_or_else(|error| error.message, |_| "accepted".into())
    }

    async fn type_present_code(&self, visitor: &mut Visitor) -> super::Seen {
        visitor
            .post("/sign-in/code", "code", &[("code", &sessions::code(self.provider, &self.key, Timestamp::now()))])
            .await
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_token_can_rest_on_a_session_that_lacks_its_code() {
    needs!("oathtool");
    let provider = TestProvider::start().await;
    let max = Administrator::enrol(&provider).await;
    let session = max.session(30).await;
    assert!(session.authentication().is_none());

    let secret = provider.sign_in.with_code(&session, &max.code(30), max.at(30)).await.unwrap();

    let session = provider.sign_in.session(&secret, max.at(30).now).await.unwrap().unwrap();
    assert!(session.authentication().unwrap().has_code());
}

#[tokio::test(flavor = "multi_thread")]
async fn wrong_passwords_do_not_lock_out_a_card_with_the_right_code() {
    needs!("oathtool");
    let builder = TestProvider::builder().set("limits.account_failures", 2).set("limits.address_failures", 2);
    let provider = builder.start().await;
    let (card, _) = link_through_the_page(&provider, &mut Visitor::user(&provider, "max").await).await;
    let max = Administrator::enrol(&provider).await;
    // Linking the card took one wrong password.
    for cause in ["is wrong", "too many"] {
        Visitor::stranger(&provider).sign_in("max", "guess").await.assert_refused(cause);
    }

    let (mut by_card, _) = sign_in(&provider, &page_token(&provider, &card, &provider.url).await).await;

    max.type_present_code(&mut by_card).await.assert_done();
    assert_eq!(by_card.get("/admin").await.status, 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_pause_doubles_with_each_wrong_code_until_a_right_one_a_recovery_or_a_reset() {
    needs!("oathtool");
    let provider = TestProvider::builder().set("limits.account_failures", 2).start().await;
    let max = Administrator::enrol(&provider).await;
    assert_has(max.types("guess", 60).await, WRONG);

    let mut time = 60;
    for pause in [300, 600, 1200, 2400] {
        assert_has(max.types("guess", time).await, WRONG);
        time += pause;
        provider.cleanup.run(max.at(time - 1).now).await.unwrap();
        assert_has(max.types(&max.code(time - 1), time - 1).await, PAUSED);
    }

    assert_eq!(max.types(&max.code(time), time).await, "accepted");
    for lifting in ["admin recover max", "user passwd max --password-stdin"] {
        time += 60;
        for answer in [WRONG, WRONG, PAUSED] {
            assert_has(max.types("guess", time).await, answer);
        }
        provider.cli(lifting).ok();
        assert_eq!(max.types(&max.code(time), time).await, "accepted");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn codes_that_come_at_once_on_two_nodes_cannot_outrun_the_count() {
    needs!("oathtool");
    let provider = TestProvider::builder().set("limits.account_failures", 1).start().await;
    let (max, other) = (Administrator::enrol(&provider).await, provider.another_node().await);
    let session = max.session(60).await;

    let guesses =
        [&*provider, &other].repeat(3).into_iter().map(|node| node.sign_in.with_code(&session, "guess", max.at(60)));
    let answers: Vec<_> = futures_util::future::join_all(guesses).await.into_iter().map(error_of).collect();

    assert_eq!(answers.iter().filter(|answer| answer.contains(WRONG)).count(), 1, "{answers:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_user_and_the_dashboard_are_told_of_guessing_until_the_password_is_changed() {
    needs!("oathtool");
    let builder = TestProvider::builder().set("limits.account_failures", 2).set("limits.failure_window_seconds", 10);
    let provider = builder.start().await;
    let max = Administrator::enrol(&provider).await;
    provider.admin.administrators.set(&admin(), "zoe", true).await.unwrap();
    let mut zoe = Visitor::user(&provider, "zoe").await;
    assert_has(max.types("guess", 30).await, WRONG);
    assert!(!zoe.get("/admin").await.text.contains("wrong one-time codes"));
    assert_has(max.types("guess", 30).await, WRONG);

    let mut own = Visitor::user(&provider, "max").await;
    max.type_present_code(&mut own).await.assert_done();

    assert_has(own.get("/").await.text, "2 wrong one-time codes in a row were typed for your account");
    assert_has(zoe.get("/admin").await.inside("2 wrong one-time codes", "</p>"), "max");
    assert!(!zoe.get("/").await.text.contains("wrong one-time codes"));
    let fields = [("present", PASSWORD), ("password", NEW_PASSWORD), ("again", NEW_PASSWORD)];
    own.post("/account", "password", &fields).await.assert_done();
    assert!(!own.get("/admin").await.text.contains("wrong one-time codes"));
}

#[tokio::test(flavor = "multi_thread")]
async fn wrong_codes_close_their_address_for_codes_alone() {
    needs!("oathtool");
    let provider = TestProvider::builder().set("limits.address_failures", 1).start().await;
    let max = Administrator::enrol(&provider).await;
    assert_has(max.types("guess", 60).await, WRONG);

    assert_has(max.types(&max.code(60), 60).await, "too many wrong attempts");

    let elsewhere = RequestContext { address: [10, 0, 0, 9].into(), ..max.at(60) };
    provider.sign_in.with_code(&*max.session(60).await, &max.code(60), elsewhere).await.unwrap();
}
