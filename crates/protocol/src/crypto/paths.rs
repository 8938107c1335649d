//! Certificate paths.

use jiff::Timestamp;
use openssl::stack::Stack;
use openssl::x509::store::X509StoreBuilder;
use openssl::x509::verify::X509VerifyParam;
use openssl::x509::{X509, X509StoreContext};

use super::{Certificate, Error};

/// Trusted certificate authorities.
pub struct TrustStore {
    authorities: Vec<X509>,
}

impl TrustStore {
    pub fn new(authorities: &[Certificate]) -> Result<Self, Error> {
        Ok(Self { authorities: authorities.iter().map(Certificate::to_openssl).collect::<Result<_, _>>()? })
    }

    pub fn authorities(&self) -> &[X509] {
        &self.authorities
    }

    /// The path from `leaf` to a trusted root. `others` may help to build it, and are not trusted.
    pub fn verify(
        &self,
        leaf: &Certificate,
        others: &[Certificate],
        now: Timestamp,
    ) -> Result<Vec<Certificate>, Error> {
        self.verify_with(leaf, others, now, |_, _| Ok(()))
    }

    /// As [`Self::verify`], with further checks that `configure` asks OpenSSL for.
    pub fn verify_with(
        &self,
        leaf: &Certificate,
        others: &[Certificate],
        now: Timestamp,
        configure: impl FnOnce(&mut X509StoreBuilder, &mut X509VerifyParam) -> Result<(), Error>,
    ) -> Result<Vec<Certificate>, Error> {
        let mut untrusted = Stack::new()?;
        for other in others {
            untrusted.push(other.to_openssl()?)?;
        }
        // OpenSSL takes the time as part of a store, so each check builds its own.
        let (mut store, mut parameters) = (X509StoreBuilder::new()?, X509VerifyParam::new()?);
        for authority in &self.authorities {
            store.add_cert(authority.clone())?;
        }
        parameters.set_time(now.as_second());
        configure(&mut store, &mut parameters)?;
        store.set_param(&parameters)?;

        let (store, leaf) = (store.build(), leaf.to_openssl()?);
        let path = X509StoreContext::new()?.init(&store, &leaf, &untrusted, |context| {
            if !context.verify_cert()? {
                return Ok(Err(Error::Untrusted(context.error().error_string().into())));
            }
            context.chain().into_iter().flatten().map(|one| one.to_der()).collect::<Result<Vec<_>, _>>().map(Ok)
        })??;
        path.iter().map(|der| Certificate::from_der(der)).collect()
    }
}

/// These order certificates by their subject and issuer names, and check no signature.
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
