//! Nothing comes twice where a reader would have to pick, in decrypted content too.

use infocard::internals::protocol::ns::WSU;

use super::{CHECK, provider};
use crate::support::forgery::Forgery;
use crate::support::replaced;

#[tokio::test(flavor = "multi_thread")]
async fn an_id_may_not_come_twice_in_any_of_its_spellings() {
    let provider = provider().await;
    for name in ["Id", "wsu:Id", "ID", "AssertionID", "xml:id"] {
        let with_ids = async |second: &str| {
            let headers = format!("<a {name}='one'/><b {name}='{second}'/></s:Header>");
            provider.cardless().send_edited(|xml| replaced(xml, "</s:Header>", &headers)).await
        };

        with_ids("two").await.assert_issued();
        with_ids("one").await.assert_refused("InvalidRequest", "used twice");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_soap_header_is_refused() {
    let provider = provider().await;

    let reply = provider.cardless().send_edited(|xml| replaced(xml, "</s:Header>", "</s:Header><s:Header/>")).await;

    reply.assert_refused("InvalidRequest", "at most one Header");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_decrypted_header_brings_no_second_id_timestamp_security_header_or_element() {
    let provider = provider().await;
    let timestamp = WSU.element("Timestamp").to_xml();
    for (hidden, cause) in [
        ("<wsse:Nonce Id='Timestamp'/>", "used twice"),
        (&timestamp, "more than one Timestamp"),
        ("<wsse:Security/>", "the Security header holds \"Security\""),
        (&timestamp.repeat(2), "not one element"),
    ] {
        let forgery = Forgery { hidden: Some(hidden), ..Forgery::by_password(&provider, "2005") };

        forgery.send().await.assert_refused(CHECK, cause);
    }
}
