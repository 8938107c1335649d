//! The metadata that a provider publishes.

use crate::card::ClaimType;
use crate::crypto::{Certificate, Hash, Identity};
use crate::ns::{AUTH, DS, FED, MD, SAML2, TRUST_13, TRUST_2005, XSI};
use crate::reference::EndpointReference;
use crate::saml::{NameIdFormat, TokenType};
use crate::xml::Element;
use crate::xmlsec::{Signer, SigningKey, certificates_info};
use crate::{Error, new_id};

const PROFILE: &str = "urn:oasis:names:tc:SAML:2.0:profiles:Infocard";

/// What a provider publishes.
pub struct ProviderMetadata<'a> {
    pub issuer: &'a str,
    /// The active certificate first.
    pub signing: Vec<Certificate>,
    /// Only one is published, because AD FS refuses a role that has two.
    pub encryption: Certificate,
    pub endpoints: Vec<EndpointReference>,
    pub claims: Vec<ClaimType>,
}

impl ProviderMetadata<'_> {
    /// By the SAML V2.0 Information Card Token Profile, 2.5.
    pub fn saml(&self, signer: &Identity) -> Result<Element, Error> {
        let services = self.endpoints.iter().map(|endpoint| {
            let service = MD.element("SingleSignOnService").with_attribute("Binding", PROFILE);
            service.with_attribute("Location", endpoint.address.clone()).with(endpoint.to_element())
        });
        let attributes = self.claims.iter().map(|claim| {
            SAML2
                .element("Attribute")
                .with_attribute("Name", claim.uri.clone())
                .with_attribute("NameFormat", "urn:oasis:names:tc:SAML:2.0:attrname-format:uri")
                .with_optional_attribute("FriendlyName", claim.tag.clone())
        });
        let role = self.role("IDPSSODescriptor", PROFILE.into());
        let formats = NameIdFormat::ALL.map(|format| MD.text("NameIDFormat", format.uri()));
        self.sign(role.with_all(formats).with_all(services).with_all(attributes), signer)
    }

    /// The security token service role of WS-Federation 1.2, section 3.1.2.
    pub fn federation(&self, signer: &Identity) -> Result<Element, Error> {
        let protocols = [TRUST_13.uri, TRUST_2005.uri, FED.uri].join(" ");
        let token_types = TokenType::ALL.map(|kind| FED.element("TokenType").with_attribute("Uri", kind.uri()));
        let claims = self.claims.iter().map(|claim| {
            AUTH.element("ClaimType")
                .with_attribute("Uri", claim.uri.clone())
                .with_attribute("Optional", "true")
                .with_all(claim.tag.clone().map(|tag| AUTH.text("DisplayName", tag)))
                .with_all(claim.description.clone().map(|text| AUTH.text("Description", text)))
        });
        let endpoints =
            self.endpoints.iter().map(|one| FED.element("SecurityTokenServiceEndpoint").with(one.to_element()));
        let role = self
            .role("RoleDescriptor", protocols)
            .declaring(FED)
            .with_attribute_in(XSI, "type", "fed:SecurityTokenServiceType")
            .with(FED.element("TokenTypesOffered").with_all(token_types))
            .with_all((!self.claims.is_empty()).then(|| FED.element("ClaimTypesOffered").with_all(claims)))
            .with_all(endpoints);
        self.sign(role, signer)
    }

    fn role(&self, name: &'static str, protocols: String) -> Element {
        let keys = self.signing.iter().map(|one| ("signing", one)).chain([("encryption", &self.encryption)]);
        let keys = keys.map(|(purpose, one)| {
            MD.element("KeyDescriptor").with_attribute("use", purpose).with(certificates_info([one]))
        });
        MD.element(name).with_attribute("protocolSupportEnumeration", protocols).with_all(keys)
    }

    fn sign(&self, role: Element, signer: &Identity) -> Result<Element, Error> {
        let entity = MD
            .element("EntityDescriptor")
            .with_attribute("ID", new_id())
            .with_attribute("entityID", self.issuer.to_owned());
        Signer::new(SigningKey::Rsa(&signer.key), Hash::Sha256, certificates_info(signer.chain())).sign_within(
            entity.with(role),
            0,
            DS.prefix,
        )
    }
}
