//! `demo`: the whole way from a new provider to a verified token, and then a shop and a portal to try in a browser.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use infocard_console::{files, say};
use infocard_protocol::crypto::{self, Authority, PrivateKey, Purpose, Subject};
use infocard_protocol::saml::TokenType;
use infocard_protocol::trust::{KeyType, TokenRequest};
use infocard_provider::admin::{Batch, Delivered, Delivery, Recipients};
use infocard_provider::metadata::MetadataKind;
use infocard_provider::model::{CardOrder, DEFAULT_TEMPLATE, Template};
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
const NEWCOMER: &str = "nora";
const SHOP: &str = "https://shop.example/";

#[derive(clap::Args)]
pub struct Demo {
    /// The port on loopback [default: any free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// Exit when the token is verified, instead of serving on with an example shop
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
            if self.once {
                return Ok(());
            }
            tokio::select! {
                failed = serve_on(&provider, folder.path(), &password, context) => failed,
                () = interrupted => Ok(()),
            }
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
    add_user(provider, USER, ["Demo", "User"], Some(password), context).await?;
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

/// Serves the example shop beside the provider, and says what there is to try.
async fn serve_on(provider: &Provider, folder: &Path, password: &str, context: &Context) -> Result<()> {
    let socket = server::bind(SocketAddr::from((Ipv4Addr::LOCALHOST, 0))).await?;
    let (shop, metadata) = (format!("http://{}", socket.local_addr()?), folder.join("provider.xml"));
    files::write(
        &metadata,
        provider.metadata.document(MetadataKind::Saml, provider::now()).await?.to_xml().as_bytes(),
    )?;
    let invitation = invite_a_newcomer(provider, context).await?;
    let (recovery, _) = provider.admin.administrators.recover(&context.actor, "admin", false, provider::now()).await?;

    let program = std::env::current_exe().unwrap_or_else(|_| "infocard".into());
    let (program, folder) = (program.display(), folder.display());
    say(format!(
        "\nServing until Ctrl-C, which removes everything. To sign in to the example shop in a browser:\n\
         \n  1. {program} selector --wallet {folder}/wallet --ca {folder}/home/certs/ca.crt connect\
         \n  2. Load the extension as that command says.\
         \n  3. Open {shop}/ and send the card. The password of {USER} is {password}\n\
         \nThat wallet goes too, so afterwards run `{program} selector disconnect`, or connect your own again.\n\
         \nThese links to the portal work once. Your browser will warn that it does not know the throwaway certificate.\
         \nThe first invites a new employee to a card, and the second signs you in as an administrator.\n\
         \n  {invitation}\
         \n  {recovery}"
    ));
    Ok(server::demo_shop::serve(socket, &shop, &metadata).await?)
}

/// Gives the link. The card has a name of its own, since it will lie beside the first in one wallet.
async fn invite_a_newcomer(provider: &Provider, context: &Context) -> Result<String> {
    add_user(provider, NEWCOMER, ["Nora", "Newcomer"], None, context).await?;
    let template = Template { title: Some("Staff pass".into()), ..Template::new("staff") };
    let batch = Batch {
        recipients: Recipients::User(NEWCOMER.into()),
        template: template.name.clone(),
        order: CardOrder::default(),
        delivery: Delivery::Invitation,
        skip_holders: false,
    };
    provider.admin.templates.add(&context.actor, template).await?;
    let mut outcome = provider.admin.distribution.distribute(&context.actor, &batch, provider::now()).await?;
    match outcome.issued.pop().map(|receipt| receipt.delivered) {
        // The page ignores the name. It lets people and scripts tell this link from the administrator's.
        Some(Delivered::Invitation { url, .. }) => Ok(url.replacen('?', &format!("?for={NEWCOMER}&"), 1)),
        _ => Err(anyhow!("no invitation was made for {NEWCOMER}")),
    }
}

async fn add_user(
    provider: &Provider,
    name: &str,
    [given, family]: [&str; 2],
    password: Option<&str>,
    context: &Context,
) -> Result<()> {
    let claims = [("givenname", given), ("surname", family), ("emailaddress", &format!("{name}@example.com"))];
    let added = provider.admin.users.add(&context.actor, name, password, |user, catalog| {
        claims.iter().try_for_each(|(claim, value)| user.set_claim(catalog, claim, &[value]))
    });
    Ok(added.await.map(drop)?)
}
