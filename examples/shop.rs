//! A shop that signs its customers in with Information Cards.
//!
//! ```text
//! cargo run --example shop
//! infocard selector new Me --claim givenname=Zoe
//! infocard selector login http://127.0.0.1:8080/
//! ```
//!
//! A real shop stands behind a proxy that ends TLS, and gives that certificate's key as `--key`.

use std::collections::HashMap;
use std::error::Error;
use std::path::PathBuf;
use std::sync::Arc;

use askama::filters::{Html as Escaper, escape};
use axum::extract::State;
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{Html, IntoResponse, Redirect};
use axum::routing::{get, post};
use axum::{Form, Router};
use clap::Parser;
use infocard::{ReplayGuard, SignInTag, Subject, Token, Verifier};
use tokio::sync::Mutex;

#[derive(Parser)]
pub struct Options {
    /// The shop's public address
    #[arg(long, default_value = "http://127.0.0.1:8080")]
    url: String,
    #[arg(long, default_value = "127.0.0.1:8080")]
    listen: String,
    /// The RSA key of the shop's TLS certificate, to which tokens are encrypted
    #[arg(long)]
    key: Option<PathBuf>,
    /// A file with the /saml/metadata of a provider to trust
    #[arg(long)]
    metadata: Vec<PathBuf>,
    /// Ask for this issuer's tokens only
    #[arg(long)]
    issuer: Option<String>,
    /// Take cards that hide the shop from their provider. Any site that gets such a token can use it here
    #[arg(long)]
    allow_no_audience: bool,
    /// Write the tag in the XHTML syntax
    #[arg(long)]
    xhtml: bool,
}

struct Shop {
    verifier: Verifier,
    guard: ReplayGuard,
    tag: String,
    sessions: Mutex<HashMap<String, Subject>>,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let options = Options::parse();
    let (shop, socket) = (shop(&options)?, tokio::net::TcpListener::bind(&options.listen).await?);
    println!("Sign in with: infocard selector login {}/", options.url);
    Ok(axum::serve(socket, shop).await?)
}

pub fn shop(options: &Options) -> Result<Router, Box<dyn Error>> {
    // A token is made out to the address that the form is posted to.
    let mut verifier = Verifier::new(format!("{}/login", options.url)).accept_self_issued();
    if let Some(key) = &options.key {
        verifier = verifier.decrypt_with(&std::fs::read(key)?)?;
    }
    for metadata in &options.metadata {
        verifier = verifier.trust_metadata(&std::fs::read(metadata)?)?;
    }
    if options.allow_no_audience {
        verifier = verifier.allow_no_audience();
    }
    let tag = SignInTag::new("xmlToken").require("privatepersonalidentifier").require("givenname");
    let tag = options.issuer.iter().fold(tag, SignInTag::issuer).request("emailaddress").privacy_notice("/privacy", 1);
    let tag = if options.xhtml { tag.to_xhtml() } else { tag.to_object() };
    let shop = Shop { verifier, guard: ReplayGuard::new(), tag, sessions: Mutex::default() };
    Ok(Router::new()
        .route("/", get(home))
        .route("/login", get(form).post(sign_in))
        .route("/logout", post(sign_out))
        .route("/privacy", get("This shop forgets you when it stops."))
        .with_state(Arc::new(shop)))
}

