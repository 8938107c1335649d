//! `selector privacy`.

use anyhow::Result;
use clap::{ArgGroup, Args};
use infocard_console::{Console, harmless, print, say};
use serde_json::json;

use crate::{Notice, Selector};

#[derive(Args)]
#[command(group(ArgGroup::new("party").required(true).args(["url", "card"])))]
pub struct Privacy {
    /// A page that asks for a card, or a web service
    url: Option<String>,
    /// Where the web service's metadata is [default: URL/mex]
    #[arg(long, value_name = "URL", conflicts_with = "card")]
    policy: Option<String>,
    /// A managed card, for its provider's notice
    #[arg(long)]
    card: Option<String>,
}

impl Privacy {
    pub async fn run(self, selector: &Selector, console: &Console) -> Result<()> {
        let Notice { url, version, lines } = match &self.card {
            Some(card) => selector.provider_notice(&selector.wallet.card(card)?).await?,
            None => selector.site_notice(&self.url.unwrap_or_default(), self.policy.as_deref()).await?,
        };
        // A pipe may end at a terminal too, as through a pager.
        let text = lines.iter().map(|line| harmless(line)).collect::<Vec<_>>().join("\n");
        if console.json {
            return print(json!({ "url": harmless(&url), "version": version, "text": text }));
        }
        let version = version.map(|number| format!(", version {number}")).unwrap_or_default();
        say(format!("Privacy notice at {}{version}:", harmless(&url)));
        print(text)
    }
}
