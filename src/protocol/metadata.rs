//! SAML 2.0 and WS-Federation metadata: a provider's keys and endpoints, or a relying party's.

use super::card::ClaimType;
use super::ns::{AUTH, DS, FED, MD, SAML2, XSI};
use super::reference::EndpointReference;
use super::saml::{NameIdFormat, TokenType};
use super::xmlsec::{KeyHints, Signature, Signer, SigningKey, VerifyingKey, certificates_info};
use super::{Error, Limits, claims, new_id};
use crate::crypto::{Certificate, Hash, Identity};
use crate::xml::{Element, Namespace, parse_time};

const PROFILE: &str = "urn:oasis:names:tc:SAML:2.0:profiles:Infocard";
const MOST_BYTES: usize = 2 * 1024 * 1024;
/// Of an entity's addresses, and likewise its claims and keys. Each is compared with all the others.
const MOST_LISTED: usize = 1024;

/// What a provider publishes.
pub struct ProviderMetadata<'a> {
    pub issuer: &'a str,
    /// The active certificate first.
    pub signing: Vec<Certificate>,
    pub encryption: Vec<Certificate>,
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
        let protocols = [super::ns::TRUST_13.uri, super::ns::TRUST_2005.uri, FED.uri].join(" ");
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
        let keys = [("signing", &self.signing), ("encryption", &self.encryption)].into_iter().flat_map(
            |(purpose, certificates)| {
                certificates.iter().map(move |one| {
                    MD.element("KeyDescriptor").with_attribute("use", purpose).with(certificates_info([one]))
                })
            },
        );
        MD.element(name).with_attribute("protocolSupportEnumeration", protocols).with_all(keys)
    }

    fn sign(&self, role: Element, signer: &Identity) -> Result<Element, Error> {
        let entity = MD
            .element("EntityDescriptor")
            .with_attribute("ID", new_id())
            .with_attribute("entityID", self.issuer.to_owned());
        Signer::new(SigningKey::Rsa(&signer.key), Hash::Sha256, certificates_info(signer.chain()))
            .sign_within(entity.with(role), 0)
    }
}

/// One role of an entity, as another party's metadata describes it.
#[derive(Debug, Default)]
pub struct Entity {
    pub id: String,
    pub signing: Vec<Certificate>,
    pub encryption: Vec<Certificate>,
    pub addresses: Vec<String>,
    /// The claims that a relying party asks for.
    pub claims: Vec<String>,
    pub name_id: Option<NameIdFormat>,
    pub valid_until: Option<jiff::Timestamp>,
    /// The chain that signed the document, if it is signed. The signature is right; trust is still open.
    pub signer: Vec<Certificate>,
}

impl Entity {
    pub fn read_provider(file: &[u8]) -> Result<Self, Error> {
        Self::read(file, "IDPSSODescriptor", "SecurityTokenServiceType", "an identity provider")
    }

    pub fn read_relying_party(file: &[u8]) -> Result<Self, Error> {
        Self::read(file, "SPSSODescriptor", "ApplicationServiceType", "a relying party")
    }

    fn read(file: &[u8], saml_role: &str, federation_role: &str, what: &str) -> Result<Self, Error> {
        let limits = Limits { bytes: MOST_BYTES, ..Limits::default() };
        let root = limits.parse(file)?;
        let signer = signer_of(&root, &limits)?;
        let entity = if root.is(MD, "EntitiesDescriptor") { root.required(MD, "EntityDescriptor")? } else { &root };
        let id = entity.expect_name(MD, "EntityDescriptor")?.required_attribute("entityID")?.to_owned();
        let typed = |role: &Element| {
            role.attribute_in(XSI, "type").and_then(|kind| kind.trim().rsplit(':').next()) == Some(federation_role)
        };
        let roles: Vec<_> = entity
            .children()
            .filter(|role| role.is(MD, saml_role) || (role.is(MD, "RoleDescriptor") && typed(role)))
            .collect();
        if roles.is_empty() {
            return Err(Error::malformed(format!("the metadata does not describe {what}")));
        }
        let dated =
            [&root, entity].into_iter().chain(roles.iter().copied()).filter_map(|one| one.attribute("validUntil"));
        let valid_until = dated.map(parse_time).collect::<Result<Vec<_>, _>>()?.into_iter().min();
        let mut found = Self { id, signer, valid_until, ..Self::default() };
        roles.into_iter().flat_map(Element::children).try_for_each(|part| found.add(part))?;
        Ok(found)
    }

    fn add(&mut self, part: &Element) -> Result<(), Error> {
        let within = |namespace: Namespace, name: &'static str, attribute: &'static str| {
            part.descendants()
                .filter(move |one| one.is(namespace, name))
                .filter_map(move |one| one.attribute(attribute))
        };
        match part.local_name() {
            "KeyDescriptor" => {
                let certificate = KeyHints::read(part.optional(DS, "KeyInfo")?)?.chain()?.into_iter().next();
                for (purpose, list) in [("signing", &mut self.signing), ("encryption", &mut self.encryption)] {
                    add_new(
                        list,
                        certificate.clone().filter(|_| part.attribute("use").is_none_or(|given| given == purpose)),
                    )?;
                }
            }
            "AssertionConsumerService" | "SingleSignOnService" => {
                add_new(&mut self.addresses, [part.required_attribute("Location")?.into()])?
            }
            "TargetScopes"
            | "ApplicationServiceEndpoint"
            | "PassiveRequestorEndpoint"
            | "SecurityTokenServiceEndpoint" => {
                for reference in part.children() {
                    add_new(&mut self.addresses, [EndpointReference::read(reference)?.address])?;
                }
            }
            "AttributeConsumingService" | "ClaimTypesRequested" => {
                let uris = within(MD, "RequestedAttribute", "Name").chain(within(AUTH, "ClaimType", "Uri"));
                add_new(&mut self.claims, uris.map(|uri| claims::canonical(uri.trim()).into_owned()))?;
            }
            "NameIDFormat" => self.name_id = self.name_id.or(NameIdFormat::from_uri(part.trimmed()?)),
            _ => {}
        }
        Ok(())
    }
}

fn signer_of(root: &Element, limits: &Limits) -> Result<Vec<Certificate>, Error> {
    let Some(signature) = root.optional(DS, "Signature")? else { return Ok(Vec::new()) };
    let signature = Signature::read(signature, limits)?;
    let chain = KeyHints::read(signature.key_info)?.chain()?;
    let leaf = chain.first().ok_or_else(|| Error::check("the metadata's signature comes with no certificate"))?;
    signature.verify_only(VerifyingKey::Rsa(leaf.key()?), root)?;
    Ok(chain)
}

fn add_new<T: PartialEq>(list: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> Result<(), Error> {
    for item in items {
        if !list.contains(&item) {
            list.push(item);
        }
        if list.len() > MOST_LISTED {
            let cause = format!("the metadata lists more than the limit of {MOST_LISTED} addresses, claims or keys");
            return Err(Error::malformed(cause));
        }
    }
    Ok(())
}
