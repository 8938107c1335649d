//! What another party's metadata says about it.

use super::aggregate::{self, SelectedEntity};
use crate::crypto::Certificate;
use crate::ns::{AUTH, DS, MD, XSI};
use crate::reference::EndpointReference;
use crate::saml::NameIdFormat;
use crate::xml::{Element, Namespace, parse_time};
use crate::xmlsec::KeyHints;
use crate::{Error, claims};

/// The limit on an entity's addresses, on its claims and on its keys. Comparing them takes quadratic time.
const MOST_LISTED: usize = 1024;

/// One role of an entity, as another party's metadata describes it.
#[derive(Debug, Default)]
pub struct Entity {
    pub id: String,
    pub signing: Vec<Certificate>,
    pub encryption: Vec<Certificate>,
    /// Whether it lists a key for encryption that does not come as a certificate which we can read.
    pub has_unreadable_encryption_key: bool,
    pub addresses: Vec<String>,
    /// The claims that a relying party asks for.
    pub claims: Vec<String>,
    pub name_id: Option<NameIdFormat>,
    pub valid_until: Option<jiff::Timestamp>,
    /// The chain that signed the document, if it is signed. The signature is verified, but the caller must decide
    /// whether to trust the signer.
    pub signer: Vec<Certificate>,
}

impl Entity {
    pub fn read_provider(file: &[u8]) -> Result<Self, Error> {
        Self::read(
            aggregate::select(file, None)?,
            "IDPSSODescriptor",
            "SecurityTokenServiceType",
            "an identity provider",
        )
    }

    /// `id` picks one entity out of a file that has several.
    pub fn read_relying_party(file: &[u8], id: Option<&str>) -> Result<Self, Error> {
        Self::read(aggregate::select(file, id)?, "SPSSODescriptor", "ApplicationServiceType", "a relying party")
    }

    fn read(selected: SelectedEntity, saml_role: &str, federation_role: &str, what: &str) -> Result<Self, Error> {
        let SelectedEntity { entity, groups, signer } = selected;
        let id = entity.required_attribute("entityID")?.to_owned();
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
            groups.iter().chain([&entity]).chain(roles.iter().copied()).filter_map(|one| one.attribute("validUntil"));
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
                let serves = |purpose: &str| part.attribute("use").is_none_or(|given| given == purpose);
                // Skip a key that we cannot read, so that the others can still be used.
                let chain = KeyHints::certificates_in(part.optional(DS, "KeyInfo")?).and_then(|hints| hints.chain());
                let certificate = chain.ok().and_then(|chain| chain.into_iter().next());
                self.has_unreadable_encryption_key |= certificate.is_none() && serves("encryption");
                add_new(&mut self.signing, certificate.clone().filter(|_| serves("signing")))?;
                add_new(&mut self.encryption, certificate.filter(|_| serves("encryption")))?;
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
