//! `selector token`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use infocard_console::{Console, files};
use infocard_protocol::catalog;
use infocard_protocol::claims::Wanted;
use infocard_protocol::reference::EndpointReference;
use infocard_protocol::saml::TokenType;
use infocard_protocol::trust::{KeyType, TokenRequest};
use infocard_protocol::wss::PossessedKey;
use infocard_protocol::xml::base64;

use super::output::print_token;
use super::person::Terminal;
use crate::Selector;

#[derive(Args)]
pub struct TokenOrder {
    /// The card's id or name
    #[arg(long)]
    card: String,
    /// The relying party's address
    #[arg(long, value_name = "URI")]
    audience: String,
    /// The relying party's certificate with its issuers. The token is encrypted to it
    #[arg(long, value_name = "FILE")]
    rp_certificate: Option<PathBuf>,
    /// A required claim [default: all that the card can release]
    #[arg(long = "claim", value_name = "CLAIM")]
    claims: Vec<String>,
    /// A claim that may be left out
    #[arg(long = "optional-claim", value_name = "CLAIM")]
    optional_claims: Vec<String>,
    /// [default: the provider's choice]
    #[arg(long, value_name = "TYPE")]
    token_type: Option<TokenType>,
    /// The kind of proof key; none gives a bearer token
    #[arg(long, default_value = "public", value_name = "KIND")]
    proof: KeyType,
    /// Name the relying party to the provider even if the card leaves that open
    #[arg(long)]
    applies_to: bool,
    /// Write the proof key to a file: PEM if it is private, base64 if it is symmetric
    #[arg(long, value_name = "FILE")]
    proof_key_out: Option<PathBuf>,
}

impl TokenOrder {
    pub async fn run(self, selector: &Selector, person: &mut Terminal, console: &Console) -> Result<()> {
        let card = selector.wallet.card(&self.card)?;
        let certificates = self.rp_certificate.as_deref().map(files::certificates).transpose()?;
        let party = selector.party(&self.audience, &certificates.unwrap_or_default())?;
        // A provider's own claim can be given by the last part of its URI.
        let uri = |claim: &String| match card.claims.iter().find(|listed| listed.uri.rsplit('/').next() == Some(claim))
        {
            Some(listed) => Ok(listed.uri.clone()),
            None => catalog::resolve(claim, []).map_err(anyhow::Error::from),
        };
        let required = self.claims.iter().map(|claim| Ok(Wanted::required(&uri(claim)?)));
        let wanted = required
            .chain(self.optional_claims.iter().map(|claim| Ok(Wanted::optional(&uri(claim)?))))
            .collect::<Result<Vec<_>>>()?;
        let policy = TokenRequest {
            token_type: self.token_type.map(|kind| kind.uri().into()),
            key_type: Some(self.proof),
            claims: Some(wanted).filter(|wanted| !wanted.is_empty()),
            applies_to: self.applies_to.then(|| EndpointReference::new(&self.audience)),
            ..TokenRequest::default()
        };
        person.check_can_consent()?;
        let obtained = selector.token(&card, &party, &policy, person).await?;
        match (&self.proof_key_out, &obtained.key) {
            (Some(path), Some(PossessedKey::Private(key))) => files::write(path, &key.to_pem()?)?,
            (Some(path), Some(PossessedKey::Symmetric(key))) => {
                files::write(path, format!("{}\n", base64(key)).as_bytes())?
            }
            _ => {}
        }
        print_token(&obtained.token, console)
    }
}
