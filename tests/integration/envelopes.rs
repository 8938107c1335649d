//! SOAP, WS-Addressing and WS-Trust: each test changes one thing in a valid request.

use infocard::internals::protocol::soap::SoapVersion;
use infocard::internals::protocol::trust::KeyType;
use jiff::SignedDuration;

use crate::support::elements::text_of;
use crate::support::request::Reply;
use crate::support::{TestProvider, assert_has, between, keys, parse, replaced};

async fn cardless() -> TestProvider {
    let provider = TestProvider::start().await;
    provider.register_cardless().await;
    provider
}

/// Sends a valid request in which the text from `start` to `end` is replaced by `new`. `$` in that is the old text.
async fn changed(provider: &TestProvider, (start, end): (&str, &str), new: &str) -> Reply {
    let request = provider.cardless();
    let envelope = request.secure().await.0;
    let old = between(&envelope, start, end);
    request.post(&replaced(&envelope, old, &new.replace('$', old))).await
}

const ACTION: (&str, &str) = ("<wsa:Action", "</wsa:Action>");
const TO: (&str, &str) = ("<wsa:To", "</wsa:To>");
const SECURITY: (&str, &str) = ("<wsse:Security", "</wsse:Security>");
const TIMESTAMP: (&str, &str) = ("<wsu:Timestamp", "</wsu:Timestamp>");
const TOKEN: (&str, &str) = ("<wsse:UsernameToken", "</wsse:UsernameToken>");
const REQUEST_TYPE: (&str, &str) = ("<t:RequestType", "</t:RequestType>");

