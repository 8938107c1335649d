//! What a front end asks of issuance, in the words of no protocol.

use infocard_protocol::card::CardReference;
use infocard_protocol::claims::Wanted;
use infocard_protocol::crypto::{Certificate, PublicKey, Secret};
use jiff::Timestamp;

#[derive(Default)]
pub struct IssueRequest<'a> {
    pub audience: Option<&'a str>,
    /// What the protocol calls the audience, such as `AppliesTo`. Refusals use this word.
    pub audience_term: &'static str,
    /// The relying party's certificate, if the request brings one.
    pub recipient: Option<&'a Certificate>,
    pub card: Option<&'a CardReference>,
    /// None asks for all that may be released.
    pub claims: Option<&'a [Wanted]>,
    /// Takes the audience's place in a PPID when there is none.
    pub pseudonym: Option<&'a [u8]>,
    /// A URI. None leaves the choice to us.
    pub token_type: Option<&'a str>,
    pub proof_key: ProofKey,
    pub starts: Option<Timestamp>,
    pub expires: Option<Timestamp>,
}

/// The key that whoever presents the token must hold.
#[derive(Default)]
pub enum ProofKey {
    /// For a bearer token.
    #[default]
    None,
    /// The front end has verified that the client holds its private half.
    Public(PublicKey),
    /// The front end shares it with the client.
    Symmetric(Secret),
    /// Why the front end could not agree on a key. A fault of the card or the audience is reported before this one.
    Invalid(String),
}
