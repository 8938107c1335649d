//! Certificate paths.

use std::io::Write;

use jiff::Timestamp;
use openssl::ssl::SslFiletype;
use openssl::stack::Stack;
use openssl::x509::store::{X509Lookup, X509Store, X509StoreBuilder};
use openssl::x509::verify::{X509VerifyFlags, X509VerifyParam};
use openssl::x509::{X509, X509StoreContext};

use super::{Certificate, Crl, Error, Revocations};

/// Certificate authorities, and perhaps their revocation lists.
pub struct TrustStore {
    authorities: Vec<X509>,
    /// None if revocation is not checked.
    pub revocations: Option<Revocations>,
}

impl TrustStore {
    pub fn new(authorities: &[Certificate]) -> Result<Self, Error> {
        Ok(Self { authorities: authorities.iter().map(to_openssl).collect::<Result<_, _>>()?, revocations: None })
    }

    /// From now on every certificate of a path needs a current base list from its issuer, and any delta counts too.
    /// If the lists are `incomplete`, a delta that a base announces must be among them.
    pub fn check_revocation(&mut self, lists: Vec<Crl>, incomplete: bool) -> Result<(), Error> {
        self.revocations = Some(Revocations::new(lists, &self.authorities, incomplete)?);
        Ok(())
    }

    /// The authorities that have no base list, although revocation is checked.
    pub fn without_revocations(&self) -> Result<Vec<Certificate>, Error> {
        let Some(revocations) = &self.revocations else { return Ok(Vec::new()) };
        let unlisted = self.authorities.iter().filter(|one| !revocations.has_base_from(one));
        unlisted.map(|one| Certificate::from_der(&one.to_der()?)).collect()
    }

    /// The path from `leaf` to a trusted root. `others` may help to build it, and are not trusted.
    pub fn verify(
        &self,
        leaf: &Certificate,
        others: &[Certificate],
        now: Timestamp,
    ) -> Result<Vec<Certificate>, Error> {
        let mut untrusted = Stack::new()?;
        for other in others {
            untrusted.push(to_openssl(other)?)?;
        }
        let (store, leaf) = (self.at(now)?, to_openssl(leaf)?);
        let path = X509StoreContext::new()?.init(&store, &leaf, &untrusted, |context| {
            if !context.verify_cert()? {
                return Ok(Err(Error::Untrusted(context.error().error_string().into())));
            }
            context.chain().into_iter().flatten().map(|link| link.to_der()).collect::<Result<Vec<_>, _>>().map(Ok)
        })??;
        let path = path.iter().map(|der| Certificate::from_der(der)).collect::<Result<Vec<_>, _>>()?;
        if let Some(revocations) = &self.revocations {
            let mut issued = path.iter().zip(path.iter().skip(1));
            issued.try_for_each(|(certificate, issuer)| {
                revocations.check_deltas(certificate, &*to_openssl(issuer)?, now)
            })?;
        }
        Ok(path)
    }

    /// OpenSSL takes the time as part of a store, and lists only from a file.
    fn at(&self, now: Timestamp) -> Result<X509Store, Error> {
        let mut store = X509StoreBuilder::new()?;
        for authority in &self.authorities {
            store.add_cert(authority.clone())?;
        }
        let mut parameters = X509VerifyParam::new()?;
        parameters.set_time(now.as_second());
        if let Some(Revocations { pem: lists, .. }) = &self.revocations {
            parameters.set_flags(X509VerifyFlags::CRL_CHECK | X509VerifyFlags::CRL_CHECK_ALL)?;
            // Without these, OpenSSL takes a delta for a newer base.
            parameters.set_flags(X509VerifyFlags::EXTENDED_CRL_SUPPORT | X509VerifyFlags::USE_DELTAS)?;
            if !lists.is_empty() {
                let failed = |error: std::io::Error| Error::Library(format!("cannot write a temporary file: {error}"));
                let mut file = tempfile::NamedTempFile::new().map_err(failed)?;
                file.write_all(lists).map_err(failed)?;
                store.add_lookup(X509Lookup::file())?.load_crl_file(file.path(), SslFiletype::PEM)?;
            }
        }
        store.set_param(&parameters)?;
        Ok(store.build())
    }
}

fn to_openssl(certificate: &Certificate) -> Result<X509, Error> {
    X509::from_der(certificate.der()).map_err(|_| Error::unusable("OpenSSL cannot read the certificate"))
}

/// Ordering by names alone. It proves nothing.
impl Certificate {
    /// This certificate, then those of its issuers that `pool` has.
    pub fn chain_in(&self, pool: &[Certificate]) -> Vec<Certificate> {
        let mut chain = vec![self.clone()];
        while let Some(last) = chain.last().filter(|last| last.issuer() != last.subject()) {
            match pool.iter().find(|other| other.subject() == last.issuer() && !chain.contains(other)) {
                Some(issuer) => chain.push(issuer.clone()),
                None => break,
            }
        }
        chain
    }

    /// The one certificate of an unordered chain that issued none of the others.
    pub fn leaf_of(pool: &[Certificate]) -> Result<&Certificate, Error> {
        let issued = |by: &Certificate| pool.iter().any(|other| other != by && other.issuer() == by.subject());
        let mut leaves = pool.iter().filter(|certificate| !issued(certificate));
        match leaves.next() {
            Some(leaf) if leaves.all(|other| other == leaf) => Ok(leaf),
            _ => Err(Error::unusable("the certificates do not form one chain")),
        }
    }
}
