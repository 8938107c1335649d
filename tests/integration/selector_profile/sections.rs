//! A policy may stand in a metadata section of its own (Guide 3.5).

use axum::Router;
use axum::routing::get;
use infocard::internals::protocol::policy::read_ports;

use super::scene::*;
use crate::support::outside::read_shared;
use crate::support::site::Site;
use crate::support::wallet::Script;
use crate::support::{assert_has, error_of, parse, replaced};

const POLICY: &str = "Dialect='http://schemas.xmlsoap.org/ws/2004/09/policy'";

/// A WS-Transfer response with the WSDL in one section, and `content` in another that has these attributes.
fn metadata(wsdl: &str, attributes: &str, content: &str) -> String {
    envelope(&format!(
        "<Metadata xmlns='http://schemas.xmlsoap.org/ws/2004/09/mex' {NAMESPACES}>\
         <MetadataSection Dialect='http://schemas.xmlsoap.org/wsdl/'>{wsdl}</MetadataSection>\
         <MetadataSection {attributes}>{content}</MetadataSection></Metadata>"
    ))
}

fn policy(attributes: &str) -> String {
    format!("<wsp:Policy {NAMESPACES} {attributes}>{}</wsp:Policy>", self_issued())
}

fn reference(uri: &str) -> String {
    format!("<wsp:PolicyReference URI='{uri}'/>")
}

async fn outcome(router: impl FnOnce(&str) -> Router) -> Result<(), String> {
    let ((_folder, selector), mut person) = (wallet(), Script::default());
    order(&selector, &Site::https(router), &mut person).await.map_err(|error| error.to_string())?;
    assert_has(person.shown, "First name: Zoë");
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_policy_in_its_own_section_is_found_however_it_is_attached() {
    let identified = format!("{POLICY} Identifier='urn:policies'");
    for (attached, section, attributes) in [
        (reference("#p"), POLICY, "wsu:Id='p'"),
        (reference("#p"), POLICY, "xml:id='p'"),
        (reference("urn:named"), POLICY, "Name='urn:named'"),
        (reference("urn:policies"), &identified, ""),
        (reference("urn:policies#p"), &identified, "wsu:Id='p'"),
        (
            format!("<wsp:Policy>{}</wsp:Policy>", one_of(&[asking("urn:other", ""), reference("#p")])),
            POLICY,
            "wsu:Id='p'",
        ),
    ] {
        let router = |url: &str| orders(metadata(&wsdl(url, &attached), section, &policy(attributes)));
        assert_eq!(outcome(router).await, Ok(()), "{attached}");
    }
    let listed = |url: &str| replaced(&wsdl(url, ""), "<binding ", "<binding wsp:PolicyURIs='#p' ");
    assert_eq!(outcome(|url| orders(metadata(&listed(url), POLICY, &policy("wsu:Id='p'")))).await, Ok(()));
    let external = |url: &str| {
        let subject = format!("<wsa:EndpointReference><wsa:Address>{url}/orders</wsa:Address></wsa:EndpointReference>");
        format!("<wsp:PolicyAttachment><wsp:AppliesTo>{subject}</wsp:AppliesTo>{}</wsp:PolicyAttachment>", policy(""))
    };
    assert_eq!(outcome(|url| orders(metadata(&wsdl(url, ""), POLICY, &external(url)))).await, Ok(()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_section_that_gives_an_address_is_fetched_from_the_same_origin_only() {
    let holding = || Router::new().route("/p", get(policy("wsu:Id='p'")).merge(soap(envelope(&policy("wsu:Id='p'")))));
    let pointing = |url: &str, to: String| orders(metadata(&wsdl(url, &reference("#p")), POLICY, &to)).merge(holding());
    let other = Site::https(|_| holding());

    let by_location = outcome(|url| pointing(url, format!("<Location>{url}/p</Location>"))).await;
    let by_reference = outcome(|url| {
        pointing(url, format!("<MetadataReference><wsa:Address>{url}/p</wsa:Address></MetadataReference>"))
    })
    .await;
    let elsewhere = outcome(|url| pointing(url, format!("<Location>{}/p</Location>", other.url))).await;

    assert_eq!((by_location, by_reference), (Ok(()), Ok(())));
    assert_has(error_of(elsewhere), "its policy \"#p\" is not in the metadata");
    assert!(other.seen().is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_missing_policy_and_a_circle_of_references_are_refused() {
    let missing = outcome(|url| orders(wsdl(url, &(policy("") + &reference("#stricter"))))).await;
    let circle = format!("<wsp:Policy wsu:Id='p'>{}</wsp:Policy>", reference("#p"));
    let circle = outcome(|url| orders(metadata(&wsdl(url, &reference("#p")), POLICY, &circle))).await;

    assert_has(error_of(missing), "\"#stricter\" is not in the metadata");
    assert_has(error_of(circle), "more than the limit of 16 policies");
}

#[test]
fn the_metadata_of_ad_fs_reads_the_same_with_each_policy_in_its_own_section() {
    needs!("shared");
    let whole = parse(read_shared("samples/mex/adfs-microsoft.wsdl.xml"));
    let (policies, rest): (Vec<_>, Vec<_>) = whole.children().cloned().partition(|one| one.local_name() == "Policy");
    let policies: Vec<_> = policies.iter().map(|one| one.detached().to_xml()).collect();
    let sections = policies.join(&format!("</MetadataSection><MetadataSection {POLICY}>"));
    let split = metadata(&whole.holding(Vec::new()).with_all(rest).to_xml(), POLICY, &sections);

    let [before, after] = [whole, parse(split)].map(|document| {
        read_ports(&document)
            .unwrap()
            .into_iter()
            .map(|one| one.port.map(|port| port.endpoint.route))
            .collect::<Vec<_>>()
    });

    assert!(after.iter().flatten().count() > 5);
    assert_eq!(before, after);
}