#[tokio::test(flavor = "multi_thread")]
async fn each_breach_gets_its_own_fault() {
    let provider = cardless().await;
    let cases = [
        (("<s:Envelope", " "), "<!DOCTYPE x>$", "InvalidRequest", "DTD"),
        (("</s:Body", ">"), "", "InvalidRequest", ""),
        (("http://www.w3.org/2003/05/soap-envelope", ""), "urn:soap", "VersionMismatch", "urn:soap"),
        (("<s:Body", "</s:Body>"), "$$", "InvalidRequest", "one Body"),
        (("<t:RequestSecurityToken", "</t:RequestSecurityToken>"), "$$", "InvalidRequest", "exactly one element"),
        (ACTION, "$<Extra xmlns='urn:x' s:mustUnderstand='true'/>", "MustUnderstand", "Extra"),
        (ACTION, "", "MessageAddressingHeaderRequired", "wsa:Action"),
        (TO, "", "MessageAddressingHeaderRequired", "wsa:To"),
        (TO, "$<wsa:To>urn:x</wsa:To>", "InvalidAddressingHeader", "more than one"),
        (
            TO,
            "<wsa:To>https://other.example/sts/2005/password/transport</wsa:To>",
            "DestinationUnreachable",
            "other.example",
        ),
        (("/sts/2005/password/", "transport"), "/sts/2005/password/message", "DestinationUnreachable", "wsa:To"),
        (
            ("http://www.w3.org/2005/08/addressing/anonymous", ""),
            "https://other.example/",
            "InvalidAddressingHeader",
            "anonymous",
        ),
        (SECURITY, "", "InvalidSecurity", "no Security header"),
        (
            SECURITY,
            "$<Security xmlns='http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd'/>",
            "InvalidSecurity",
            "more than one Security",
        ),
        (TIMESTAMP, "$<wsu:Timestamp/>", "InvalidSecurity", "more than one Timestamp"),
        (TIMESTAMP, "$$", "InvalidRequest", "used twice"),
        (TOKEN, "", "InvalidSecurity", "one password credential"),
        (TOKEN, "$$", "InvalidSecurity", "more than one UsernameToken"),
        (TOKEN, "$<Token xmlns='urn:x'/>", "UnsupportedSecurityToken", "Token"),
        (("#PasswordText", ""), "#PasswordDigest", "UnsupportedSecurityToken", "PasswordText"),
        ((">zoe<", ""), ">zoe<!-- -->x<", "FailedAuthentication", "no such user"),
        (("identity/NoProofKey", ""), "identity/OtherKey", "InvalidProofKey", "key type"),
        (("<t:KeyType", "</t:KeyType>"), "$$", "InvalidRequest", "more than one KeyType"),
    ];
    for (place, new, subcode, cause) in cases {
        eprintln!("{place:?} {new}");
        let reply = changed(&provider, place, new).await;
        reply.assert_refused(subcode, cause);
        assert_has(&reply.xml, "Reference: ");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn what_is_not_offered_gets_a_fault_that_says_so() {
    let provider = cardless().await;
    for verb in ["Validate", "Renew", "Cancel"] {
        let by_action = changed(&provider, ("trust/RST/", "Issue"), &format!("trust/RST/{verb}")).await;
        let by_type = changed(&provider, ("trust/Issue", "<"), &format!("trust/{verb}<")).await;
        for (reply, subcode) in [(by_action, "ActionNotSupported"), (by_type, "BadRequest")] {
            reply.assert_refused(subcode, verb);
            assert_has(reply.reason(), "is not offered");
        }
    }
    for element in [
        "<t:OnBehalfOf/>",
        "<ActAs xmlns='http://docs.oasis-open.org/ws-sx/ws-trust/200802'/>",
        "<t:SecondaryParameters><t:OnBehalfOf/></t:SecondaryParameters>",
    ] {
        let reply = changed(&provider, REQUEST_TYPE, &format!("${element}")).await;
        reply.assert_refused("BadRequest", "is not offered");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn what_real_clients_leave_out_or_add_is_accepted() {
    let provider = cardless().await;
    let claims = "<ClaimType xmlns='http://schemas.xmlsoap.org/ws/2005/05/identity' Uri=' http://schemas.microsoft.com/ws/2005/05/identity/claims/givenname '/>";
    let cases = [
        (("<wsa:MessageID", "</wsa:MessageID>"), ""),
        (("<wsa:ReplyTo", "</wsa:ReplyTo>"), ""),
        (TIMESTAMP, ""),
        ((" Type=\"", "\""), ""),
        (ACTION, "$<Extra xmlns='urn:x' s:mustUnderstand='0'/>"),
        (REQUEST_TYPE, "$<t:KeySize>0</t:KeySize><t:EncryptWith>urn:x</t:EncryptWith>"),
        (
            REQUEST_TYPE,
            &format!("$<t:Claims t:Dialect='http://schemas.xmlsoap.org/ws/2005/05/identity'>{claims}</t:Claims>"),
        ),
        (("<s:Envelope", " "), "\u{FEFF}<?xml version='1.0' encoding='UTF-8'?>\r\n$"),
    ];
    for (place, new) in cases {
        assert!(changed(&provider, place, new).await.claim_names().contains(&"givenname".into()), "{place:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_timestamp_must_be_fresh_whatever_it_says() {
    let provider = cardless().await;
    let ask = async |minutes_ago, expires: &str| {
        let envelope =
            provider.cardless().with(|one| one.now -= SignedDuration::from_mins(minutes_ago)).secure().await.0;
        provider
            .cardless()
            .post(&replaced(&envelope, between(&envelope, "<wsu:Expires>", "</wsu:Expires>"), expires))
            .await
    };

    ask(9, "").await.assert_issued();
    ask(-4, "").await.assert_issued();
    ask(11, "<wsu:Expires>9999-01-01T00:00:00Z</wsu:Expires>").await.assert_refused("MessageExpired", "too long ago");
    ask(-6, "").await.assert_refused("MessageExpired", "in the future");
    ask(0, "<wsu:Expires>2001-01-01T00:00:00Z</wsu:Expires>").await.assert_refused("MessageExpired", "expired at");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reply_holds_what_clients_look_for() {
    let provider = cardless().await;
    for (endpoint, action, root) in
        [("2005/password/transport", "/RSTR/Issue", ""), ("13/password/transport", "/RSTRC/IssueFinal", "Collection")]
    {
        let reply = provider.cardless().on(endpoint).with(|one| one.body.context = Some("a<b".into())).send().await;

        assert_eq!(reply.content.local_name(), format!("RequestSecurityTokenResponse{root}"));
        assert_eq!(reply.response().context.as_deref(), Some("a<b"));
        let id = format!(">{}</o:KeyIdentifier>", reply.assertion().id);
        assert_eq!(reply.xml.matches(&id).count(), 2);
        [action, "<a:RelatesTo>", "<u:Timestamp", ":TokenType>", ":Lifetime>"]
            .iter()
            .for_each(|part| assert_has(&reply.xml, part));
        assert_eq!(parse(between(&reply.xml, "<saml:Assertion", "</saml:Assertion>")).local_name(), "Assertion");
        assert!(!reply.xml.contains('\n'));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn secondary_parameters_fill_in_what_the_request_leaves_out() {
    let provider = cardless().await;
    let secondary = parse(
        "<SecondaryParameters xmlns='http://docs.oasis-open.org/ws-sx/ws-trust/200512'><TokenType>urn:oasis:names:tc:SAML:2.0:assertion</TokenType>\
         <KeyType>http://docs.oasis-open.org/ws-sx/ws-trust/200512/PublicKey</KeyType><Claims/></SecondaryParameters>",
    );

    let reply = provider.cardless().on("13/password/transport").with(|one| one.extra.push(secondary)).send().await;

    assert_eq!(
        (reply.assertion().token_type.name(), reply.claims().len(), reply.response().key_size),
        ("saml2", 0, None)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn soap_1_1_gets_its_own_envelope_and_faults() {
    let provider = cardless().await;
    for endpoint in ["2005/password/transport", "13/password/message"] {
        let request = || provider.cardless().on(endpoint).with(|one| one.soap = SoapVersion::V11);
        request().send().await.assert_issued();

        let reply = request().by("nobody").send().await;

        assert_eq!(parse(&reply.xml).namespace(), "http://schemas.xmlsoap.org/soap/envelope/");
        assert_eq!(reply.fault.unwrap().code, "FailedAuthentication");
    }
    let fault = provider.cardless().with(|one| one.soap = SoapVersion::V11).post("not XML").await;
    assert_has(fault.xml, ">t:InvalidRequest</faultcode><faultstring>");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_response_names_its_key_type_in_the_words_of_its_version() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    let (older, newer) =
        ("http://schemas.xmlsoap.org/ws/2005/02/trust", "http://docs.oasis-open.org/ws-sx/ws-trust/200512");
    for (route, kind, uri) in [
        (
            "2005/password/transport",
            KeyType::Bearer,
            "http://schemas.xmlsoap.org/ws/2005/05/identity/NoProofKey".into(),
        ),
        ("2005/password/message", KeyType::Symmetric, format!("{older}/SymmetricKey")),
        ("13/password/transport", KeyType::Public, format!("{newer}/PublicKey")),
        ("13/password/message", KeyType::Bearer, format!("{newer}/Bearer")),
    ] {
        let reply = provider.request(&card).on(route).with_proof(kind).encrypted_to(&keys::SITE).send().await;

        assert_eq!(text_of(&reply.content, "KeyType"), uri);
    }
}
