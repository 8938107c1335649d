//! Keeps a service from collecting a bearer token under another party's certificate.

use infocard_protocol::address::host_of;
use infocard_protocol::crypto::Certificate;
use infocard_protocol::site::Site;
use infocard_protocol::trust::KeyType;

use super::party::{holder, is_for};
use super::requirement::TokenRequirement;
use super::{Error, Person, Selector};

impl Selector {
    /// A service can publish any certificate, and needs no key to pass a bearer token on to that certificate's holder.
    /// That holds on the symmetric binding too, where the encrypted token is an element of its own in the header.
    /// A page needs no check, since it is known by its TLS certificate.
    pub(super) async fn confirm_bearer(
        &self,
        requirement: &TokenRequirement,
        person: &mut dyn Person,
    ) -> Result<(), Error> {
        let TokenRequirement { party, token, port, .. } = requirement;
        let is_bearer = port.is_some() && token.template.key_type == Some(KeyType::Bearer);
        let Some(certificate) = party.site.certificate().filter(|_| is_bearer) else { return Ok(()) };
        let is_for_host = host_of(&party.address).is_some_and(|host| is_for(certificate, &host));
        let is_trusted = matches!(party.site, Site::Trusted(_));
        if is_for_host && (is_trusted || self.serves_tls_with(&party.address, certificate).await?) {
            return Ok(());
        }
        let whose = if is_trusted { holder(certificate) } else { "not trusted".into() };
        let facts = [
            format!("{} wants a bearer token under a certificate that may be another's ({whose}).", party.address),
            "It could sign in with that token, in your name, at the site that holds the certificate.".into(),
        ];
        person.consent_to_another_party(&facts, "Give it the token?")
    }

    /// A policy may leave out the issuers that would make the server's own certificate a trusted one.
    async fn serves_tls_with(&self, address: &str, certificate: &Certificate) -> Result<bool, Error> {
        Ok(self.http.server_certificate(address).await?.as_ref() == Some(certificate))
    }
}
