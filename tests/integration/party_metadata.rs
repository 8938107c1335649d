//! `rp import` on metadata as other parties and federations publish it.

use infocard::internals::crypto::{Certificate, Purpose, Subject};
use infocard::internals::protocol::metadata::Entity;
use infocard::internals::protocol::saml::TokenType;
use infocard::internals::xml::base64;
use jiff::{SignedDuration, Timestamp};

use crate::support::elements::all;
use crate::support::inputs::{input, input_path};
use crate::support::outside::{Folder, Output, XMLSEC1_IDS};
use crate::support::{RP, TestProvider, assert_has, between, claim, error_of, keys, parse, replaced};

const MD: &str = "xmlns='urn:oasis:names:tc:SAML:2.0:metadata'";
const DS: &str = "http://www.w3.org/2000/09/xmldsig#";
const MAIL: &str = "urn:oid:0.9.2342.19200300.100.1.3";

fn entity(id: &str, content: &str) -> String {
    let service = format!("<AssertionConsumerService Location='{id}acs'/>");
    format!(
        "<EntityDescriptor {MD} entityID='{id}'><SPSSODescriptor>{content}{service}</SPSSODescriptor></EntityDescriptor>"
    )
}

fn key(purpose: &str, certificate: &Certificate) -> String {
    let data = format!("<X509Data><X509Certificate>{}</X509Certificate></X509Data>", base64(certificate.der()));
    format!("<KeyDescriptor {purpose}><KeyInfo xmlns='{DS}'>{data}</KeyInfo></KeyDescriptor>")
}

fn asking_for(names: &[&str]) -> String {
    let attributes: String = names.iter().map(|name| format!("<RequestedAttribute Name='{name}'/>")).collect();
    entity(RP, &format!("<AttributeConsumingService>{attributes}</AttributeConsumingService>"))
}

fn import(provider: &TestProvider, metadata: &str, flags: &str) -> Output {
    provider.folder.write("metadata.xml", metadata);
    provider.cli(&format!("--json rp import metadata.xml --cardless {flags}"))
}

/// A template for xmlsec1.
fn signature(uri: &str, prefixes: &str) -> String {
    let exclusive = "http://www.w3.org/2001/10/xml-exc-c14n#";
    format!(
        "<Signature xmlns='{DS}'><SignedInfo><CanonicalizationMethod Algorithm='{exclusive}'/>\
         <SignatureMethod Algorithm='http://www.w3.org/2001/04/xmldsig-more#rsa-sha256'/><Reference URI='{uri}'>\
         <Transforms><Transform Algorithm='{DS}enveloped-signature'/><Transform Algorithm='{exclusive}WithComments'>\
         <InclusiveNamespaces xmlns='{exclusive}' PrefixList='{prefixes}'/></Transform></Transforms>\
         <DigestMethod Algorithm='http://www.w3.org/2001/04/xmlenc#sha256'/><DigestValue/></Reference></SignedInfo>\
         <SignatureValue/><KeyInfo><X509Data/></KeyInfo></Signature>"
    )
}

fn signed(template: &str) -> String {
    let (folder, signer) = (Folder::new(), keys::person("partner"));
    folder.write("key.pem", signer.key.to_pem().unwrap());
    folder.write("own.crt", signer.certificate.to_pem());
    folder.write("template.xml", template);
    folder.run(&format!("xmlsec1 --sign --privkey-pem key.pem,own.crt {XMLSEC1_IDS} template.xml")).ok()
}

