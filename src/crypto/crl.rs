//! Certificate revocation lists, both base and delta (RFC 5280, 5).

use std::collections::HashSet;

use jiff::Timestamp;
use openssl::x509::{X509Crl, X509Ref};
use x509_parser::extensions::ParsedExtension;
use x509_parser::num_bigint::BigUint;
use x509_parser::prelude::{CertificateRevocationList, FromDer, ReasonCode, X509Certificate};

use super::Error;
use super::files::pem_blocks;

const AUTHORITY_KEY: &str = "2.5.29.35";
const DISTRIBUTION_POINT: &str = "2.5.29.28";
const DELTA_INDICATOR: &str = "2.5.29.27";
const FRESHEST_CRL: &str = "2.5.29.46";

pub struct Crl {
    pub next_update: Option<Timestamp>,
    pub(super) list: X509Crl,
    /// Its issuer's name, as DER.
    pub(super) issuer: Vec<u8>,
    pub(super) is_delta: bool,
    /// A base that says where its deltas are published.
    pub(super) announces_delta: bool,
    /// Its issuer's key identifier and its distribution point. Lists with the same ones are numbered in one sequence.
    scope: [Option<Vec<u8>>; 2],
    number: Option<BigUint>,
    /// The serial numbers that a delta revokes.
    revoked: HashSet<BigUint>,
}

impl Crl {
    /// The lists in a PEM or DER file.
    pub fn read_all(file: &[u8]) -> Result<Vec<Self>, Error> {
        let blocks = pem_blocks(file)?.into_iter().filter(|block| block.label == "X509 CRL");
        let lists = blocks.map(|block| Self::from_der(&block.der()?)).collect::<Result<Vec<_>, _>>()?;
        if lists.is_empty() { Ok(vec![Self::from_der(file)?]) } else { Ok(lists) }
    }

    fn from_der(der: &[u8]) -> Result<Self, Error> {
        let unreadable = || Error::unusable("the file is not a CRL in PEM or DER form");
        let (_, parsed) = CertificateRevocationList::from_der(der).map_err(|_| unreadable())?;
        let extension = |oid: &str| parsed.extensions().iter().find(|one| one.oid.to_id_string() == oid);
        let is_delta = extension(DELTA_INDICATOR).is_some();
        let lifts_hold = ParsedExtension::ReasonCode(ReasonCode::RemoveFromCRL);
        let revoked = parsed
            .iter_revoked_certificates()
            .filter(|entry| is_delta && entry.extensions().iter().all(|one| *one.parsed_extension() != lifts_hold));
        Ok(Self {
            next_update: parsed.next_update().and_then(|time| Timestamp::from_second(time.timestamp()).ok()),
            list: X509Crl::from_der(der).map_err(|_| unreadable())?,
            issuer: parsed.issuer().as_raw().to_vec(),
            is_delta,
            announces_delta: !is_delta && extension(FRESHEST_CRL).is_some(),
            scope: [AUTHORITY_KEY, DISTRIBUTION_POINT].map(|oid| extension(oid).map(|one| one.value.to_vec())),
            number: parsed.crl_number().cloned(),
            revoked: revoked.map(|entry| entry.serial().clone()).collect(),
        })
    }

    pub(super) fn has_scope_of(&self, other: &Self) -> bool {
        self.issuer == other.issuer && self.scope == other.scope
    }

    /// Whether this is a delta whose news a later delta or a later base has too.
    pub fn is_superseded_by(&self, other: &Self) -> bool {
        let (Some(own), Some(others)) = (&self.number, &other.number) else { return false };
        self.is_delta && self.has_scope_of(other) && (others > own || (others == own && !other.is_delta))
    }

    pub(super) fn is_signed_by(&self, authority: &X509Ref) -> bool {
        self.list.issuer_name().try_cmp(authority.subject_name()).is_ok_and(std::cmp::Ordering::is_eq)
            && authority.public_key().is_ok_and(|key| self.list.verify(&key).unwrap_or(false))
    }

    /// For a delta from the certificate's issuer. The causes are worded as OpenSSL words them for a base.
    pub(super) fn check_delta(&self, certificate: &[u8], now: Timestamp) -> Result<(), Error> {
        let (_, certificate) =
            X509Certificate::from_der(certificate).map_err(|_| Error::unusable("the certificate cannot be read"))?;
        if self.revoked.contains(&certificate.serial) {
            return Err(Error::Untrusted("certificate revoked".into()));
        }
        if self.next_update.is_some_and(|time| time < now) {
            return Err(Error::Untrusted("the delta CRL has expired".into()));
        }
        Ok(())
    }
}
