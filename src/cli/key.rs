//! `key`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;
use infocard_console::{PasswordSource, field, files, print};
use infocard_provider::model::{KeyState, KeyUse, StoredKey};
use infocard_provider::{self as provider, Provider};
use serde_json::{Value, json};

use super::consent::with_force;
use super::context::Context;

#[derive(Subcommand)]
pub enum Command {
    /// Show the active certificate
    Show {
        purpose: KeyUse,
        /// Print the certificate itself
        #[arg(long)]
        pem: bool,
        /// The next certificate instead
        #[arg(long)]
        next: bool,
    },
    /// List the keys that are in use
    List,
    /// Use a key and certificate of your own
    Import {
        purpose: KeyUse,
        /// The key, its certificate and that certificate's issuers: PEM, DER or PKCS #12, in any order
        #[arg(value_name = "FILE", required_unless_present = "named_files")]
        files: Vec<PathBuf>,
        /// The same, as flags
        #[arg(long = "certificate", visible_alias = "key", value_name = "FILE")]
        named_files: Vec<PathBuf>,
        /// The key is in the HSM of the settings' [pkcs11] section, and the files hold only certificates
        #[arg(long)]
        hsm: bool,
        /// Make it the next key, until `key activate`
        #[arg(long)]
        next: bool,
        #[command(flatten)]
        password: PasswordSource,
        /// Go ahead even if linked self-issued cards stop working, or a next key is replaced
        #[arg(long, visible_alias = "yes")]
        force: bool,
    },
    /// Make the next key. A signing key is published in the metadata at once
    Rotate {
        purpose: KeyUse,
        /// Go ahead even if a next key is replaced, or the certificate's authority or names change
        #[arg(long, visible_alias = "yes")]
        force: bool,
    },
    /// Switch to the next key. Running servers follow at once
    Activate { purpose: KeyUse },
    /// Renew the TLS certificate that `init` made, for `url` and its aliases
    RenewTls,
}

impl Command {
    pub async fn run(self, provider: &Provider, context: &Context) -> Result<()> {
        let Context { console, actor, .. } = context;
        let config = provider.config().await?;
        let state = |next: bool| if next { KeyState::Next } else { KeyState::Active };
        let installed = |key: StoredKey| {
            let StoredKey { purpose, state, id, .. } = &key;
            let when = match purpose {
                KeyUse::Signing => "When relying parties have read the metadata again",
                _ => "It decrypts from now on. To publish it in place of the active one",
            };
            let next = format!("\n{when}: infocard key activate {purpose}");
            console.done(
                &to_json(&key),
                format!("The {state} {purpose} key is {id}.{}", if *state == KeyState::Next { &next } else { "" }),
            )
        };
        match self {
            Self::Show { purpose, pem, next } => {
                let key = config.keys.get(purpose, state(next))?;
                let certificate = &key.certificate;
                if pem && !console.json {
                    return print(certificate.to_pem().trim_end());
                }
                console.show(&to_json(key), || {
                    let expires = field("Expires", certificate.not_after());
                    vec![
                        field("Subject", certificate.subject()),
                        field("Issuer", certificate.issuer()),
                        expires,
                        field("SHA-256", &key.id),
                    ]
                })
            }
            Self::List => {
                let keys: Vec<_> =
                    config.keys.all.iter().filter(|key| key.is_in_use(&provider.settings, provider::now())).collect();
                let rows = keys.iter().map(|key| {
                    [
                        key.purpose.to_string(),
                        key.state.to_string(),
                        key.certificate.not_after().strftime("%F").to_string(),
                        key.id.clone(),
                    ]
                });
                console.list(
                    &keys.iter().copied().map(to_json).collect::<Vec<_>>(),
                    ["PURPOSE", "STATE", "EXPIRES", "SHA-256"],
                    rows,
                )
            }
            Self::Import { purpose, files, named_files, hsm, next, password, force } => {
                let bundle = files::bundle(files.iter().chain(&named_files), password)?;
                let identity =
                    if hsm { provider.admin.keys.identity_in_hsm(&bundle.certificates)? } else { bundle.identity()? };
                installed(
                    with_force(force, async |consent| {
                        provider.admin.keys.import(actor, &identity, purpose, state(next), consent).await
                    })
                    .await?,
                )
            }
            Self::Rotate { purpose, force } => installed(
                with_force(force, async |consent| provider.admin.keys.rotate(actor, purpose, consent).await).await?,
            ),
            Self::Activate { purpose } => installed(provider.admin.keys.activate(actor, purpose).await?),
            Self::RenewTls => {
                let certificate = provider.admin.keys.renew_tls(actor).await?;
                let (hosts, expires) = (certificate.hosts(), certificate.not_after());
                let message = format!(
                    "The TLS certificate covers {} until {}. A running server uses it at once.",
                    hosts.join(", "),
                    expires.strftime("%F")
                );
                console.done(&json!({ "hosts": hosts, "expires": expires }), message)
            }
        }
    }
}

fn to_json(key: &StoredKey) -> Value {
    json!({
        "id": key.id,
        "purpose": key.purpose,
        "state": key.state,
        "hsm": key.is_in_hsm(),
        "since": key.since,
        "subject": key.certificate.subject().to_string(),
        "expires": key.certificate.not_after(),
        "pem": key.certificate.to_pem(),
    })
}
