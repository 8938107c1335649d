//! `api-token`.

use anyhow::Result;
use clap::Subcommand;
use infocard_console::print;
use infocard_provider::Provider;
use serde_json::json;

use super::context::Context;

#[derive(Subcommand)]
pub enum Command {
    /// Make a token, and print it once
    Add {
        /// Who or what will use it, for the audit log
        name: String,
        /// Allow it only to read
        #[arg(long)]
        read_only: bool,
        /// Let it expire [default: never]
        #[arg(long, value_name = "DAYS", value_parser = clap::value_parser!(u16).range(1..))]
        valid_days: Option<u16>,
    },
    /// List the tokens, without their secrets
    List,
    /// End a token
    Revoke { name: String },
}

impl Command {
    pub async fn run(self, provider: &Provider, context: &Context) -> Result<()> {
        let Context { console, actor, .. } = context;
        match self {
            Self::Add { name, read_only, valid_days } => {
                let (token, secret) = provider.admin.api_tokens.add(actor, &name, read_only, valid_days).await?;
                if !console.json {
                    print(&secret)?;
                }
                let message = format!(
                    "Added the API token {}. It cannot be shown again.\nSend it as \"Authorization: Bearer TOKEN\" to {}",
                    token.name,
                    provider.settings.address("/api/v1/users")
                );
                console.done(&json!({ "name": token.name, "token": secret, "expires": token.expires }), message)
            }
            Self::List => {
                let tokens = provider.admin.api_tokens.list().await?;
                let day = |time: jiff::Timestamp| time.strftime("%F").to_string();
                let rows = tokens.iter().map(|token| {
                    let access = if token.read_only { "read" } else { "read and write" };
                    [token.name.clone(), access.into(), day(token.created), token.expires.map_or("never".into(), day)]
                });
                console.list(&tokens, ["NAME", "ACCESS", "CREATED", "EXPIRES"], rows)
            }
            Self::Revoke { name } => {
                let token = provider.admin.api_tokens.revoke(actor, &name).await?;
                console.done(&token, format!("Revoked the API token {}.", token.name))
            }
        }
    }
}
