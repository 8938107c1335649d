//! A refusal names its cause, where that is known.

use crate::support::inputs::{APP, input, verify_input};
use crate::support::outside::Folder;
use crate::support::{RP, TestProvider, assert_has, replaced};

#[tokio::test(flavor = "multi_thread")]
async fn the_audit_says_what_an_unregistered_address_lacks_and_the_client_learns_no_registration() {
    needs!("shared");
    let provider = TestProvider::for_inputs().await;
    provider.cli("rp add https://cards.example.com/app").ok();
    let below = "https://crm.example.com/XRMServices/2011/Organization.svc";
    for (address, advice) in [
        (
            below,
            "lies below the registered one, which matches only exactly; see: infocard rp set https://crm.example.com/ --prefix",
        ),
        ("https://cards.example.com/app", "rp set https://cards.example.com/app --cardless"),
        ("https://cards.example.com/app/x", "--prefix --cardless"),
        ("http://crm.example.com/", "rp set https://crm.example.com/ --address"),
        ("urn:unknown", "rp add"),
    ] {
        let reply = provider.post_mixed(replaced(&input("request-below-address.xml"), below, address)).await;

        assert_has(&reply, "not registered for requests without a card. Reference:");
        assert_has(provider.cli("audit --event refusal").ok(), advice);
    }
    provider.cli("rp set https://crm.example.com/ --prefix").ok();
    assert_has(provider.post_mixed(input("request-below-address.xml")).await, "RequestedSecurityToken");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_password_that_is_not_escaped_is_told_how_to_escape_and_is_not_quoted() {
    needs!("shared");
    let provider = TestProvider::for_inputs().await;
    for (password, escape) in [
        ("Winter&Spring7", "&amp;"),
        ("Winter&Spring;7", "&amp;"),
        ("Winter&#Spring;", "&amp;"),
        ("Winter& Spring&", "&amp;"),
        ("Winter<Spring7", "&lt;"),
        ("Winter<Spring>7", "&lt;"),
        ("Winter</Spring>", "&lt;"),
        ("Winter<!Spring", "&lt;"),
        ("Winter]]>Spring", "&gt;"),
    ] {
        let reply =
            provider.post_mixed(replaced(&input("request-bare-ampersand.xml"), "Winter&Spring7", password)).await;

        assert_has(&reply, &escape.replace('&', "&amp;"));
        let cause = provider.audit_log().await.pop().unwrap().cause.unwrap();
        assert_has(&cause, escape);
        assert!([reply, cause].iter().all(|text| !text.contains("Winter") && !text.contains("Spring")), "{password}");
    }
}

#[test]
fn verify_gives_a_faults_own_reason() {
    needs!("shared");
    let refusal = verify_input("reply-fault.xml", APP, "09:01:00").refused();

    assert_has(refusal, r#"the fault "FailedAuthentication" with the reason "The account is locked.""#);
}

#[tokio::test(flavor = "multi_thread")]
async fn verify_says_what_a_file_without_a_token_is() {
    let (provider, folder) = (TestProvider::start().await, Folder::new());
    provider.register_cardless().await;
    let soap11 =
        provider.cardless().by("nobody").with(|one| one.soap = infocard::internals::protocol::soap::SoapVersion::V11);
    for (file, cause) in [
        (soap11.send().await.xml, "The credential was not accepted."),
        (provider.cardless().on("13/password/message").send().await.xml, "encrypted for the client"),
        (provider.cardless().secure().await.0, "holds no RequestedSecurityToken, but \"RequestSecurityToken\""),
        ("<html/>".into(), "expected a SAML 1.1 or 2.0 Assertion, found \"html\""),
    ] {
        folder.write("file.xml", file);

        assert_has(
            folder.run(&format!("infocard token verify file.xml --audience {RP} --self-issued")).refused(),
            cause,
        );
    }
}

#[test]
fn verify_names_the_recipient_as_the_cause_for_either_address() {
    needs!("shared");
    let refusal = |audience| verify_input("bearer-with-recipient.xml", audience, "09:01:00").refused();

    assert_has(refusal(APP), "Recipient lets it be presented only at \"https://app.example.com/acs\"");
    assert_has(refusal("https://app.example.com/acs"), "is only its Recipient");
}
