//! The small certificate authority with which a new provider makes its first certificates.

use jiff::{SignedDuration, Timestamp};
use openssl::asn1::Asn1Time;
use openssl::bn::BigNum;
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::x509::extension::{
    AuthorityKeyIdentifier, BasicConstraints, ExtendedKeyUsage, KeyUsage, SubjectAlternativeName, SubjectKeyIdentifier,
};
use openssl::x509::{X509, X509Builder, X509NameBuilder};

use super::{Certificate, Error, Identity, PrivateKey, PublicKey, random};

pub struct Authority(pub Identity);

pub struct Subject<'a> {
    pub common_name: &'a str,
    pub organization: Option<&'a str>,
    /// DNS names and IP addresses.
    pub hosts: &'a [String],
    pub purpose: Purpose,
    pub from: Timestamp,
    pub days: i64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Authority,
    Server,
    Signing,
    Encryption,
}

impl Authority {
    /// A root that signs itself.
    pub fn create(key: PrivateKey, subject: &Subject<'_>) -> Result<Self, Error> {
        let certificate = sign(key.public(), subject, &key, None)?;
        Ok(Self(Identity { key, certificate, issuers: Vec::new() }))
    }

    pub fn issue(&self, key: PrivateKey, subject: &Subject<'_>) -> Result<Identity, Error> {
        let certificate = self.certify(key.public(), subject)?;
        Ok(Identity { key, certificate, issuers: self.0.chain().cloned().collect() })
    }

    pub fn certify(&self, key: &PublicKey, subject: &Subject<'_>) -> Result<Certificate, Error> {
        sign(key, subject, &self.0.key, Some(&X509::from_der(self.0.certificate.der())?))
    }
}

fn sign(key: &PublicKey, subject: &Subject<'_>, by: &PrivateKey, issuer: Option<&X509>) -> Result<Certificate, Error> {
    // X.520 bounds both names at 64 characters.
    let bounded = |text: &str| -> String { text.chars().take(64).collect() };
    let mut name = X509NameBuilder::new()?;
    if let Some(organization) = subject.organization {
        name.append_entry_by_text("O", &bounded(organization))?;
    }
    name.append_entry_by_text("CN", &bounded(subject.common_name))?;
    let name = name.build();
    let hours_on =
        |hours: i64| Asn1Time::from_unix(subject.from.as_second() + SignedDuration::from_hours(hours).as_secs());

    let mut builder = X509Builder::new()?;
    builder.set_version(2)?;
    builder.set_serial_number(&*BigNum::from_slice(&random(16)?)?.to_asn1_integer()?)?;
    builder.set_subject_name(&name)?;
    builder.set_issuer_name(issuer.map_or(&name, |issuer| issuer.subject_name()))?;
    builder.set_not_before(&*hours_on(-1)?)?;
    builder.set_not_after(&*hours_on(24 * subject.days)?)?;
    builder.set_pubkey(&*PKey::from_rsa(key.prepared()?.clone())?)?;
    add_extensions(&mut builder, subject, issuer)?;
    builder.sign(&*by.to_openssl()?, MessageDigest::sha256())?;
    Certificate::from_der(&builder.build().to_der()?)
}

fn add_extensions(builder: &mut X509Builder, subject: &Subject<'_>, issuer: Option<&X509>) -> Result<(), Error> {
    let (mut constraints, mut usage) = (BasicConstraints::new(), KeyUsage::new());
    match subject.purpose {
        Purpose::Authority => {
            constraints.ca();
            usage.key_cert_sign().crl_sign()
        }
        Purpose::Server => usage.digital_signature().key_encipherment(),
        Purpose::Signing => usage.digital_signature(),
        Purpose::Encryption => usage.key_encipherment(),
    };
    let context = builder.x509v3_context(issuer.map(|issuer| &**issuer), None);
    let mut extensions =
        vec![constraints.critical().build()?, usage.critical().build()?, SubjectKeyIdentifier::new().build(&context)?];
    if issuer.is_some() {
        extensions.push(AuthorityKeyIdentifier::new().keyid(false).build(&context)?);
    }
    if subject.purpose == Purpose::Server {
        extensions.push(ExtendedKeyUsage::new().server_auth().build()?);
    }
    if !subject.hosts.is_empty() {
        let mut names = SubjectAlternativeName::new();
        for host in subject.hosts {
            if host.parse::<std::net::IpAddr>().is_ok() {
                names.ip(host)
            } else {
                names.dns(host)
            };
        }
        extensions.push(names.build(&context)?);
    }
    Ok(extensions.into_iter().try_for_each(|extension| builder.append_extension(extension))?)
}
