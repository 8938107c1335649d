//! SOAP 1.1 and 1.2 envelopes with WS-Addressing 1.0 headers.

use super::ns::{self, WSA, WSA_2004, WSSE};
use super::subcode::Subcode;
use super::{Error, Limits};
use crate::xml::{Element, Namespace, parse_boolean, quoted};

pub const ANONYMOUS: &str = "http://www.w3.org/2005/08/addressing/anonymous";
/// The addressing headers, in the order in which a policy lists them.
pub const ADDRESSING: [&str; 7] = ["To", "From", "FaultTo", "ReplyTo", "MessageID", "RelatesTo", "Action"];
/// A reply's headers have other prefixes than its body, as in AD FS. So the body declares all that it uses, and a
/// client can cut it out as text.
const REPLY_WSA: Namespace = WSA.prefixed("a");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SoapVersion {
    V11,
    V12,
}

impl SoapVersion {
    pub fn namespace(self) -> Namespace {
        if self == Self::V11 { ns::SOAP11 } else { ns::SOAP12 }
    }

    pub fn content_type(self) -> &'static str {
        if self == Self::V11 { "text/xml; charset=utf-8" } else { "application/soap+xml; charset=utf-8" }
    }

    pub fn must_understand(self, header: Element) -> Element {
        header.with_attribute_in(self.namespace(), "mustUnderstand", "1")
    }

    pub fn envelope(self, headers: Vec<Element>, body: Element) -> Element {
        let soap = self.namespace();
        let is_used =
            |wsa: &Namespace| headers.iter().any(|one| (one.prefix(), one.namespace()) == (wsa.prefix, wsa.uri));
        let envelope = [WSA, REPLY_WSA].into_iter().filter(is_used).fold(soap.element("Envelope"), Element::declaring);
        envelope.with(soap.element("Header").with_all(headers)).with(body)
    }
}

/// A message whose shape is right. Nothing in it is verified.
pub struct Envelope {
    root: Element,
    pub version: SoapVersion,
}

impl Envelope {
    pub fn read(bytes: &[u8], limits: &Limits) -> Result<Self, Error> {
        let root = limits.parse(bytes)?;
        let version = [SoapVersion::V12, SoapVersion::V11].into_iter().find(|one| root.is(one.namespace(), "Envelope"));
        let version = version.ok_or_else(|| {
            Error::Breach(Subcode::VersionMismatch, format!("expected a SOAP envelope, found {}", root.describe()))
        })?;
        let soap = version.namespace();
        let names: Vec<_> = root.children().map(|child| (child.namespace() == soap.uri, child.local_name())).collect();
        if !matches!(names.as_slice(), [(true, "Header"), (true, "Body")] | [(true, "Body")]) {
            return Err(Error::malformed("an envelope holds at most one Header and then one Body, and nothing else"));
        }
        Ok(Self { root, version })
    }

    pub(super) fn root(&self) -> &Element {
        &self.root
    }

    pub fn headers(&self) -> impl Iterator<Item = &Element> {
        self.root.all(self.version.namespace(), "Header").flat_map(Element::children)
    }

    pub fn body(&self) -> Result<&Element, Error> {
        Ok(self.root.required(self.version.namespace(), "Body")?)
    }

    pub fn addressing_headers(&self) -> impl Iterator<Item = &Element> {
        self.headers().filter(|header| header.namespace() == WSA.uri)
    }

    /// WCF's `BasicHttpBinding` sends no addressing header, and refuses a reply that has one.
    pub fn is_addressed(&self) -> bool {
        self.headers().any(|header| [WSA.uri, WSA_2004.uri].contains(&header.namespace()))
    }

    /// ADAL writes `messageID`, so the letter case is ignored.
    pub fn addressing(&self, name: &str) -> Result<Option<&Element>, Error> {
        let mut found = self.addressing_headers().filter(|header| header.local_name().eq_ignore_ascii_case(name));
        match (found.next(), found.next()) {
            (first, None) => Ok(first),
            _ => Err(Error::Breach(Subcode::InvalidAddressingHeader, format!("there is more than one wsa:{name}"))),
        }
    }

