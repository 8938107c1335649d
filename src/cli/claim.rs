//! `claim`.

use anyhow::Result;
use clap::Subcommand;
use infocard_provider::Provider;
use infocard_provider::model::{ClaimDefinition, ValueType};
use serde_json::json;

use super::context::Context;
use super::template::note_saml2_only;

#[derive(Subcommand)]
pub enum Command {
    /// List the claims that can be given by name
    List,
    /// Define a claim of your own
    Add {
        /// The short name by which commands and staff lists give it
        name: String,
        /// Its URI in cards and tokens
        #[arg(long)]
        uri: String,
        /// What its values must be
        #[arg(long = "type", default_value = "text", value_name = "TYPE")]
        value_type: ValueType,
        /// What selectors call it [default: its name]
        #[arg(long, value_name = "TEXT")]
        tag: Option<String>,
        /// What it means
        #[arg(long, value_name = "TEXT")]
        description: Option<String>,
    },
    /// Remove a claim's definition. Values and templates keep it under its URI
    Remove { name: String },
}

impl Command {
    pub async fn run(self, provider: &Provider, context: &Context) -> Result<()> {
        let Context { console, actor, .. } = context;
        match self {
            Self::List => {
                let config = provider.config().await?;
                let claims: Vec<_> = config.catalog.all().collect();
                let rows =
                    claims.iter().map(|claim| [claim.name.clone(), claim.value_type.to_string(), claim.uri.clone()]);
                console.list(&claims, ["CLAIM", "TYPE", "URI"], rows)
            }
            Self::Add { name, uri, value_type, tag, description } => {
                let (tag, description) = (tag.unwrap_or_else(|| name.clone()), description.unwrap_or_default());
                let claim = provider
                    .admin
                    .claim_types
                    .add(actor, ClaimDefinition { name, uri, value_type, tag, description })
                    .await?;
                note_saml2_only([&claim.uri]);
                console.done(
                    &claim,
                    format!("Added the claim {0}.\nNext: infocard user set NAME --claim {0}=VALUE", claim.name),
                )
            }
            Self::Remove { name } => {
                provider.admin.claim_types.remove(actor, &name).await?;
                console.done(&json!({ "name": name }), format!("Removed the claim {name}."))
            }
        }
    }
}
