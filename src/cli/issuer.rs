//! `issuer`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};
use infocard_console::{field, files, joined};
use infocard_provider::Provider;
use infocard_provider::model::{Catalog, Issuer};
use serde_json::json;

use super::context::Context;
use super::flags::{grouped, pair, rename, set_list, set_values};

#[derive(Subcommand)]
pub enum Command {
    /// Trust another provider's holder-of-key tokens at the issued-token endpoints
    #[command(mut_arg("certificates", |arg| arg.required(true)))]
    Add {
        /// The issuer's name, as its tokens have it
        uri: String,
        #[command(flatten)]
        details: Details,
    },
    /// List trusted issuers
    List,
    /// Show an issuer
    Show { uri: String },
    /// Change an issuer. A flag that takes a list replaces the whole list
    Set {
        uri: String,
        #[command(flatten)]
        details: Details,
    },
    /// Stop trusting an issuer
    Remove { uri: String },
}

#[derive(Args)]
pub struct Details {
    /// Its signing certificate. Give two while it changes keys
    #[arg(long = "certificate", value_name = "FILE")]
    certificates: Vec<PathBuf>,
    /// A claim that it may assert [default: none]
    #[arg(long = "claim", value_name = "CLAIM")]
    claims: Vec<String>,
    /// A claim that it may assert, passed on under another name; an empty name undoes that
    #[arg(long = "rename", value_name = "CLAIM=CLAIM", value_parser = pair)]
    renames: Vec<(String, String)>,
}

impl Command {
    pub async fn run(self, provider: &Provider, context: &Context) -> Result<()> {
        let Context { console, actor, .. } = context;
        let config = provider.config().await?;
        let catalog = &config.catalog;
        let claims = |issuer: &Issuer| {
            let renamed =
                issuer.renames.iter().map(|(from, to)| format!("{} as {}", catalog.name(from), catalog.name(to)));
            joined(issuer.claims.iter().map(|uri| catalog.name(uri).to_owned()).chain(renamed))
        };
        match self {
            Self::Add { uri, details } => {
                let mut issuer =
                    Issuer { uri, certificates: Vec::new(), claims: Vec::new(), renames: Default::default() };
                details.prepare(catalog)?(&mut issuer);
                let issuer = provider.admin.issuers.add(actor, issuer).await?;
                console.done(
                    &issuer,
                    format!("Added the issuer {}.\nNext: infocard rp add URI --cardless --claim CLAIM", issuer.uri),
                )
            }
            Self::List => console.list(
                &config.issuers,
                ["ISSUER", "CLAIMS"],
                config.issuers.iter().map(|one| [one.uri.clone(), claims(one)]),
            ),
            Self::Show { uri } => {
                let issuer = config.issuer(&uri)?;
                let keys = issuer
                    .certificates
                    .iter()
                    .map(|one| field("Certificate", format!("{} {}", one.subject(), one.fingerprint())));
                console.show(issuer, || {
                    [field("Issuer", &issuer.uri), field("Claims", claims(issuer))].into_iter().chain(keys).collect()
                })
            }
            Self::Set { uri, details } => console.done(
                &provider.admin.issuers.edit(actor, &uri, details.prepare(catalog)?).await?,
                format!("Changed {uri}."),
            ),
            Self::Remove { uri } => {
                provider.admin.issuers.remove(actor, &uri).await?;
                console.done(&json!({ "uri": uri }), format!("Removed {uri}."))
            }
        }
    }
}

impl Details {
    fn prepare(self, catalog: &Catalog) -> Result<impl FnOnce(&mut Issuer) + use<>> {
        let certificates = self.certificates.iter().map(|path| files::certificate(path)).collect::<Result<Vec<_>>>()?;
        let renames = grouped(&self.renames, |claim| catalog.resolve(claim))?;
        Ok(move |issuer: &mut Issuer| {
            set_values(&mut issuer.certificates, &certificates);
            set_list(&mut issuer.claims, &self.claims);
            rename(&mut issuer.renames, &renames);
        })
    }
}
