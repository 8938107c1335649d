//! Finds the policies of a port, in whichever section of the metadata they stand (WS-PolicyAttachment).

use std::collections::HashMap;

use crate::Error;
use crate::address::normalise;
use crate::ids::ids_of;
use crate::ns::{MEX, WSP, WSP_15};
use crate::xml::{Element, quoted};

pub struct Policies<'a> {
    /// By each URI with which a reference may name them.
    named: HashMap<String, &'a Element>,
    /// The `wsp:PolicyAttachment` elements, by the address that they apply to.
    external: HashMap<String, Vec<&'a Element>>,
}

impl<'a> Policies<'a> {
    pub fn new(document: &'a Element) -> Self {
        let (mut named, mut external) = (HashMap::new(), HashMap::<_, Vec<_>>::new());
        for parent in document.descendants() {
            let identifier = parent.attribute("Identifier").filter(|_| parent.is(MEX, "MetadataSection"));
            for policy in parent.children().filter(|one| operator(one) == Some("Policy")) {
                let uris = policy.attribute("Name").into_iter().chain(identifier).map(|uri| uri.trim().to_owned());
                for name in uris.chain(ids_of(policy).map(|id| format!("#{id}"))) {
                    named.entry(name).or_insert(policy);
                }
            }
            if operator(parent) == Some("PolicyAttachment") {
                let subjects = parent.children().filter(|one| operator(one) == Some("AppliesTo"));
                let subjects = subjects.flat_map(Element::children).flat_map(|one| one.children().chain([one]));
                let addresses = subjects.filter(|one| ["Address", "URI"].contains(&one.local_name()));
                for address in addresses.filter_map(|one| one.trimmed().ok()) {
                    external.entry(normalise(address)).or_default().push(parent);
                }
            }
        }
        Self { named, external }
    }

    /// The policies and references to policies that apply to the port at `address`.
    pub fn attached<'s>(
        &'s self,
        binding_and_port: [&'a Element; 2],
        address: &str,
    ) -> impl Iterator<Item = Result<&'a Element, Error>> + use<'a, 's> {
        let holders =
            binding_and_port.into_iter().chain(self.external.get(&normalise(address)).into_iter().flatten().copied());
        let inline = holders.flat_map(Element::children);
        let inline = inline.filter(|one| matches!(operator(one), Some("Policy" | "PolicyReference")));
        let lists = binding_and_port
            .into_iter()
            .filter_map(|one| one.attribute_in(WSP, "PolicyURIs").or(one.attribute_in(WSP_15, "PolicyURIs")));
        inline.map(Ok).chain(lists.flat_map(str::split_ascii_whitespace).map(|uri| self.named(uri)))
    }

    /// A policy that is missing is not passed over, since it may ask for more protection than the others.
    pub fn named(&self, uri: &str) -> Result<&'a Element, Error> {
        let by_id = || self.named.get(&format!("#{}", uri.split_once('#')?.1));
        let policy = self.named.get(uri).or_else(by_id).copied();
        policy.ok_or_else(|| Error::policy(format!("its policy {} is not in the metadata", quoted(uri))))
    }
}

/// The local name of a WS-Policy element, in either version.
pub fn operator(element: &Element) -> Option<&str> {
    [WSP.uri, WSP_15.uri].contains(&element.namespace()).then(|| element.local_name())
}
