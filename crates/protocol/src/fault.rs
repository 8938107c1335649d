//! SOAP faults: those of SOAP, WS-Addressing, WS-Security, WS-Trust and Information Card Profile 6.

use super::endpoint::TrustVersion;
use super::ns::{IC, SOAP11, SOAP12, WSA, WSSE};
use super::soap::{Message, ReplyContext, SoapVersion};
pub use crate::subcode::Subcode;
use crate::xml::{Element, Namespace, collapsed};

const ACTION: &str = "http://www.w3.org/2005/08/addressing/soap/fault";

impl Subcode {
    fn namespace(self, soap: SoapVersion, trust: TrustVersion) -> Namespace {
        use Subcode::*;
        match self {
            VersionMismatch | MustUnderstand => soap.namespace(),
            ActionNotSupported | DestinationUnreachable | EndpointUnavailable => WSA,
            InvalidAddressingHeader | MessageAddressingHeaderRequired => WSA,
            FailedAuthentication | FailedCheck | InvalidSecurity | InvalidSecurityToken | MessageExpired => WSSE,
            UnsupportedAlgorithm | UnsupportedSecurityToken => WSSE,
            BadRequest | InvalidRequest | InvalidScope | InvalidTimeRange | RequestFailed => trust.namespace(),
            FailedRequiredClaims | InformationCardRefreshRequired | InvalidClaimValue | InvalidProofKey => IC,
            MissingAppliesTo | RequiredClaimMissing | UnknownInformationCardReference => IC,
        }
    }

    fn code(self) -> &'static str {
        match self {
            Self::VersionMismatch => "s:VersionMismatch",
            Self::MustUnderstand => "s:MustUnderstand",
            Self::EndpointUnavailable => "s:Receiver",
            _ => "s:Sender",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Fault {
    pub subcode: Subcode,
    pub reason: String,
    pub detail: Vec<Element>,
}

impl Fault {
    /// Every fault gets a subcode, SOAP's own too, because MSAL crashes on one without.
    pub fn into_message(self, context: &ReplyContext, trust: TrustVersion) -> Message {
        let namespace = self.subcode.namespace(context.version, trust);
        let qualified = format!("{}:{}", namespace.prefix, self.subcode.name());
        let detail = |holder: Element| (!self.detail.is_empty()).then(|| holder.with_all(self.detail));
        let fault = match context.version {
            SoapVersion::V12 => {
                let subcode = SOAP12.element("Subcode").with(SOAP12.text("Value", qualified).declaring(namespace));
                let reason = SOAP12.text("Text", self.reason).with_attribute_in(Namespace::XML, "lang", "en");
                SOAP12
                    .element("Fault")
                    .with(SOAP12.element("Code").with(SOAP12.text("Value", self.subcode.code())).with(subcode))
                    .with(SOAP12.element("Reason").with(reason))
                    .with_all(detail(SOAP12.element("Detail")))
            }
            SoapVersion::V11 => SOAP11
                .element("Fault")
                .with(Namespace::NONE.text("faultcode", qualified).declaring(namespace))
                .with(Namespace::NONE.text("faultstring", self.reason))
                .with_all(detail(Namespace::NONE.element("detail"))),
        };
        Message::reply(context, ACTION.into(), fault)
    }
}

pub fn claim_type(uri: &str) -> Element {
    IC.element("ClaimType").with_attribute("Uri", uri.to_owned())
}

/// A fault as another party sent it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReceivedFault {
    /// The local name of its most specific code.
    pub code: String,
    pub reason: String,
    /// The claims that its detail names.
    pub claims: Vec<String>,
}

impl ReceivedFault {
    pub fn read(content: &Element) -> Option<Self> {
        if !content.is(SOAP12, "Fault") && !content.is(SOAP11, "Fault") {
            return None;
        }
        let texts = |names: [&'static str; 2]| {
            content.descendants().filter(move |one| names.contains(&one.local_name())).flat_map(Element::trimmed)
        };
        let code = texts(["Value", "faultcode"]).take(2).last().and_then(|code| code.rsplit(':').next());
        let claims = content.descendants().filter(|one| one.is(IC, "ClaimType")).filter_map(|one| one.attribute("Uri"));
        Some(Self {
            code: collapsed(code.unwrap_or_default()),
            reason: collapsed(texts(["Text", "faultstring"]).next().unwrap_or_default()),
            claims: claims.map(collapsed).collect(),
        })
    }
}
