//! Certificate paths and revocation lists.

use std::io::Write;

use jiff::Timestamp;
use openssl::ssl::SslFiletype;
use openssl::stack::Stack;
use openssl::x509::store::{X509Lookup, X509Store, X509StoreBuilder};
use openssl::x509::verify::{X509VerifyFlags, X509VerifyParam};
use openssl::x509::{X509, X509Crl, X509StoreContext};

use super::files::pem_blocks;
use super::{Certificate, Error};

/// Certificate authorities, and perhaps their revocation lists.
pub struct TrustStore {
    authorities: Vec<X509>,
    /// The lists as PEM, when revocation is checked.
    revocations: Option<Vec<u8>>,
    /// The name of each list's issuer, as DER.
    listing: Vec<Vec<u8>>,
}

impl TrustStore {
    pub fn new(authorities: &[Certificate]) -> Result<Self, Error> {
        Ok(Self {
            authorities: authorities.iter().map(to_openssl).collect::<Result<_, _>>()?,
            revocations: None,
            listing: Vec::new(),
        })
    }

    /// From now on every certificate of a path needs a current list from its issuer.
    pub fn check_revocation(&mut self) {
        self.revocations.get_or_insert_default();
    }

    /// Adds the lists in a PEM or DER file, and gives the time at which the first of them goes stale.
    pub fn add_revocations(&mut self, file: &[u8]) -> Result<Option<Timestamp>, Error> {
        use x509_parser::prelude::{CertificateRevocationList, FromDer};
        let unreadable = || Error::unusable("the file is not a CRL in PEM or DER form");
        let blocks = pem_blocks(file)?.into_iter().filter(|block| block.label == "X509 CRL");
        let mut lists = blocks.map(|block| block.der()).collect::<Result<Vec<_>, _>>()?;
        if lists.is_empty() {
            lists.push(file.to_vec().into());
        }
        let mut stale_at = Vec::new();
        for der in lists {
            let (_, list) = CertificateRevocationList::from_der(&der).map_err(|_| unreadable())?;
            stale_at.extend(list.next_update().and_then(|time| Timestamp::from_second(time.timestamp()).ok()));
            self.listing.push(list.issuer().as_raw().to_vec());
            let pem = X509Crl::from_der(&der).map_err(|_| unreadable())?.to_pem()?;
            self.revocations.get_or_insert_default().extend(pem);
        }
        Ok(stale_at.into_iter().min())
    }

    /// The authorities that have no list, although revocation is checked.
    pub fn without_revocations(&self) -> Result<Vec<Certificate>, Error> {
        let is_listed = |one: &X509| one.subject_name().to_der().is_ok_and(|name| self.listing.contains(&name));
        let unlisted = self.authorities.iter().filter(|one| self.revocations.is_some() && !is_listed(one));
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
        path.iter().map(|der| Certificate::from_der(der)).collect()
    }

    /// OpenSSL takes the time as part of a store, and lists only from a file.
    fn at(&self, now: Timestamp) -> Result<X509Store, Error> {
        let mut store = X509StoreBuilder::new()?;
        for authority in &self.authorities {
            store.add_cert(authority.clone())?;
        }
        let mut parameters = X509VerifyParam::new()?;
        parameters.set_time(now.as_second());
        if let Some(lists) = &self.revocations {
            parameters.set_flags(X509VerifyFlags::CRL_CHECK | X509VerifyFlags::CRL_CHECK_ALL)?;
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
