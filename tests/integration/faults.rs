//! The form of the provider's faults in Information Card Profile 6.2.

use infocard::internals::protocol::trust::KeyType;
use jiff::SignedDuration;

use crate::support::elements::{all, child_names, text_of};
use crate::support::{TestProvider, assert_has, parse};

#[tokio::test(flavor = "multi_thread")]
async fn each_of_the_five_has_the_profiles_action_code_subcode_and_detail() {
    let provider = TestProvider::start().await;
    provider.template("short", |template| template.valid_days = Some(1)).await;
    let card = provider.card("zoe", "short", &[]).await;
    let request = || provider.request(&card);
    let reference = vec!["InformationCardReference"];
    let cases = [
        (request().with(|one| one.body.applies_to = None), "MissingAppliesTo", vec![]),
        (request().with_proof(KeyType::Public).with(|one| one.proof_key = None), "InvalidProofKey", vec![]),
        (request().by("max"), "UnknownInformationCardReference", reference.clone()),
        (request().asking_for(&["country", "webpage"]), "FailedRequiredClaims", vec!["ClaimType"; 2]),
        (request().with(|one| one.now += SignedDuration::from_hours(25)), "InformationCardRefreshRequired", reference),
    ];

    for (request, subcode, detail) in cases {
        let xml = request.send().await.xml;

        let fault = parse(&xml);
        let codes: Vec<_> = all(&fault, "Value").iter().map(|one| one.text().unwrap()).collect();
        assert_eq!(text_of(&fault, "Action"), "http://www.w3.org/2005/08/addressing/soap/fault");
        assert_eq!(codes, ["s:Sender", &format!("ic:{subcode}")]);
        assert_has(&xml, r#"<s:Value xmlns:ic="http://schemas.xmlsoap.org/ws/2005/05/identity">ic:"#);
        assert_eq!(all(&fault, "Detail").into_iter().flat_map(child_names).collect::<Vec<_>>(), detail);
    }
}