    pub fn value(&self, name: &str) -> Result<Option<&str>, Error> {
        Ok(self.addressing(name)?.map(Element::trimmed).transpose()?)
    }

    pub fn required(&self, name: &str) -> Result<&str, Error> {
        let missing = || Error::Breach(Subcode::MessageAddressingHeaderRequired, format!("wsa:{name} is missing"));
        self.value(name)?.ok_or_else(missing)
    }

    /// Refuses a request that needs a header we do not know, or an answer sent to another address.
    pub fn check_request(&self, action: &str) -> Result<(), Error> {
        for header in self.headers().filter(|header| header.namespace() != WSA.uri && !header.is(WSSE, "Security")) {
            if header.attribute_in(self.version.namespace(), "mustUnderstand").map(parse_boolean).transpose()?
                == Some(true)
            {
                return Err(Error::Breach(
                    Subcode::MustUnderstand,
                    format!("the header {} is unknown", header.describe()),
                ));
            }
        }
        self.value("MessageID")?;
        for name in ["ReplyTo", "FaultTo"] {
            let address = self.addressing(name)?.map(|header| header.value_of(WSA, "Address")).transpose()?;
            if address.is_some_and(|address| address != Some(ANONYMOUS)) {
                return Err(Error::Breach(Subcode::InvalidAddressingHeader, format!("wsa:{name} must be anonymous")));
            }
        }
        if !self.is_addressed() {
            return Ok(());
        }
        match self.required("Action")? {
            found if found == action => Ok(()),
            found if found.ends_with("/RST/SCT") => Err(Error::Breach(
                Subcode::ActionNotSupported,
                "a secure conversation is not offered; in WCF set EstablishSecurityContext = false".into(),
            )),
            found => Err(Error::Breach(
                Subcode::ActionNotSupported,
                format!("the action {} is not offered; this address takes {action}", quoted(found)),
            )),
        }
    }

    pub fn reply_context(&self) -> ReplyContext {
        let relates_to = self.value("MessageID").ok().flatten().map(str::to_owned);
        ReplyContext { version: self.version, is_addressed: self.is_addressed(), relates_to }
    }
}

/// What an answer takes from its request.
#[derive(Clone, Debug)]
pub struct ReplyContext {
    pub version: SoapVersion,
    is_addressed: bool,
    relates_to: Option<String>,
}

impl ReplyContext {
    /// For a request that could not be read.
    pub fn unknown(version: SoapVersion) -> Self {
        Self { version, is_addressed: true, relates_to: None }
    }

    /// That of the request.
    pub fn message_id(&self) -> Option<&str> {
        self.relates_to.as_deref()
    }
}

/// A message before it is protected.
pub struct Message {
    pub version: SoapVersion,
    pub headers: Vec<Element>,
    pub content: Option<Element>,
}

impl Message {
    pub fn request(version: SoapVersion, action: String, to: &str, id: &str, content: Option<Element>) -> Self {
        let headers = vec![
            version.must_understand(WSA.text("Action", action)),
            WSA.text("MessageID", id.to_owned()),
            WSA.element("ReplyTo").with(WSA.text("Address", ANONYMOUS)),
            version.must_understand(WSA.text("To", to.to_owned())),
        ];
        Self { version, headers, content }
    }

    pub fn reply(context: &ReplyContext, action: String, content: Element) -> Self {
        let action = context.is_addressed.then(|| context.version.must_understand(REPLY_WSA.text("Action", action)));
        let relates_to = context.relates_to.clone().map(|id| REPLY_WSA.text("RelatesTo", id));
        Self {
            version: context.version,
            headers: action.into_iter().chain(relates_to).collect(),
            content: Some(content),
        }
    }

    pub fn unprotected(self) -> Element {
        self.version.envelope(self.headers, self.version.namespace().element("Body").with_all(self.content))
    }
}

pub fn new_message_id() -> String {
    uuid::Uuid::new_v4().urn().to_string()
}
