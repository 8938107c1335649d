//! `selector login` and `selector call`.

use std::io::IsTerminal;
use std::path::PathBuf;

use anyhow::{Context as _, Result, ensure};
use clap::Args;
use infocard_console::{Console, files, harmless, print, say};
use infocard_protocol::xml;
use serde_json::json;

use super::person::Terminal;
use crate::wallet::StoredCard;
use crate::{Page, Selector, ServiceCall};

#[derive(Args)]
pub struct Login {
    /// The page that asks for a card, or one that redirects to it
    url: String,
    #[command(flatten)]
    choices: Choices,
}

#[derive(Args)]
pub struct Call {
    /// The service's address
    url: String,
    /// The XML element to send in the SOAP body
    #[arg(long, value_name = "FILE")]
    body: PathBuf,
    /// The operation's action [default: that of the service's only operation]
    #[arg(long, value_name = "URI")]
    action: Option<String>,
    /// Where the service's metadata is [default: URL/mex]
    #[arg(long, value_name = "URL")]
    policy: Option<String>,
    #[command(flatten)]
    choices: Choices,
}

#[derive(Args)]
struct Choices {
    /// The card's id or name [default: you pick one of those that match]
    #[arg(long)]
    card: Option<String>,
    /// An optional claim to send if it is asked for. With --yes, no other is sent
    #[arg(long = "optional-claim", value_name = "CLAIM")]
    optional_claims: Vec<String>,
    /// Show the text of the site's privacy notice before a card is chosen
    #[arg(long)]
    show_privacy: bool,
}

impl Login {
    pub async fn run(self, selector: &Selector, person: &mut Terminal, console: &Console) -> Result<()> {
        let card = self.choices.apply(selector, person)?;
        let Page { url, status, redirect, text, .. } = selector.login(&self.url, card.as_ref(), person).await?;
        if console.json {
            let redirect = redirect.as_ref().map(url::Url::as_str);
            print(json!({ "url": url.as_str(), "status": status.as_u16(), "redirect": redirect, "page": text }))?;
        } else {
            print_foreign(&text)?;
        }
        redirect.inspect(|next| say(format!("The site sends you on to another: {next}")));
        ensure!(status.as_u16() < 400, "the site answered with HTTP {status}");
        Ok(())
    }
}

impl Call {
    pub async fn run(self, selector: &Selector, person: &mut Terminal, console: &Console) -> Result<()> {
        let content = xml::parse(&files::read(&self.body)?, xml::Limits::default());
        let content = content.with_context(|| self.body.display().to_string())?;
        let card = self.choices.apply(selector, person)?;
        let call = ServiceCall { address: self.url, policy: self.policy, action: self.action, content };
        let reply = selector.call_service(call, card.as_ref(), person).await?.to_xml();
        if console.json { print(json!({ "reply": reply })) } else { print_foreign(&reply) }
    }
}

impl Choices {
    fn apply(self, selector: &Selector, person: &mut Terminal) -> Result<Option<StoredCard>> {
        let card = self.card.map(|card| selector.wallet.card(&card)).transpose()?;
        (person.optional_claims, person.shows_privacy) = (self.optional_claims, self.show_privacy);
        person.check_can_consent()?;
        Ok(card)
    }
}

/// A pipe gets a site's text as it came, and a terminal gets none of its control characters.
fn print_foreign(text: &str) -> Result<()> {
    if !std::io::stdout().is_terminal() {
        return print(text.strip_suffix('\n').unwrap_or(text));
    }
    text.lines().try_for_each(|line| print(harmless(&line.replace('\t', "    "))))
}
