//! `card`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Subcommand;
use infocard_console::{files, joined, say, shell_word};
use infocard_protocol::endpoint::TrustVersion;
use infocard_provider::model::{CardFile, CardOrder, CardStatus, CredentialChoice, DEFAULT_TEMPLATE, IssuedCard};
use infocard_provider::{self as provider, Page, Provider};

use super::context::Context;
use super::inspect;

#[derive(Subcommand)]
pub enum Command {
    #[command(flatten)]
    OnProvider(ProviderCommand),
    /// Check a .crd file's signature, and show the card and its signer. Needs no provider
    Inspect { file: PathBuf },
}

#[derive(Subcommand)]
pub enum ProviderCommand {
    /// Issue a new card to a user
    Issue {
        user: String,
        /// The template to make it from
        #[arg(long, default_value = DEFAULT_TEMPLATE, value_name = "NAME")]
        template: String,
        /// password, kerberos, certificate or self-issued, and perhaps /transport or /message. Repeat it in order of preference
        #[arg(long = "credential", value_name = "KIND[/BINDING]")]
        credentials: Vec<CredentialChoice>,
        /// The WS-Trust version of its endpoints [default: the template's]
        #[arg(long = "trust-version", value_name = "VERSION")]
        trust_versions: Vec<TrustVersion>,
        /// The .crd file to write
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
    /// Write a card again, at its template's present version and with the same id
    Refresh {
        card_id: String,
        /// The .crd file to write
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
    /// End a card. Its user cannot take another of that template in the portal until one is issued or allowed
    Revoke { card_id: String },
    /// Let a user take a card in the portal again, after an administrator revoked one
    Allow {
        user: String,
        /// The revoked card's template
        #[arg(long, default_value = DEFAULT_TEMPLATE, value_name = "NAME")]
        template: String,
    },
    /// List cards, the newest first
    List {
        /// Only this user's
        #[arg(long, value_name = "NAME")]
        user: Option<String>,
        /// Only this template's
        #[arg(long, value_name = "NAME")]
        template: Option<String>,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::OnProvider(command) => context.on_provider(command, ProviderCommand::run).await,
            Self::Inspect { file } => inspect::run(&file, context),
        }
    }
}

impl ProviderCommand {
    async fn run(self, provider: &Provider, context: &Context) -> Result<()> {
        let Context { console, actor, .. } = context;
        let written = |file: &CardFile, out: &Path| {
            let root = provider.settings.home.join(provider::operations::home::ROOT_CERTIFICATE);
            let (id, out, root) = (&file.card.id, shell_word(out), shell_word(&root));
            console.done(
                &file.card,
                format!("Wrote the card {id} to {out}.\nIts user imports it with: infocard selector --ca {root} import {out}"),
            )
        };
        match self {
            Self::Issue { user, template, credentials, trust_versions, out } => {
                let deliver = |file: &CardFile| {
                    files::write(&out, file.crd.as_bytes()).map_err(|cause| provider::Error::invalid(cause.to_string()))
                };
                let order = CardOrder { credentials, trust_versions };
                let file = provider.admin.cards.issue(actor, &user, &template, &order, deliver).await?;
                if file.card.is_useless_to(&provider.admin.users.get(&user).await?) {
                    say(format!(
                        "warning: the card needs a password, and {user} has none: infocard user passwd {user}"
                    ));
                }
                written(&file, &out)
            }
            Self::Refresh { card_id, out } => {
                let file = provider.admin.cards.refresh(actor, &card_id).await?;
                files::write(&out, file.crd.as_bytes())?;
                written(&file, &out)
            }
            Self::Revoke { card_id } => {
                let next = "Its user gets another only after: infocard card issue, or infocard card allow";
                console
                    .done(&provider.admin.cards.revoke(actor, &card_id).await?, format!("Revoked {card_id}.\n{next}"))
            }
            Self::Allow { user, template } => console.done(
                &provider.admin.cards.allow(actor, &user, &template).await?,
                format!("{user} can take a card of the template {template} in the portal again."),
            ),
            Self::List { user, template } => list(provider, user, template, context).await,
        }
    }
}

async fn list(provider: &Provider, user: Option<String>, template: Option<String>, context: &Context) -> Result<()> {
    #[derive(serde::Serialize)]
    struct Listed<'a> {
        #[serde(flatten)]
        card: &'a IssuedCard,
        user: &'a str,
        template: &'a str,
        status: CardStatus,
    }
    let config = provider.config().await?;
    let user = provider.admin.users.get_if_named(user.as_deref()).await?;
    let cards = provider
        .admin
        .cards
        .list(user.as_ref(), template.map(|name| config.template(&name)).transpose()?, Page::ALL)
        .await?;
    let template = |card: &IssuedCard| config.template_with_id(&card.template_id).map_or("", |template| &template.name);
    let listed: Vec<_> = cards
        .iter()
        .map(|(card, user)| Listed { card, user, template: template(card), status: card.status(provider::now()) })
        .collect();
    let rows = listed.iter().map(|one| {
        [
            one.card.id.clone(),
            one.user.into(),
            one.template.into(),
            joined(one.card.credentials()),
            one.status.to_string(),
        ]
    });
    context.console.list(&listed, ["CARD", "USER", "TEMPLATE", "CREDENTIALS", "STATUS"], rows)
}
