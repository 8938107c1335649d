//! The CRLs of all trusted authorities. OpenSSL checks the base lists. It passes over a delta in silence unless the
//! delta is announced and its numbers fit, so deltas are checked here too.

use std::path::Path;

use infocard_protocol::crypto::{Certificate, Error};
use jiff::Timestamp;
use openssl::x509::{X509, X509Ref};
use x509_parser::prelude::{FromDer, X509Certificate};

use super::crl::{Crl, Revoked};

pub struct Revocations {
    current: Vec<Crl>,
    /// Deltas that a later list replaces. OpenSSL would take the first delta that fits, however old.
    superseded: Vec<Crl>,
    /// Lists that name a trusted authority, which did not sign them.
    badly_signed: Vec<Crl>,
    /// A file could not be read, and may have held any list.
    incomplete: bool,
    /// The current lists, for OpenSSL.
    pub(super) pem: Vec<u8>,
}

impl Revocations {
    pub(super) fn new(lists: Vec<Crl>, authorities: &[X509], incomplete: bool) -> Result<Self, Error> {
        let (badly_signed, lists): (Vec<_>, Vec<_>) = lists.into_iter().partition(|list| {
            authorities.iter().any(|one| list.names_as_issuer(one))
                && !authorities.iter().any(|one| list.is_signed_by(one))
        });
        let is_superseded: Vec<_> =
            lists.iter().map(|list| lists.iter().any(|other| list.is_superseded_by(other))).collect();
        let (mut current, mut superseded) = (Vec::new(), Vec::new());
        for (list, is_superseded) in lists.into_iter().zip(is_superseded) {
            if is_superseded { superseded.push(list) } else { current.push(list) }
        }
        let pem = current.iter().map(|one| one.list.to_pem()).collect::<Result<Vec<_>, _>>()?.concat();
        Ok(Self { current, superseded, badly_signed, incomplete, pem })
    }

    /// In the order in which they were given.
    pub fn current(&self) -> &[Crl] {
        &self.current
    }

    /// The files whose lists cannot be used as they are, each with the cause.
    pub fn faults(&self) -> impl Iterator<Item = (&Path, &'static str)> {
        let badly_signed =
            self.badly_signed.iter().map(|list| (&*list.file, "the authority that this CRL names did not sign it"));
        let baseless = self.current.iter().filter(|list| self.lacks_its_base(list));
        badly_signed.chain(
            baseless
                .map(|list| (&*list.file, "this delta CRL needs a newer base, so its authority's users are refused")),
        )
    }

    pub(super) fn has_base_from(&self, authority: &X509Ref) -> bool {
        self.current.iter().any(|list| !list.is_delta() && list.names_as_issuer(authority))
    }

    pub(super) fn check_deltas(
        &self,
        certificate: &Certificate,
        issuer: &X509Ref,
        now: Timestamp,
    ) -> Result<(), Error> {
        let (_, parsed) = X509Certificate::from_der(certificate.der())
            .map_err(|_| Error::unusable("the certificate cannot be read"))?;
        let is_own_delta = |list: &&Crl| list.is_delta() && list.is_signed_by(issuer);
        let deltas: Vec<_> = self.current.iter().filter(is_own_delta).collect();
        // Only a hold can be lifted, so an older delta still counts for the rest.
        let revokes_for_good = |list: &&Crl| list.revoked.get(&parsed.serial) == Some(&Revoked::ForGood);
        let cause = if deltas.iter().any(|delta| delta.revoked.contains_key(&parsed.serial))
            || self.superseded.iter().filter(revokes_for_good).any(|list| list.is_signed_by(issuer))
        {
            "certificate revoked"
        } else if deltas.iter().any(|delta| delta.next_update.is_some_and(|time| time < now)) {
            "the delta CRL has expired"
        } else if deltas.iter().any(|delta| self.lacks_its_base(delta)) {
            "the delta CRL needs a newer base CRL"
        } else if self.current.iter().any(|base| self.has_lost_its_delta(base) && base.is_signed_by(issuer)) {
            "its authority's delta CRL is missing or damaged"
        } else {
            return Ok(());
        };
        Err(Error::Untrusted(cause.into()))
    }

    /// What was revoked between the base that we have and the one that the delta starts from is in neither.
    fn lacks_its_base(&self, delta: &Crl) -> bool {
        let fits = |base: &Crl| !base.is_delta() && base.has_scope_of(delta) && base.number >= delta.needs_base;
        delta.is_delta() && !self.current.iter().any(fits)
    }

    /// Whether a base has no delta, although the operator seems to have fetched one.
    fn has_lost_its_delta(&self, base: &Crl) -> bool {
        let is_its_delta = |list: &Crl| list.is_delta() && list.has_scope_of(base);
        let was_fetched = (self.incomplete && base.announces_delta) || self.badly_signed.iter().any(is_its_delta);
        !base.is_delta() && was_fetched && !self.current.iter().chain(&self.superseded).any(is_its_delta)
    }
}
