//! Errors in the person's words, with what to do next.

use infocard_protocol::card::CardCredential;
use infocard_protocol::claims;
use infocard_protocol::fault::ReceivedFault;
use serde::Serialize;

use super::cards;
use crate::Error;
use crate::party::host_and_port;
use crate::wallet::StoredCard;

/// Names the field for a password or a PIN, of which a credential has at most one.
const SECRET: &str = "secret";

#[derive(Serialize)]
pub(super) struct Trouble {
    title: String,
    advice: String,
    /// The exact cause, for a help desk.
    detail: Option<String>,
    /// The field to fill in again.
    field: Option<&'static str>,
    /// The person chose this, so there is nothing to show.
    declined: bool,
}

pub(super) fn of(error: &Error) -> Trouble {
    let plain = |title: &str, advice: String| Trouble { detail: None, ..Trouble::new(title, advice, error) };
    match error {
        Error::WrongPin(_) => Trouble { field: Some(SECRET), ..plain("The PIN is wrong", "Type it again.".into()) },
        Error::ForAnotherOrigin(other) => plain(
            "This page wants your card for another site",
            format!(
                "It could then sign in to {other} as you, so no card can be sent. To sign in there, open that site."
            ),
        ),
        Error::Unreachable { address, .. } => Trouble::new(
            &format!("{} cannot be reached", host_and_port(address)),
            "Check your network or VPN, and try again.",
            error,
        ),
        Error::NoTicket { .. } => Trouble::new(
            "This computer is not signed in to your organization",
            "Connect to its network and sign in to the computer again, or run kinit. Then try again.",
            error,
        ),
        Error::NoCertificate(hint) => Trouble {
            field: Some("certificate"),
            ..plain("That is not this card’s certificate", format!("The card says: {hint}."))
        },
        Error::Certificate(cause) => {
            Trouble { field: Some(SECRET), ..plain("Your certificate cannot be used", sentence(cause)) }
        }
        Error::Claim { uri, cause } => {
            plain("The card cannot be saved", format!("“{}” {cause}.", claims::standard_tag(uri).unwrap_or(uri)))
        }
        Error::CardFile(_) => {
            Trouble::new("This file is no card, or it is damaged", "Get the card again from its provider.", error)
        }
        _ => plain("That did not work", sentence(&error.to_string())),
    }
}

/// For an error on the way to a card's token.
pub(super) fn with_card(error: &Error, card: &StoredCard) -> Trouble {
    let provider = Some(card.issuer_name.as_str()).filter(|name| !name.is_empty()).unwrap_or("your provider");
    let is_provider = |address: &str| card.addresses().any(|own| own == address);
    match error {
        // An endpoint that answered says more than one that is away.
        Error::Endpoints(failures) => {
            let telling = failures.iter().min_by_key(|(_, error)| match error {
                Error::Unreachable { .. } => 2,
                Error::NoCertificate(_) => 1,
                _ => 0,
            });
            let trouble = telling.map_or_else(|| of(error), |(_, error)| with_card(error, card));
            Trouble { detail: Some(error.to_string()), ..trouble }
        }
        Error::Unreachable { address, cause } if is_provider(address) && cause.contains("certificate") => Trouble::new(
            &format!("The server of {provider} cannot be trusted"),
            "Your credential was not sent. Add the card again from its provider, or tell your administrator.",
            error,
        ),
        Error::Unreachable { address, .. } if is_provider(address) => away(provider, error),
        Error::Fault(fault) => refusal(fault, card, provider, error),
        Error::TokenService { address, cause } => Trouble::new(
            &format!("The site’s token service at {} gave no token", host_and_port(address)),
            match **cause {
                Error::Unreachable { .. } => "It cannot be reached. Try again later.",
                _ => "Try another card, or ask the site’s administrator.",
            },
            error,
        ),
        _ => of(error),
    }
}

fn refusal(fault: &ReceivedFault, card: &StoredCard, provider: &str, error: &Error) -> Trouble {
    let credential = card.services.first().map(|service| &service.credential);
    match fault.code.as_str() {
        "FailedAuthentication" if matches!(credential, Some(CardCredential::Password { .. })) => Trouble {
            field: Some(SECRET),
            ..Trouble::new(
                "The password is wrong",
                "Type it again. After several wrong ones, wait a few minutes. If you have forgotten it, ask your administrator.",
                error,
            )
        },
        "FailedAuthentication" | "InvalidSecurityToken" => Trouble::new(
            &format!("{provider} did not accept your credential"),
            "It may no longer be linked to your account. Ask your administrator.",
            error,
        ),
        "UnknownInformationCardReference" => Trouble::new(
            "This card has been revoked, or is not yours",
            format!("Get a new one from the portal of {provider} or from your administrator, or choose another card."),
            error,
        ),
        "InformationCardRefreshRequired" => Trouble::new(
            "This card needs refreshing",
            format!("Sign in to the portal of {provider}, and add the card again. Sites will still know you."),
            error,
        ),
        "FailedRequiredClaims" => {
            let lacking: Vec<_> = fault.claims.iter().map(|uri| cards::label(card, uri)).collect();
            let lacking = if lacking.is_empty() { "what this site requires".into() } else { lacking.join(", ") };
            let advice = "Ask your administrator, or choose another card.";
            Trouble::new(&format!("{provider} cannot give: {lacking}"), advice, error)
        }
        "EndpointUnavailable" => away(provider, error),
        _ => Trouble::new(
            &format!("{provider} gives no token for this site"),
            "Choose another card, or show the details to your administrator.",
            error,
        ),
    }
}

fn away(provider: &str, error: &Error) -> Trouble {
    let advice = "Check your network or VPN, and try again in a moment. If it lasts, tell your administrator.";
    Trouble::new(&format!("{provider} is not answering"), advice, error)
}

impl Trouble {
    fn new(title: &str, advice: impl Into<String>, error: &Error) -> Self {
        let (detail, declined) = (Some(error.to_string()), matches!(error, Error::Declined));
        Self { title: title.into(), advice: advice.into(), detail, field: None, declined }
    }
}

fn sentence(text: &str) -> String {
    let mut letters = text.trim_end_matches('.').chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}
