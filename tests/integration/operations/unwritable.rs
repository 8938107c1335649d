//! A verdict that cannot be recorded is not given.

use infocard::internals::provider::ErrorKind;
use infocard::internals::provider::model::RequestContext;
use jiff::Timestamp;

use super::crashes::sqlite;
use crate::support::{PASSWORD, RP, TestProvider};

/// Makes one statement, such as `INSERT ON audit`, fail until the trigger `broken` is dropped.
fn break_statement(provider: &TestProvider, statement: &str) {
    let trigger = format!("CREATE TRIGGER broken BEFORE {statement} BEGIN SELECT RAISE(FAIL, 'no room'); END");
    sqlite(&provider.folder.path("home/infocard.db"), &trigger);
}

#[tokio::test(flavor = "multi_thread")]
async fn every_password_gets_the_same_server_fault_while_failures_or_the_audit_log_cannot_be_written() {
    needs!("python3");
    for table in ["failures", "audit"] {
        let provider = TestProvider::builder().set("limits.account_failures", 100).start().await;
        provider.register_cardless().await;
        let occasion = RequestContext { address: [127, 0, 0, 1].into(), now: Timestamp::now() };
        let secret = provider.sign_in.with_password("max", PASSWORD, occasion).await.unwrap();
        let session = provider.sign_in.session(&secret, occasion.now).await.unwrap().unwrap();
        break_statement(&provider, &format!("INSERT ON {table}"));

        for (name, password) in [("zoe", PASSWORD), ("zoe", "guess"), ("nobody", "guess"), ("zoe", PASSWORD)] {
            for audience in [RP, "urn:unregistered"] {
                let reply = provider.cardless().signing_in(name, password).for_audience(audience).send().await;
                reply.assert_refused("EndpointUnavailable", "");
            }
            assert_eq!(
                provider.sign_in.with_password(name, password, occasion).await.unwrap_err().kind,
                ErrorKind::Unavailable
            );
        }
        if table == "failures" {
            // Past a right password, the new one would be refused as too short.
            for present in [PASSWORD, "guess"] {
                let error =
                    provider.admin.own_account.change_password(&session, present, "short", occasion).await.unwrap_err();
                assert_eq!(error.kind, ErrorKind::Unavailable);
            }
        }

        sqlite(&provider.folder.path("home/infocard.db"), "DROP TRIGGER broken");
        provider.cardless().send().await.assert_issued();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_right_code_gets_no_verdict_while_a_wrong_one_could_not_be_counted() {
    needs!("python3", "oathtool");
    for statement in ["INSERT ON failures", "UPDATE ON administrators"] {
        let provider = TestProvider::start().await;
        let administrator = crate::portal::codes::Administrator::enrol(&provider).await;
        let (session, right) = (administrator.session(60).await, administrator.code(60));
        break_statement(&provider, statement);

        for code in [right.as_str(), "guess"] {
            let error = provider.sign_in.with_code(&session, code, administrator.at(60)).await.unwrap_err();
            assert_eq!(error.kind, ErrorKind::Unavailable, "{statement}: {code}");
        }
    }
}
