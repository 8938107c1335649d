//! The ways in which a card's holder proves who they are, and the fields that the window shows for each.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use infocard_protocol::card::{CardCredential, TokenService};
use infocard_protocol::crypto::{self, Bundle, Identity, read_certificate};
use serde::Deserialize;
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::cards::name_of;
use super::channel::{File, Typed};
use crate::Error;
use crate::party::host_and_port;
use crate::smart_card::{Reader, Wanted};
use crate::wallet::StoredCard;

/// Where the person's certificate is, as `connect` was told. With none of these, the window asks for a file.
#[derive(Default)]
pub struct CertificateSource {
    /// The certificate, and then its key if that is in another file.
    pub files: Vec<PathBuf>,
    pub pkcs11_module: Option<PathBuf>,
    pub pkcs11_token: Option<String>,
}

/// What the person has filled in.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Fields {
    pub user: String,
    pub password: Typed,
    pub pin: Typed,
    pub certificate: Option<File>,
    /// A card may list several endpoints, and a few wrong PINs lock a smart card.
    #[serde(skip)]
    pub smart_card_failure: Option<crypto::Error>,
}

/// One for each kind of credential that a managed card lists, in the card's order, but Kerberos last in a
/// build without it. A self-issued card has one.
pub(super) fn ways(card: &StoredCard, wallet: &[StoredCard], source: &CertificateSource) -> Vec<Value> {
    let field = |name: &str, label: &str| json!({ "name": name, "label": label, "required": true });
    let pin_of = |card: &StoredCard| card.pin_digest.as_ref().map(|_| field("pin", &card.pin_prompt()));
    if card.own_claims.is_some() {
        return vec![json!({ "credential": null, "label": "", "note": null, "fields": Vec::from_iter(pin_of(card)) })];
    }
    let way = |TokenService { credential, hint, .. }: &TokenService| {
        // If one endpoint fails, the next of the same kind is tried.
        let of_kind = card.services.iter().filter(|one| one.credential.kind() == credential.kind());
        let hosts: BTreeSet<_> = of_kind.map(|one| host_and_port(&one.endpoint.address)).collect();
        let host = Vec::from_iter(hosts).join(" and ");
        let (note, fields) = match credential {
            CardCredential::Password { user: Some(user) } => (
                format!("Your password goes to {host} only."),
                vec![field("password", &format!("Password for {user}"))],
            ),
            CardCredential::Password { user: None } => (
                format!("Your password goes to {host} only."),
                vec![field("user", "User name"), field("password", "Password")],
            ),
            CardCredential::Kerberos => (format!("Your sign-in on this computer vouches for you at {host}."), vec![]),
            CardCredential::Certificate { .. } => (
                hint.clone().unwrap_or_else(|| format!("Your certificate vouches for you at {host}.")),
                source.fields(),
            ),
            CardCredential::SelfIssued { .. } => match wallet.iter().find(|own| own.backs_any_endpoint(card)) {
                Some(own) => {
                    (format!("Your card “{}” vouches for you at {host}.", own.name()), Vec::from_iter(pin_of(own)))
                }
                None => ("The personal card that vouches for you is not in this wallet.".into(), vec![]),
            },
        };
        json!({ "credential": credential.kind(), "label": name_of(credential), "note": note, "fields": fields })
    };
    let is_first_of_its_kind = |(at, service): &(usize, &TokenService)| {
        card.services.iter().position(|other| other.credential.kind() == service.credential.kind()) == Some(*at)
    };
    let mut services: Vec<_> = card.services.iter().enumerate().filter(is_first_of_its_kind).collect();
    services.sort_by_key(|(_, service)| service.credential == CardCredential::Kerberos && !cfg!(feature = "kerberos"));
    services.into_iter().map(|(_, service)| way(service)).collect()
}

impl CertificateSource {
    /// None is required of a file, which may have no password, or of a smart card, whose reader may have a keypad.
    fn fields(&self) -> Vec<Value> {
        let optional = |name: &str, label: &str| json!({ "name": name, "label": label, "required": false });
        let password = optional("password", "Password of the certificate’s file");
        let is_locked = |path: &PathBuf| {
            read(path).is_ok_and(|file| Bundle::default().add(&file, None) == Err(crypto::Error::PasswordNeeded))
        };
        match (&self.pkcs11_module, self.files.is_empty()) {
            (Some(_), _) => vec![optional("pin", "PIN of your smart card")],
            (None, false) => Vec::from_iter(self.files.iter().any(is_locked).then_some(password)),
            (None, true) => vec![
                json!({ "name": "certificate", "label": "Certificate with its key (.p12, .pfx or .pem)", "required": true }),
                password,
            ],
        }
    }

    pub(super) fn identity(
        &self,
        fields: &mut Fields,
        thumbprint: Option<&[u8]>,
        hint: Option<&str>,
    ) -> Result<Option<Identity>, Error> {
        let unusable = |cause: crypto::Error| Error::Certificate(cause.to_string());
        let Some(module) = &self.pkcs11_module else { return self.in_files(fields).map_err(unusable) };
        if let Some(failure) = &fields.smart_card_failure {
            return Err(unusable(failure.clone()));
        }
        let given = self.files.first().map(|path| read_certificate(&read(path)?)).transpose().map_err(unusable)?;
        let (wanted, label) = (Wanted { thumbprint, hint, given }, self.pkcs11_token.as_deref());
        let reader = Reader::load(module).map_err(unusable)?;
        let Some((card, certificate)) = reader.find(label, &wanted).map_err(unusable)? else {
            return Err(Error::Certificate(reader.why_not_found(label, &wanted)?));
        };
        let pin = fields.pin.given().filter(|_| card.takes_pin());
        if card.takes_pin() && pin.is_none() {
            return Err(Error::Certificate("the smart card needs its PIN".into()));
        }
        let identity = card.log_in(certificate, pin);
        identity.map(Some).map_err(|failure| unusable(fields.smart_card_failure.insert(failure).clone()))
    }

    fn in_files(&self, fields: &Fields) -> Result<Option<Identity>, crypto::Error> {
        let mut files = self.files.iter().map(|path| read(path)).collect::<Result<Vec<_>, _>>()?;
        files.extend(fields.certificate.as_ref().map(|file| file.0.clone()));
        let mut bundle = Bundle::default();
        for file in &files {
            match bundle.add(file, None) {
                Err(crypto::Error::PasswordNeeded) => bundle.add(file, fields.password.given()),
                outcome => outcome,
            }?;
        }
        (!files.is_empty()).then(|| bundle.identity()).transpose()
    }
}

fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>, crypto::Error> {
    let failed = |cause| crypto::Error::unusable(format!("{}: {cause}", path.display()));
    std::fs::read(path).map(Zeroizing::new).map_err(failed)
}