async fn home(State(shop): State<Arc<Shop>>, headers: HeaderMap) -> Result<Html<String>, Redirect> {
    let sessions = shop.sessions.lock().await;
    let customer = cookie(&headers, "session").and_then(|id| sessions.get(id)).ok_or(Redirect::to("/login"))?;
    // Anyone can put any PPID into a self-issued token, so an account is all three of these.
    let account =
        [Some(customer.issuer()), customer.claim("privatepersonalidentifier"), customer.signing_key().as_deref()]
            .map(Option::unwrap_or_default)
            .join(" ");
    let claim = |name: &str| customer.claim(name).unwrap_or("not given");
    let hello = text(&format!("Hello, {}. Email: {}. Account: {account}", claim("givenname"), claim("emailaddress")));
    let content = format!(r#"<p>{hello}</p><form method="post" action="/logout"><button>Sign out</button></form>"#);
    Ok(page("You are signed in", &content))
}

/// The nonce keeps another site from signing a visitor in with a token of its own.
async fn form(State(shop): State<Arc<Shop>>, headers: HeaderMap) -> impl IntoResponse {
    // A form that is open in another tab stays valid.
    let nonce = cookie(&headers, "nonce").and_then(|old| old.parse().ok()).unwrap_or_else(uuid::Uuid::new_v4);
    let content = format!(
        r#"<p>You need no account here. Your card tells the shop who you are.</p><form method="post" action="/login">
<input type="hidden" name="nonce" value="{nonce}"><div aria-hidden="true">{}</div>
<button>Sign in with a card</button></form>"#,
        shop.tag
    );
    ([(SET_COOKIE, format!("nonce={nonce}; HttpOnly; SameSite=Strict"))], page("Sign in", &content))
}

async fn sign_in(
    State(shop): State<Arc<Shop>>,
    headers: HeaderMap,
    Form(fields): Form<HashMap<String, String>>,
) -> Result<impl IntoResponse, (StatusCode, Html<String>)> {
    let refuse = |cause: &str| {
        let content = format!(r#"<p>You are not signed in: {}.</p><a href="/login">Try again</a>"#, text(cause));
        (StatusCode::FORBIDDEN, page("That did not work", &content))
    };
    if fields.get("nonce").is_none_or(|nonce| cookie(&headers, "nonce") != Some(nonce)) {
        return Err(refuse("the form is not the one that you were given"));
    }
    let token = fields.get("xmlToken").filter(|token| !token.is_empty()).ok_or_else(|| refuse("you cancelled"))?;
    let failed = |error: infocard::Error| refuse(&error.to_string());
    let Token::Bearer(customer) = shop.verifier.verify(token.as_bytes()).map_err(failed)? else {
        return Err(refuse("a browser cannot prove that it holds a token's key"));
    };
    shop.guard.admit(&customer).map_err(failed)?;
    customer.require("privatepersonalidentifier").and(customer.require("givenname")).map_err(failed)?;
    let session = uuid::Uuid::new_v4().to_string();
    shop.sessions.lock().await.insert(session.clone(), customer);
    Ok(([(SET_COOKIE, format!("session={session}; HttpOnly; SameSite=Lax"))], Redirect::to("/")))
}

/// Another site cannot sign a customer out, since its form brings no `SameSite` cookie.
async fn sign_out(State(shop): State<Arc<Shop>>, headers: HeaderMap) -> Redirect {
    if let Some(session) = cookie(&headers, "session") {
        shop.sessions.lock().await.remove(session);
    }
    Redirect::to("/login")
}

fn page(title: &str, content: &str) -> Html<String> {
    const STYLE: &str = "
        :root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
        body { max-width: 26rem; margin: 12vh auto; padding: 0 1rem; background: Canvas }
        header { margin-bottom: 1rem; font-weight: 700; letter-spacing: 0.08em; text-transform: uppercase }
        main { padding: 0.5rem 2rem 2rem; border: 1px solid #8886; border-top: 4px solid #0b7672; border-radius: 12px }
        h1 { font-size: 1.5rem }
        object { position: absolute; width: 0; height: 0 }
        button { width: 100%; padding: 0.6rem; border: 0; border-radius: 8px; background: #0b7672; color: #fff;
            font: inherit; font-weight: 600; cursor: pointer }";
    Html(format!(
        r#"<!doctype html><html lang="en"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · Example Shop</title><style>{STYLE}</style>
<header>Example Shop</header><main><h1>{title}</h1>{content}</main></html>"#
    ))
}

/// A token's sender chooses what it says, so none of that may become markup.
fn text(plain: &str) -> String {
    let Ok(escaped) = escape(plain, Escaper);
    escaped.to_string()
}

fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(COOKIE)?.to_str().ok()?.split(';').find_map(|pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
}
