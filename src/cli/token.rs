//! `token verify`.

use std::path::PathBuf;

use anyhow::{Context as _, Result, anyhow, bail};
use clap::{ArgGroup, Args, Subcommand};
use infocard_console::{Console, PasswordSource, field, files, say};
use infocard_protocol::fault::ReceivedFault;
use infocard_protocol::ns::XENC;
use infocard_protocol::xml::{self, quoted};
use infocard_protocol::{Limits, claims};
use infocard_relying_party::{Token, Verifier};
use jiff::Timestamp;
use serde_json::json;

use super::context::Context;
use super::flags;

#[derive(Subcommand)]
pub enum Command {
    /// Decrypt and verify a token, check its issuer, time and audience, and print its claims. Needs no provider
    Verify(Verify),
}

#[derive(Args)]
#[command(group = ArgGroup::new("trusted").args(["issuer", "self_issued"]).required(true).multiple(true))]
pub struct Verify {
    /// The token, or a WS-Trust reply that holds one; - for standard input
    file: PathBuf,
    /// The relying party that the token must be made out to
    #[arg(long, value_name = "URI")]
    audience: String,
    /// The issuer to trust
    #[arg(long, value_name = "URI", requires = "trust")]
    issuer: Option<String>,
    /// That issuer's signing certificates
    #[arg(long, value_name = "CERT", requires = "issuer", num_args = 1..)]
    trust: Vec<PathBuf>,
    /// Accept a self-issued token
    #[arg(long)]
    self_issued: bool,
    /// The relying party's private key, to decrypt with
    #[arg(long)]
    key: Option<PathBuf>,
    #[command(flatten)]
    password: PasswordSource,
    /// Set the clock (RFC 3339)
    #[arg(long, value_name = "TIME", value_parser = flags::time)]
    at: Option<Timestamp>,
    /// Accept a token that names no audience
    #[arg(long)]
    allow_no_audience: bool,
    /// Accept RSA keys from 1,024 bits
    #[arg(long)]
    allow_weak_keys: bool,
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        let Self::Verify(verify) = self;
        let file = files::read_up_to(&verify.file, Limits::default().bytes)?;
        let now = verify.at.unwrap_or_else(Timestamp::now).try_into()?;
        let token = verify
            .verifier()?
            .verify_at(&token_in_reply(&file)?.unwrap_or(file), now)
            .map_err(|error| anyhow!("{}", error.cause()))?;
        show(&token, &context.console)
    }
}

impl Verify {
    fn verifier(&self) -> Result<Verifier> {
        let mut verifier = Verifier::new(&self.audience);
        for (issuer, path) in self.issuer.iter().flat_map(|issuer| self.trust.iter().map(move |path| (issuer, path))) {
            verifier =
                verifier.trust_issuer(issuer, &files::read(path)?).with_context(|| path.display().to_string())?;
        }
        if let Some(path) = &self.key {
            let key = files::bundle([path], self.password)?.key().with_context(|| path.display().to_string())?;
            verifier = verifier.decrypt_with(&key.to_pem()?)?;
        }
        verifier = if self.self_issued { verifier.accept_self_issued() } else { verifier };
        verifier = if self.allow_no_audience { verifier.allow_no_audience() } else { verifier };
        Ok(if self.allow_weak_keys { verifier.allow_weak_keys() } else { verifier })
    }
}

/// None if the file is no reply.
fn token_in_reply(file: &[u8]) -> Result<Option<Vec<u8>>> {
    let Ok(root) = xml::parse(file, xml::Limits::default()) else { return Ok(None) };
    let body = root.children().find(|child| root.local_name() == "Envelope" && child.local_name() == "Body");
    let content = body.and_then(|body| body.children().next()).unwrap_or(&root);
    if let Some(ReceivedFault { code, reason, .. }) = ReceivedFault::read(content) {
        bail!("the file holds no token, but the fault {} with the reason {}", quoted(&code), quoted(&reason));
    }
    if body.is_none() && !root.local_name().starts_with("RequestSecurityTokenResponse") {
        return Ok(None);
    }
    match content.descendants().find(|element| element.local_name() == "RequestedSecurityToken") {
        Some(holder) => Ok(Some(holder.only_child()?.detached().to_xml().into_bytes())),
        None if content.is(XENC, "EncryptedData") => {
            bail!("the reply is encrypted for the client that asked; have that client save the token")
        }
        None => bail!("the file holds no RequestedSecurityToken, but {}", content.describe()),
    }
}

pub fn show(token: &Token, console: &Console) -> Result<()> {
    let (subject, assertion) = infocard_relying_party::internals::content(token);
    let confirmation = if matches!(token, Token::Bearer(_)) { "bearer" } else { "holder-of-key" };
    if confirmation != "bearer" {
        say("note: this token counts only from a sender who proves that it holds the token's key");
    }
    let json = json!({
        "issuer": subject.issuer(),
        "claims": subject.claims(),
        "confirmation": confirmation,
        "site_specific_id": subject.site_specific_id(),
        "name_id": subject.name_id(),
        "signing_key": subject.signing_key(),
        "token_id": subject.token_id(),
        "token_type": assertion.token_type,
        "authentication": assertion.authentication,
        "expires": assertion.expires,
    });
    console.show(&json, || {
        let mut fields = vec![
            field("Issuer", subject.issuer()),
            field("Token", format!("{}, {confirmation}, until {:.0}", assertion.token_type, assertion.expires)),
            field("Name identifier", subject.name_id().unwrap_or_default()),
            field("Site-specific id", subject.site_specific_id().unwrap_or_default()),
            field("Signing key", subject.signing_key().unwrap_or_default()),
        ];
        for (uri, values) in subject.claims() {
            fields.extend(values.iter().map(|value| field(claims::short_name(uri), value)));
        }
        fields
    })
}
