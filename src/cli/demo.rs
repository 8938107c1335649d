//! `demo`: the whole way from a new provider to a verified token.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use infocard_console::{files, say};
use infocard_protocol::crypto::{self, Authority, PrivateKey, Purpose, Subject};
use infocard_protocol::saml::TokenType;
use infocard_protocol::trust::{KeyType, TokenRequest};
use infocard_provider::model::{CardOrder, DEFAULT_TEMPLATE};
use infocard_provider::operations::home::{self, FirstKeys, Plan};
use infocard_provider::{self as provider, Provider};
use infocard_relying_party::Verifier;
use infocard_selector::cli::Terminal;
use infocard_selector::wallet::Wallet;
use infocard_selector::{Options, Selector};
use tokio::sync::oneshot;

use super::context::Context;
use super::serve::{start_log, stop_signal};
use super::token;
use crate::server;

const USER: &str = "demo";
const SHOP: &str = "https://shop.example/";

#[derive(clap::Args)]
pub struct Demo {
    /// The port on loopback [default: any free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// Exit when the token is verified, instead of serving on
    #[arg(long)]
    once: bool,
}

impl Demo {
    pub async fn run(self, context: &Context) -> Result<()> {
        let interrupted = stop_signal()?;
        let folder = tempfile::Builder::new().prefix("infocard-demo-").tempdir()?;
        let home = folder.path().join("home");
        let socket = server::bind(SocketAddr::from((Ipv4Addr::LOCALHOST, self.port.unwrap_or(0)))).await?;
        let url = format!("https://{}", socket.local_addr()?);

        say(format!("1. Starting a throwaway provider at {url}"));
        let plan = Plan { url, organization: Some("Example Corp".into()), ..Plan::default() };
        let provider = Arc::new(Provider::open(home::init(&home, &plan, FirstKeys::generate).await?).await?);
        start_log(&provider.settings.log);
        let (stop, stopped) = oneshot::channel::<()>();
        let server = tokio::spawn(server::serve(provider.clone(), socket, async { drop(stopped.await) }));

        let password = hex::encode(crypto::random(8)?);
        let outcome = async {
            follow_a_card(&provider, folder.path(), &password, context).await?;
            if !self.once {
                let (url, _) =
                    provider.admin.administrators.recover(&context.actor, "admin", false, provider::now()).await?;
                invite(folder.path(), &password, &url);
                interrupted.await;
            }
            Ok(())
        }
        .await;
        drop(stop);
        server.await??;
        provider.close().await;
        outcome
    }
}

async fn follow_a_card(provider: &Provider, folder: &Path, password: &str, context: &Context) -> Result<()> {
    say(format!("\n2. Adding the user {USER}, and issuing a signed card"));
    let claims = [("givenname", "Demo"), ("surname", "User"), ("emailaddress", "demo@example.com")];
    provider
        .admin
        .users
        .add(&context.actor, USER, Some(password), |user, catalog| {
            claims.iter().try_for_each(|(claim, value)| user.set_claim(catalog, claim, &[value]))
        })
        .await?;
    let file =
        provider.admin.cards.issue(&context.actor, USER, DEFAULT_TEMPLATE, &CardOrder::default(), |_| Ok(())).await?;
    files::write(&folder.join("demo.crd"), file.crd.as_bytes())?;

    say("\n3. The selector checks the card's signature, and imports it");
    let (common_name, from) = ("shop.example", provider::now());
    let subject = Subject {
        common_name,
        organization: Some("Example Shop"),
        hosts: &[],
        purpose: Purpose::Encryption,
        from,
        days: 1,
    };
    let Authority(shop) = Authority::create(PrivateKey::generate(2048)?, &subject)?;
    let roots =
        [files::certificates(&provider.settings.home.join(home::ROOT_CERTIFICATE))?, vec![shop.certificate.clone()]]
            .concat();
    let selector = Selector::new(Wallet::at(folder.join("wallet")), Options { roots, ..Options::default() })?;
    let mut person = Terminal::scripted(password);
    let card = selector.import_card(file.crd.as_bytes(), false, &mut person)?;

    say("\n4. The selector fetches the policy, asks for a token, and shows what it holds");
    let party = selector.party(SHOP, std::slice::from_ref(&shop.certificate))?;
    let policy = TokenRequest {
        token_type: Some(TokenType::Saml2.uri().into()),
        key_type: Some(KeyType::Bearer),
        ..TokenRequest::default()
    };
    let token = selector.token(&card, &party, &policy, &mut person).await?.token.to_xml();

    say("\n5. The shop decrypts the token, and checks its signature, issuer, time and audience");
    let signing = provider.config().await?.keys.signing.certificate.clone();
    let verifier = Verifier::new(SHOP)
        .trust_issuer(&provider.settings.issuer, signing.der())?
        .decrypt_with(&shop.key.to_pem()?)?;
    token::show(&verifier.verify(token.as_bytes()).map_err(|error| anyhow!("{}", error.cause()))?, &context.console)?;
    say("\nThe token is verified.");
    Ok(())
}

fn invite(folder: &Path, password: &str, url: &str) {
    let program = std::env::current_exe().unwrap_or_else(|_| "infocard".into());
    let (program, folder) = (program.display(), folder.display());
    say(format!(
        "\nServing until Ctrl-C, which removes everything. The password of {USER} is {password}. In another terminal, try:\n\
         \n  {program} selector --wallet {folder}/wallet --ca {folder}/home/certs/ca.crt token --card 'Example Corp' --audience {SHOP}\
         \n  {program} --home {folder}/home audit\n\
         \nThis link signs you in to the portal as an administrator, once. Your browser will warn that it does not know \
         the throwaway certificate.\n\
         \n  {url}"
    ));
}
