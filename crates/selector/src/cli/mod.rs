//! The commands of `infocard selector`, which are also those of the program `infocard-selector`.

mod certificate_file;
mod connect;
mod host;
mod import_export;
mod options;
mod output;
mod person;
mod privacy;
mod program;
mod roots;
mod smart_card;
mod token;
mod visit;

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::path::PathBuf;

use anyhow::Result;
use clap::{ArgGroup, Args, Subcommand};
use infocard_console::flags::{grouped, pair};
use infocard_console::{Console, card, field, files, has_terminal, joined};
use infocard_protocol::claims::{self, Claims};
use infocard_protocol::crypto::Certificate;
use serde_json::json;

use self::options::SelectorOptions;
use self::output::{CommandPrefix, print_token, to_json};
pub use self::person::Terminal;
pub use self::program::Program;
use crate::wallet::{StoredCard, Wallet};
use crate::{Person, Selector};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    options: SelectorOptions,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    OnWallet(WalletCommand),
    /// Let your browsers use this wallet, and unpack their extension
    Connect(connect::Connect),
    /// Remove what `connect` wrote. The wallet stays
    Disconnect(connect::Scope),
    /// Serve one window of the browser extension on standard input and output
    #[command(hide = true)]
    Host(host::HostArguments),
}

// The commands that open the wallet, and so may ask for its passphrase.
#[derive(Subcommand)]
enum WalletCommand {
    /// Take a .crd file or a .crds card store into the wallet
    Import {
        file: PathBuf,
        /// Import a card whose signer no trusted root vouches for
        #[arg(long)]
        allow_untrusted_signer: bool,
    },
    /// Write all cards to a .crds card store, under a password
    Export { file: PathBuf },
    /// Lock the wallet with a passphrase, or change it
    Lock,
    /// Remove the wallet's passphrase
    Unlock,
    /// Protect a self-issued card with a PIN, or change it
    Pin {
        card: String,
        /// Remove the PIN instead
        #[arg(long)]
        remove: bool,
    },
    /// List the wallet's cards
    List,
    /// Show a card, named by its id or its name
    Show { card: String },
    /// Remove a card. A self-issued card's identity at every site is lost with it
    Remove { card: String },
    /// Make a self-issued card
    New {
        name: String,
        /// One of the profile's fifteen claims
        #[arg(long = "claim", value_name = "CLAIM=VALUE", value_parser = pair)]
        claims: Vec<(String, String)>,
    },
    /// Change a self-issued card's name or values. Its identity at every site stays
    #[command(group(ArgGroup::new("change").required(true).multiple(true).args(["name", "claims"])))]
    Edit {
        card: String,
        /// Its new name
        #[arg(long)]
        name: Option<String>,
        /// A claim to set. An empty value removes it
        #[arg(long = "claim", value_name = "CLAIM=VALUE", value_parser = pair)]
        claims: Vec<(String, String)>,
    },
    /// List the roots that the wallet remembers, each for one provider
    Roots {
        /// Forget those of a provider instead, named by its issuer or by one of its cards
        #[arg(long, value_name = "PROVIDER")]
        forget: Option<String>,
    },
    /// Print the privacy notice of a site, or of a card's provider
    Privacy(privacy::Privacy),
    /// Print the token with which a provider links a self-issued card to your account
    Enroll {
        /// The provider's address
        url: String,
        /// The self-issued card
        #[arg(long)]
        card: String,
    },
    /// Get a token, show what it says, and print it
    Token(token::TokenOrder),
    /// Sign in on a web page, and print the page that the site answers with
    Login(visit::Login),
    /// Call a web service with the token that its policy asks for, and print its reply
    Call(visit::Call),
}

impl Arguments {
    pub async fn run(self, program: Program, console: &Console) -> Result<()> {
        match self.command {
            Command::OnWallet(command) => self.options.run(command, program, console).await,
            Command::Connect(connect) => connect.run(&self.options, program, console),
            Command::Disconnect(scope) => scope.disconnect(console),
            Command::Host(host) => host.run(&self.options).await,
        }
    }
}

