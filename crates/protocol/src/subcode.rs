//! The subcodes of SOAP faults.

/// Each variant is spelled as its local name on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subcode {
    VersionMismatch,
    MustUnderstand,

    ActionNotSupported,
    DestinationUnreachable,
    EndpointUnavailable,
    InvalidAddressingHeader,
    MessageAddressingHeaderRequired,

    FailedAuthentication,
    FailedCheck,
    InvalidSecurity,
    InvalidSecurityToken,
    MessageExpired,
    UnsupportedAlgorithm,
    UnsupportedSecurityToken,

    BadRequest,
    InvalidRequest,
    InvalidScope,
    InvalidTimeRange,
    RequestFailed,

    FailedRequiredClaims,
    InformationCardRefreshRequired,
    InvalidClaimValue,
    InvalidProofKey,
    MissingAppliesTo,
    RequiredClaimMissing,
    UnknownInformationCardReference,
}

impl Subcode {
    pub fn name(self) -> String {
        format!("{self:?}")
    }
}