/// [`RP`] stands in a group of its own, among others.
fn aggregate(first: &str, last: &str) -> String {
    let (one, ours, another) = (entity("https://one.example/", ""), entity(RP, ""), entity("https://two.example/", ""));
    format!(
        "<?xml-stylesheet href='list.xsl'?>\n<!-- a list -->\n\
         <m:EntitiesDescriptor xmlns:m='urn:oasis:names:tc:SAML:2.0:metadata' xmlns:x='urn:x' xmlns:y='urn:y' ID='_all' Name='A &amp; B'>\n\
         {first} <m:Extensions><x:Note>a &lt; b</x:Note></m:Extensions>{one}<!-- between --><?mark one?>&#13;<![CDATA[<]]>\n\
         <EntitiesDescriptor {MD} xmlns:z='urn:z' x:kind='inner'>{ours}<m:EntitiesDescriptor/></EntitiesDescriptor>\
         {another}{last}</m:EntitiesDescriptor>\n<?end?>"
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn metadata_signed_with_sha_512_or_as_a_whole_document_is_verified_and_registered() {
    needs!("shared");
    let provider = TestProvider::start().await;
    for (file, host) in [("metadata-sha512.xml", "forms"), ("metadata-empty-reference.xml", "travel")] {
        assert_has(import(&provider, &replaced(&input(file), "/acs", "/x"), "").refused(), "changed after signing");

        let output = import(&provider, &input(file), "");

        assert_has(&output.err, "nothing vouches for this file's signer CN=");
        assert_eq!(output.json()["addresses"][0], format!("https://{host}.example.org/acs"));
    }
}

#[test]
fn an_aggregates_signature_covers_all_of_it_wherever_it_stands() {
    needs!("xmlsec1");
    let read = |xml: &str| Entity::read_relying_party(xml.as_bytes(), Some(RP));
    for (uri, prefixes) in [("", "none"), ("#_all", "none"), ("", "y z #default")] {
        let signature = signature(uri, prefixes);
        for file in [signed(&aggregate(&signature, "")), signed(&aggregate("", &signature))] {
            let found = read(&file).unwrap();

            assert_eq!((found.addresses, found.signer.len()), (vec![format!("{RP}acs")], 1));
            for (from, to) in [
                ("one.example", "six.example"),
                ("two.example", "six.example"),
                ("mark one", "mark"),
                ("inner", "outer"),
            ] {
                assert_has(error_of(read(&replaced(&file, from, to))), "changed after signing");
            }
            for outside in ["list.xsl", "<?end?>"] {
                assert_eq!(read(&replaced(&file, outside, "")).is_ok(), !uri.is_empty(), "{outside}");
            }
            let twice = replaced(
                &file,
                "<m:Extensions>",
                &format!("{}<m:Extensions>", between(&file, "<Signature ", "</Signature>")),
            );
            assert_has(error_of(read(&twice)), "more than one signature");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_named_signer_must_have_signed_the_whole_file() {
    needs!("xmlsec1", "openssl");
    let (provider, file) = (TestProvider::start().await, signed(&aggregate(&signature("", "none"), "")));
    let signer = Certificate::from_der(&all(&parse(&file), "X509Certificate")[0].binary().unwrap()).unwrap();
    provider.folder.write("federation.crt", signer.to_pem());
    let printed = provider.folder.run("openssl x509 -noout -fingerprint -sha256 -in federation.crt").ok();
    let by = |file: &str, signer: &str| import(&provider, file, &format!("--entity {RP} --signer {signer}"));
    let wrapped = format!("<EntitiesDescriptor {MD}>{}</EntitiesDescriptor>", parse(&file).to_xml());

    assert_has(by(&file, "ca.crt").refused(), "signed by another certificate");
    assert_has(by(&wrapped, "federation.crt").refused(), "is not signed");
    assert!(provider.config().await.unwrap().relying_parties.all.is_empty());
    for signer in ["federation.crt", printed.split_once('=').unwrap().1] {
        let output = by(&file, signer);
        assert_has(&output.err, "signed by the certificate that you named");
        output.ok();
    }
}

#[test]
fn a_signature_without_a_canonical_form_is_told_so() {
    let template = signature("", "none");
    let exclusive = between(&template, "<Transform Algorithm='http://www.w3.org/2001/10", "</Transform>");

    let outcome = Entity::read_relying_party(aggregate(&replaced(&template, exclusive, ""), "").as_bytes(), Some(RP));

    assert_has(error_of(outcome), "must use exclusive canonical form");
}

#[test]
fn a_signature_over_another_entity_does_not_sign_the_aggregate() {
    needs!("xmlsec1");
    let template = replaced(
        &aggregate(&signature("#_one", "none"), ""),
        "entityID='https://one",
        "ID='_one' entityID='https://one",
    );

    let outcome = Entity::read_relying_party(signed(&template).as_bytes(), Some(RP));

    assert_has(error_of(outcome), "something other than its root");
}

#[tokio::test(flavor = "multi_thread")]
async fn one_entity_is_taken_out_of_an_aggregate_by_its_id() {
    let (provider, file, chosen) = (TestProvider::start().await, aggregate("", ""), &format!("--entity {RP}"));
    let expired = "validUntil='2020-01-01T00:00:00Z'";
    for (file, flags, cause) in [
        (&file, "", "describes 3 entities; name one by its entityID (--entity)"),
        (&file, "--entity urn:absent", "none of the metadata's 3 entities has the entityID \"urn:absent\""),
        (&aggregate("", &entity(RP, "")), chosen, "2 times"),
        (&replaced(&file, "x:kind='inner'", expired), chosen, "expired"),
        (&replaced(&file, "ID='_all'", expired), chosen, "expired"),
        (&aggregate("", "<m:EntityDescriptor>"), chosen, "end tag"),
        (&aggregate("", &entity("urn:large", &"<a/>".repeat(600_000))), chosen, "larger than the limit"),
    ] {
        assert_has(import(&provider, file, flags).refused(), cause);
    }

    assert_eq!(import(&provider, &file, chosen).json()["uri"], RP);
    assert_eq!(provider.config().await.unwrap().relying_parties.all.len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_signed_aggregate_of_100_mib_is_read() {
    needs!("xmlsec1");
    let (provider, keys) = (TestProvider::start().await, key("", &keys::SITE.certificate).repeat(8));
    let count = 100 * 1024 * 1024 / keys.len();
    let others: String = (0..count).map(|number| entity(&format!("https://sp{number}.example/"), &keys)).collect();
    let file = signed(&aggregate(&signature("", "none"), &others));
    assert!(file.len() > 100 * 1024 * 1024);

    let party = import(&provider, &file, &format!("--entity https://sp{}.example/", count - 1)).json();

    assert_eq!(party["certificate"], base64(keys::SITE.certificate.der()));
}

#[tokio::test(flavor = "multi_thread")]
async fn of_an_ended_and_a_current_certificate_the_current_one_is_pinned() {
    needs!("shared");
    let file = input("metadata-two-keys.xml");

    let party = import(&TestProvider::start().await, &file, "").json();

    assert_eq!(party["certificate"], base64(all(&parse(&file), "X509Certificate")[1].binary().unwrap()));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_best_key_that_can_be_used_is_pinned_in_any_order() {
    needs!("openssl");
    let provider = TestProvider::start().await;
    let made = |bits, purpose, from_day: i64, days| {
        let from = Timestamp::now() + SignedDuration::from_hours(24 * from_day);
        let subject = Subject { from, days, ..keys::subject("rp.example", purpose) };
        keys::CA.issue(keys::key_of_size("site", bits), &subject).unwrap().certificate
    };
    let (best, expired) = (made(2048, Purpose::Encryption, 0, 100), made(2048, Purpose::Encryption, -50, 10));
    let make = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ec.key -subj /CN=ec -days 900 -outform DER";
    provider.folder.run(&format!("openssl req -x509 -config /dev/null {make} -out ec.der")).ok();
    let elliptic = key("", &Certificate::from_der(&std::fs::read(provider.folder.path("ec.der")).unwrap()).unwrap());
    let nameless =
        format!("<KeyDescriptor><KeyInfo xmlns='{DS}'><KeyValue><ECKeyValue/></KeyValue></KeyInfo></KeyDescriptor>");

    assert_has(import(&provider, &entity(RP, &elliptic), "").refused(), "not an RSA key");
    assert_has(import(&provider, &entity(RP, &nameless), "").refused(), "would not be encrypted");
    let cut_short = replaced(&key("", &best), "<X509Certificate>MII", "<X509Certificate>");
    assert_has(import(&provider, &entity(RP, &cut_short), "").refused(), "would not be encrypted");
    assert_has(import(&provider, &entity(RP, &key("", &expired)), "--yes").err, "its certificate expired on");
    for other in [
        key("", &expired),
        key("", &made(2048, Purpose::Encryption, 50, 900)),
        key("", &made(2048, Purpose::Encryption, 0, 20)),
        key("", &made(2048, Purpose::Signing, 0, 900)),
        key("", &made(1024, Purpose::Encryption, 0, 900)),
        key("use='signing'", &made(2048, Purpose::Encryption, 0, 900)),
        elliptic,
        nameless,
    ] {
        for keys in [[other.clone(), key("", &best)], [key("", &best), other.clone()]] {
            assert_eq!(
                import(&provider, &entity(RP, &keys.concat()), "--yes").json()["certificate"],
                base64(best.der())
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn attributes_that_are_named_by_oid_are_filled_under_that_name() {
    needs!("shared");
    let provider = TestProvider::start().await;
    let output = provider.cli(&format!("rp import {} --cardless", input_path("metadata-oid-attributes.xml")));
    assert!(!output.err.contains("warning"), "{}", output.err);

    let claims = provider.cardless().for_audience("https://library.example.org/sp").send().await.claims();

    let expected = [(MAIL, "zoe@example.com"), ("urn:oid:2.5.4.42", "Zoë")];
    assert_eq!(claims, expected.map(|(name, value)| (name.to_owned(), vec![value.to_owned()])).into());
    let older = provider.cardless().for_audience("https://library.example.org/sp").of_type(TokenType::Saml11);
    assert!(older.send().await.claims().is_empty());
    assert_has(provider.cli("audit --event token").ok(), &format!("only SAML 2.0 can name them: {MAIL}"));
}

#[tokio::test(flavor = "multi_thread")]
async fn import_names_the_claims_that_nothing_fills_and_a_rename_fills_them() {
    let provider = TestProvider::start().await;
    let (principal, surname) = ("urn:oid:1.3.6.1.4.1.5923.1.1.1.6", "urn:mace:dir:attribute-def:sn");
    let file = asking_for(&[principal, surname, "urn:oid:2.5.4.4", "displayName", &claim("givenname")]);

    let warnings = import(&provider, &file, "").err;

    assert_has(&warnings, &format!("nothing fills {principal}, urn:oid:2.5.4.4,"));
    assert_has(&warnings, "--rename CLAIM=URI");
    assert_has(&warnings, "nothing fills \"displayName\"");
    provider.cli(&format!("rp set {RP} --rename emailaddress={principal}")).ok();
    let claims = provider.cardless().send().await.claims();
    assert_eq!((claims.len(), &*claims[principal][0], &*claims[surname][0]), (3, "zoe@example.com", "Quist"));

    let widened = import(&provider, &asking_for(&["urn:oid:2.5.4.20"]), "").err;
    assert_has(widened, "asks for \"urn:oid:2.5.4.20\", but an existing registration's claims stay");
    assert_eq!(provider.cardless().send().await.claims(), claims);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_api_takes_an_entity_out_of_a_large_aggregate_and_passes_the_warnings_on() {
    let provider = TestProvider::start().await;
    let token = provider.admin.api_tokens.add(&crate::support::admin(), "hr", false, None).await.unwrap().1;
    let padding = entity("urn:other", &" ".repeat(1024 * 1024)).repeat(10);
    let file = format!("<EntitiesDescriptor {MD}>{padding}{}</EntitiesDescriptor>", asking_for(&[MAIL, "urn:unknown"]));

    let request = provider.http().post(format!("{}/api/v1/relying-parties/import?entity={RP}", provider.url));
    let answer = request.bearer_auth(token).body(file).send().await.unwrap().text().await.unwrap();

    let party: serde_json::Value = serde_json::from_str(&answer).unwrap();
    assert_eq!(party["renames"][claim("emailaddress")], MAIL, "{answer}");
    assert_has(&party["warnings"][0], "nothing fills urn:unknown");
}