impl SelectorOptions {
    async fn run(self, command: WalletCommand, program: Program, console: &Console) -> Result<()> {
        let roots = self.ca.iter().map(|path| Ok((path.clone(), files::certificates(path)?)));
        let prefix = CommandPrefix { program, wallet: self.wallet.clone(), roots: roots.collect::<Result<_>>()? };
        let mut selector = self.selector(prefix.roots.iter().flat_map(|(_, roots)| roots).cloned().collect())?;
        let mut person = self.person;
        match command {
            WalletCommand::Import { file, allow_untrusted_signer } => {
                import_export::import(&selector, &file, allow_untrusted_signer, &mut person, console, &prefix)
            }
            WalletCommand::Export { file } => import_export::export(&selector, &file, &person, console, program),
            WalletCommand::Lock => {
                selector.wallet.set_passphrase(Some(&person.source.read_new("New passphrase")?))?;
                console
                    .done(&json!({ "locked": true }), "Locked the wallet. Without the passphrase, its cards are lost.")
            }
            WalletCommand::Unlock => {
                selector.wallet.set_passphrase(None)?;
                console.done(&json!({ "locked": false }), "The wallet has no passphrase now.")
            }
            WalletCommand::Pin { card, remove } => {
                let open = selector.wallet.card(&card)?.unlocked(&mut person)?;
                let pin = (!remove).then(|| person.source.read_new("New PIN")).transpose()?;
                let card = selector.set_pin(&open, pin.as_deref().map(String::as_str))?;
                console
                    .done(&to_json(&card), format!("{} has {} PIN now.", card.name(), if remove { "no" } else { "a" }))
            }
            WalletCommand::List => {
                let cards = selector.wallet.read()?.cards;
                let issuer = |card: &StoredCard| {
                    if card.own_claims.is_some() { "self-issued".into() } else { card.issuer.clone() }
                };
                let credentials = |card: &StoredCard| {
                    joined(card.services.iter().map(|one| one.credential.kind()).collect::<BTreeSet<_>>())
                };
                let rows =
                    cards.iter().map(|card| [card.name().into(), card.id.clone(), issuer(card), credentials(card)]);
                console.list(
                    &cards.iter().map(to_json).collect::<Vec<_>>(),
                    ["CARD", "ID", "ISSUER", "CREDENTIALS"],
                    rows,
                )
            }
            WalletCommand::Show { card } => {
                let card = selector.wallet.card(&card)?;
                let held = card.own_claims.as_ref().filter(|_| card.pin_digest.is_none());
                let values =
                    held.into_iter().flatten().map(|(uri, values)| field(claims::short_name(uri), values.join(", ")));
                console.show(&card::with(to_json(&card), [("claims", json!(held))]), || {
                    card::fields(&card)
                        .into_iter()
                        .chain(values)
                        .chain(card.pin_digest.as_ref().map(|_| field("PIN", "yes")))
                        .collect()
                })
            }
            WalletCommand::Remove { card } => {
                if has_terminal() && selector.wallet.card(&card)?.own_claims.is_some() {
                    let facts = ["Without an export, this card's identity at every site is lost for good.".into()];
                    person.consent(&facts, "Remove it?")?;
                }
                let card = selector.wallet.remove(&card)?;
                console.done(&to_json(&card), format!("Removed {}.", card.name()))
            }
            WalletCommand::New { name, claims } => {
                let card = selector.new_card(&name, by_uri(&claims))?;
                console.done(
                    &to_json(&card),
                    format!(
                        "Made {}.\nNext: {} token --card {} --audience URI",
                        card.name(),
                        prefix.line(&[]),
                        card.id
                    ),
                )
            }
            WalletCommand::Edit { card, name, claims } => {
                let card = selector.edit_card(&card, name.as_deref(), &by_uri(&claims), &mut person)?;
                console.done(&to_json(&card), format!("Changed {}.", card.name()))
            }
            WalletCommand::Roots { forget: None } => roots::list(&selector, console),
            WalletCommand::Roots { forget: Some(provider) } => roots::forget(&selector, &provider, console),
            WalletCommand::Privacy(privacy) => privacy.run(&selector, console).await,
            WalletCommand::Enroll { url, card } => {
                print_token(&selector.enrol(&url, &selector.wallet.card(&card)?, &mut person).await?, console)
            }
            WalletCommand::Login(login) => login.run(&selector, &mut person, console).await,
            WalletCommand::Call(call) => call.run(&selector, &mut person, console).await,
            WalletCommand::Token(order) => order.run(&selector, &mut person, console).await,
        }
    }

    fn selector(&self, roots: Vec<Certificate>) -> Result<Selector> {
        let wallet = Wallet::at(self.wallet_folder()?).open(|| self.person.source.read("Passphrase of the wallet"))?;
        Ok(Selector::new(wallet, self.options(roots)?)?)
    }
}

fn by_uri(pairs: &[(String, String)]) -> Claims {
    let Ok(values) = grouped(pairs, |claim| Ok::<_, Infallible>(claims::uri_of(claim)));
    values
}
