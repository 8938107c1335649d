//! WS-Addressing endpoint references, with an identity and the address of their metadata.

use super::Error;
use super::ns::{DS, MEX, WSA, WSA_2004, WSID};
use super::xmlsec::{KeyHints, certificates_info};
use crate::crypto::Certificate;
use crate::xml::{Element, collapsed};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct EndpointReference {
    pub address: String,
    pub metadata: Option<String>,
    /// The end certificate, then its issuers.
    pub chain: Vec<Certificate>,
    /// A Kerberos service principal.
    pub spn: Option<String>,
}

impl EndpointReference {
    pub fn new(address: impl Into<String>) -> Self {
        Self { address: address.into(), ..Self::default() }
    }

    /// Reads the `wsa:EndpointReference` in `parent`.
    pub fn read_in(parent: &Element) -> Result<Self, Error> {
        match parent.optional(WSA_2004, "EndpointReference")? {
            Some(_) if parent.optional(WSA, "EndpointReference")?.is_some() => {
                Err(Error::malformed(format!("{} holds more than one EndpointReference", parent.local_name())))
            }
            Some(older) => Self::read(older),
            None => Self::read(parent.required(WSA, "EndpointReference")?),
        }
    }

    /// Reads an element of the type `EndpointReferenceType`.
    pub fn read(element: &Element) -> Result<Self, Error> {
        let wsa = if element.namespace() == WSA_2004.uri { WSA_2004 } else { WSA };
        let address = element.required(wsa, "Address")?.line()?;
        if address.is_empty() {
            return Err(Error::malformed("an endpoint reference has an empty Address"));
        }
        let identity = element.optional(WSID, "Identity")?;
        let info = identity.map(|identity| identity.optional(DS, "KeyInfo")).transpose()?.flatten();
        let metadata = element.descendants().find(|one| one.is(MEX, "MetadataReference"));
        Ok(Self {
            address,
            metadata: metadata.map(|one| one.value_of(wsa, "Address")).transpose()?.flatten().map(collapsed),
            chain: KeyHints::read(info)?.chain()?,
            spn: identity.map(|identity| identity.value_of(WSID, "Spn")).transpose()?.flatten().map(collapsed),
        })
    }

    pub fn to_element(&self) -> Element {
        let metadata = self.metadata.clone().map(|address| {
            let reference = MEX.element("MetadataReference").with(WSA.text("Address", address));
            let section = MEX.element("MetadataSection").with_attribute("Dialect", MEX.uri).with(reference);
            WSA.element("Metadata").with(MEX.element("Metadata").with(section))
        });
        let identity = match &self.spn {
            Some(spn) => Some(WSID.text("Spn", spn.clone())),
            None => (!self.chain.is_empty()).then(|| certificates_info(&self.chain)),
        };
        WSA.element("EndpointReference")
            .with(WSA.text("Address", self.address.clone()))
            .with_all(metadata)
            .with_all(identity.map(|identity| WSID.element("Identity").with(identity)))
    }
}
