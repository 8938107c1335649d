//! One certificate revocation list, base or delta (RFC 5280, 5).

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use infocard_protocol::crypto::{Error, pem_blocks};
use jiff::Timestamp;
use openssl::x509::{X509Crl, X509Ref};
use x509_parser::der_parser::der::parse_der_integer;
use x509_parser::num_bigint::BigUint;
use x509_parser::prelude::{CertificateRevocationList, FromDer, ReasonCode, RevokedCertificate};

const AUTHORITY_KEY: &str = "2.5.29.35";
const DISTRIBUTION_POINT: &str = "2.5.29.28";
const DELTA_INDICATOR: &str = "2.5.29.27";
const FRESHEST_CRL: &str = "2.5.29.46";

pub struct Crl {
    /// Where it came from, for messages.
    pub file: PathBuf,
    pub next_update: Option<Timestamp>,
    pub(super) list: X509Crl,
    pub(super) number: Option<BigUint>,
    /// For a delta: the number of the oldest base that it completes.
    pub(super) needs_base: Option<BigUint>,
    /// A base that says where its deltas are published.
    pub(super) announces_delta: bool,
    /// What a delta revokes, by serial number.
    pub(super) revoked: HashMap<BigUint, Revoked>,
    /// Its issuer's name, key identifier and distribution point. Lists with the same ones are numbered in one sequence.
    scope: [Option<Vec<u8>>; 3],
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Revoked {
    OnHold,
    ForGood,
}

impl Crl {
    /// The lists in a PEM or DER file.
    pub fn read_all(file: &Path, content: &[u8]) -> Result<Vec<Self>, Error> {
        let blocks = pem_blocks(content)?.into_iter().filter(|block| block.label == "X509 CRL");
        let lists = blocks.map(|block| Self::from_der(file, &block.der()?)).collect::<Result<Vec<_>, _>>()?;
        if lists.is_empty() { Ok(vec![Self::from_der(file, content)?]) } else { Ok(lists) }
    }

    fn from_der(file: &Path, der: &[u8]) -> Result<Self, Error> {
        let unreadable = || Error::unusable("the file is not a CRL in PEM or DER form");
        let (_, parsed) = CertificateRevocationList::from_der(der).map_err(|_| unreadable())?;
        let extension = |oid: &str| Some(parsed.extensions().iter().find(|one| one.oid.to_id_string() == oid)?.value);
        let integer =
            |der| parse_der_integer(der).ok().and_then(|(_, value)| value.as_biguint().ok()).ok_or_else(unreadable);
        let needs_base = extension(DELTA_INDICATOR).map(integer).transpose()?;
        let entries = parsed.iter_revoked_certificates().filter(|_| needs_base.is_some());
        Ok(Self {
            file: file.into(),
            next_update: parsed.next_update().and_then(|time| Timestamp::from_second(time.timestamp()).ok()),
            list: X509Crl::from_der(der).map_err(|_| unreadable())?,
            number: parsed.crl_number().cloned(),
            announces_delta: needs_base.is_none() && extension(FRESHEST_CRL).is_some(),
            revoked: entries.filter_map(|entry| Some((entry.serial().clone(), Revoked::by(entry)?))).collect(),
            needs_base,
            scope: [Some(parsed.issuer().as_raw()), extension(AUTHORITY_KEY), extension(DISTRIBUTION_POINT)]
                .map(|part| part.map(<[u8]>::to_vec)),
        })
    }

    pub(super) fn is_delta(&self) -> bool {
        self.needs_base.is_some()
    }

    pub(super) fn has_scope_of(&self, other: &Self) -> bool {
        self.scope == other.scope
    }

    /// Whether this is a delta whose news a later delta, or a base that is at least as new, has too.
    pub(super) fn is_superseded_by(&self, other: &Self) -> bool {
        let (Some(own), Some(others)) = (&self.number, &other.number) else { return false };
        self.is_delta() && self.has_scope_of(other) && (others > own || (others == own && !other.is_delta()))
    }

    pub(super) fn names_as_issuer(&self, authority: &X509Ref) -> bool {
        self.list.issuer_name().try_cmp(authority.subject_name()).is_ok_and(std::cmp::Ordering::is_eq)
    }

    pub(super) fn is_signed_by(&self, authority: &X509Ref) -> bool {
        self.names_as_issuer(authority)
            && authority.public_key().is_ok_and(|key| self.list.verify(&key).unwrap_or(false))
    }
}

impl Revoked {
    /// None for an entry that lifts a hold.
    fn by(entry: &RevokedCertificate<'_>) -> Option<Self> {
        match entry.reason_code().map(|(_, reason)| reason) {
            Some(ReasonCode::RemoveFromCRL) => None,
            Some(ReasonCode::CertificateHold) => Some(Self::OnHold),
            _ => Some(Self::ForGood),
        }
    }
}
