//! The WSDL and metadata that the library writes for a guarded service.

use std::sync::Arc;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::post;
use infocard::internals::protocol::policy::read_ports;
use infocard::{ErrorKind, ServiceDescription, Verifier, WebService};

use crate::support::outside::{Folder, python};
use crate::support::site::Site;
use crate::support::{RP, TestProvider, assert_has, between, keys, parse};

fn orders() -> ServiceDescription {
    ServiceDescription::new("Orders", "urn:shop").operation("Order", "urn:shop:Order", "Ordered", "urn:shop:Ordered")
}

fn certified() -> ServiceDescription {
    orders().certificate(keys::SITE.certificate.der()).unwrap()
}

fn verifier(audience: &str) -> Verifier {
    Verifier::new(audience).decrypt_with(&keys::SITE.key.to_der().unwrap()).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_selector_calls_a_service_by_the_metadata_that_the_library_writes() {
    let provider = TestProvider::start().await;
    provider.import(&provider.selector(), "default", &[]).await;
    provider.folder.write("order.xml", "<Order xmlns='urn:shop'>tea</Order>");
    let trusted = provider.get("/saml/metadata").await;
    let guards: [fn(String, Verifier) -> WebService; 2] = [WebService::transport, WebService::message];
    for (guard, description) in
        guards.into_iter().flat_map(|one| [(one, certified()), (one, certified().symmetric_key())])
    {
        let site = Site::https(|url| {
            let address = format!("{url}/orders");
            let service =
                Arc::new(guard(address.clone(), verifier(&address).trust_metadata(trusted.as_bytes()).unwrap()));
            let description =
                description.require("givenname").request("surname").privacy_notice(format!("{url}/privacy"), 2);
            let (described, soap) = (service.clone(), [(CONTENT_TYPE, "application/soap+xml")]);
            let mex = post({
                let soap = soap.clone();
                async move |request: String| (soap, described.metadata(&description, request.as_bytes()).unwrap())
            });
            let answer = post(async move |request: String| {
                let call = service.accept(request.as_bytes()).unwrap();
                let claims = call.subject().claims().values().flatten().cloned().collect::<Vec<_>>().join(" ");
                let reply = format!("<Ordered xmlns='urn:shop'>{} for {claims}.</Ordered>", call.action());
                (soap, call.reply("urn:shop:Ordered", &reply).unwrap())
            });
            Router::new().route("/orders/mex", mex).route("/orders", answer)
        });

        let flags = "--ca home/certs/ca.crt --ca ca.crt --yes --password-stdin";
        let output = provider.cli(&format!("selector {flags} call {}/orders --body order.xml", site.url));

        assert_has(&output.err, &format!("{}/privacy", site.url));
        assert_has(output.ok(), "urn:shop:Order for Zoë.");
    }
}

#[test]
fn zeep_and_the_schemas_read_the_wsdl() {
    needs!("shared", "xmllint", &python());
    let (folder, service) = (Folder::new(), WebService::message(RP, verifier(RP).accept_self_issued()));
    let description =
        certified().operation("Cancel", "urn:shop:Cancel", "Ordered", "urn:shop:Ordered").require("a:<&>");

    let wsdl = service.wsdl(&description).unwrap();

    // The 2005 policy schema wants the 2004 addressing in `sp:Issuer`.
    folder.validate(&wsdl.replace(between(&wsdl, "<sp:Issuer>", "</sp:Issuer>"), ""));
    let listing = folder.run(&format!("'{}' -m zeep '{}'", python(), folder.write("orders.wsdl", wsdl))).ok();
    for part in ["Service: Orders", "Soap12Binding: {urn:shop}Orders", " Order(", " Cancel("] {
        assert_has(&listing, part);
    }
}

#[test]
fn the_policy_names_the_issuer_and_the_audience_that_the_verifier_takes() {
    let partner =
        |verifier: Verifier| verifier.trust_issuer("urn:partner", keys::person("partner").certificate.der()).unwrap();
    let asked = |verifier, description: ServiceDescription| {
        let wsdl = WebService::transport(RP, verifier).wsdl(&description).unwrap();
        read_ports(&parse(wsdl)).unwrap().remove(0).port.unwrap().issued_token.unwrap()
    };

    let one = asked(partner(partner(verifier("urn:shop"))), orders().issuer_policy("https://127.0.0.1/mex"));
    let several = asked(partner(verifier(RP)).accept_self_issued(), orders());

    let issuer = one.issuer.unwrap();
    assert_eq!((&*issuer.address, issuer.metadata.as_deref()), ("urn:partner", Some("https://127.0.0.1/mex")));
    assert_eq!(one.template.applies_to.unwrap().address, "urn:shop");
    assert_eq!((several.issuer, several.template.applies_to), (None, None));
}

#[test]
fn a_description_that_cannot_work_is_refused() {
    let open = || verifier(RP).accept_self_issued();
    let transport = || WebService::transport(RP, open());
    for (service, description, cause) in [
        (WebService::message(RP, open()), orders(), "need a certificate"),
        (transport(), orders().symmetric_key(), "need a certificate"),
        (
            transport(),
            orders().certificate(keys::person("max").certificate.der()).unwrap(),
            "lacks the certificate's key",
        ),
        (WebService::transport(RP, verifier(RP)), orders(), "trusts no issuer"),
        (transport(), ServiceDescription::new("Orders", "urn:shop"), "needs an operation"),
        (transport(), orders().operation("Order", "urn:a", "Done", "urn:b"), "element of its own"),
        (transport(), orders().operation("An order", "urn:a", "Done", "urn:b"), "no XML name"),
    ] {
        let error = service.wsdl(&description).unwrap_err();

        assert_eq!(error.kind(), ErrorKind::Setup);
        assert_has(error, cause);
    }
    let request = "<Envelope xmlns='http://www.w3.org/2003/05/soap-envelope'><Header>\
                   <Action xmlns='http://www.w3.org/2005/08/addressing'>urn:x</Action></Header><Body/></Envelope>";
    assert_has(transport().metadata(&orders(), request.as_bytes()).unwrap_err().to_fault(), "ActionNotSupported");
}
