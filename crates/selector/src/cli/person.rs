//! The selector's questions, answered by flags or on the terminal.

use std::collections::HashMap;
use std::path::PathBuf;

use infocard_console::{PasswordSource, agrees, ask, files, harmless, has_terminal, say};
use infocard_protocol::claims;
use infocard_protocol::crypto::Identity;
use infocard_protocol::endpoint::CredentialKind;
use zeroize::Zeroizing;

use super::certificate_file::LockedFiles;
use super::smart_card::SmartCards;
use crate::smart_card::Wanted;
use crate::{Error, OtherSecrets, Person};

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Selector options")]
pub struct Terminal {
    /// Give consent without a prompt
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    pub(super) source: PasswordSource,
    /// Your user name, for a card that leaves it out
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// Your certificate, for a card that needs one: PEM, or PKCS #12 with its key
    #[arg(long, value_name = "FILE")]
    pub(super) certificate: Option<PathBuf>,
    /// That certificate's private key, if it is in another file
    #[arg(long, value_name = "FILE", requires = "certificate")]
    pub(super) key: Option<PathBuf>,
    #[command(flatten)]
    pub(super) smart_cards: SmartCards,
    /// The language in which a token's claims and privacy notices are shown [default: your locale's]
    #[arg(long, value_name = "TAG")]
    pub(super) language: Option<String>,
    /// Standard input gives it only once, and a card may list several endpoints.
    #[arg(skip)]
    password: Option<Zeroizing<String>>,
    #[arg(skip)]
    identity: Option<Identity>,
    /// By their prompts.
    #[arg(skip)]
    pins: HashMap<String, Zeroizing<String>>,
    /// The optional claims that the command names.
    #[arg(skip)]
    pub(super) optional_claims: Vec<String>,
    #[arg(skip)]
    pub(super) shows_privacy: bool,
}

impl Terminal {
    /// One that agrees to everything, and knows the password.
    pub fn scripted(password: &str) -> Self {
        Self { yes: true, password: Some(password.to_owned().into()), ..Self::default() }
    }

    pub fn language(&self) -> Option<String> {
        let locale = ["LC_ALL", "LC_MESSAGES", "LANG"]
            .into_iter()
            .find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()));
        let tag = locale.and_then(|locale| Some(locale.split(['.', '@']).next()?.replace('_', "-")));
        self.language.clone().or(tag.filter(|tag| tag != "C" && tag != "POSIX"))
    }

    /// Asked first, so that no request is sent whose token could never be released.
    pub fn check_can_consent(&self) -> Result<(), Error> {
        if self.yes || has_terminal() {
            return Ok(());
        }
        Err(Error::refused("this needs your consent, and there is no terminal to ask on; give it with --yes"))
    }
}

impl Person for Terminal {
    fn tell(&mut self, facts: &[String]) {
        facts.iter().for_each(|fact| say(harmless(fact)));
    }

    fn choose_card(&mut self, cards: &[String]) -> Result<usize, Error> {
        say("Cards that match:");
        self.tell(&cards.iter().zip(1..).map(|(card, number)| format!("  {number}. {card}")).collect::<Vec<_>>());
        if cards.len() == 1 {
            return Ok(0);
        }
        if !has_terminal() {
            return Err(Error::refused("several cards match; name one with --card"));
        }
        loop {
            let answer = ask("Which card? Enter cancels:").map_err(refused)?;
            match answer.parse::<usize>() {
                Ok(number) if (1..=cards.len()).contains(&number) => return Ok(number - 1),
                _ if answer.is_empty() => return Err(Error::Declined),
                _ => say(format!("Give a number from 1 to {}.", cards.len())),
            }
        }
    }

    /// `--yes` agrees to what is required, and to no more.
    fn adds_claim(&mut self, uri: &str) -> Result<bool, Error> {
        let is_it = |claim: &String| claims::uri_of(claim) == uri || uri.rsplit('/').next() == Some(claim);
        let question = format!("Also send {}?", claims::standard_tag(uri).unwrap_or(uri));
        Ok(self.optional_claims.iter().any(is_it) || (!self.yes && agrees(&question).map_err(refused)?))
    }

    fn consent(&mut self, facts: &[String], question: &str) -> Result<(), Error> {
        self.tell(facts);
        self.check_can_consent()?;
        if self.yes || agrees(question).map_err(refused)? { Ok(()) } else { Err(Error::Declined) }
    }

    fn consent_to_another_party(&mut self, facts: &[String], question: &str) -> Result<(), Error> {
        if !has_terminal() {
            return Err(Error::refused(format!(
                "{} That needs your consent on a terminal; --yes does not give it",
                facts.join(" ")
            )));
        }
        Self::default().consent(facts, question)
    }

    fn user_name(&mut self) -> Result<String, Error> {
        match &self.user {
            Some(name) => Ok(name.clone()),
            None if has_terminal() => ask("User name:").map_err(refused),
            None => Err(Error::refused("the card names no user; give one with --user")),
        }
    }

    fn password(&mut self, prompt: &str) -> Result<Zeroizing<String>, Error> {
        let password = self.password.take().map_or_else(|| self.source.read(prompt), Ok).map_err(refused)?;
        Ok(self.password.insert(password).clone())
    }

    fn pin(&mut self, prompt: &str) -> Result<Zeroizing<String>, Error> {
        let pin = self.pins.remove(prompt).map_or_else(|| self.source.read(prompt), Ok).map_err(refused)?;
        Ok(self.pins.entry(prompt.into()).or_insert(pin).clone())
    }

    fn certificate(&mut self, thumbprint: Option<&[u8]>, hint: Option<&str>) -> Result<Option<Identity>, Error> {
        if self.smart_cards.are_used() {
            self.identity.take_if(|own| thumbprint.is_some_and(|wanted| own.certificate.thumbprint() != wanted));
            if self.identity.is_none() {
                let given = self.certificate.as_deref().map(files::certificate).transpose().map_err(refused)?;
                self.identity =
                    self.smart_cards.identity(&Wanted { thumbprint, hint, given }, self.source).map_err(refused)?;
            }
        } else if self.identity.is_none() && self.certificate.is_some() {
            self.identity = Some(
                files::bundle(self.certificate.iter().chain(&self.key), self.source).map_err(refused)?.identity()?,
            );
        }
        Ok(self.identity.clone())
    }

    fn uses_smart_card(&self) -> bool {
        self.smart_cards.are_used()
    }

    /// A prompt says which secret it wants, and a line of standard input does not. So the line is tried here first.
    fn unlocks_instead(&mut self, others: &OtherSecrets) -> Result<Option<CredentialKind>, Error> {
        if !self.source.password_stdin || self.password.is_some() {
            return Ok(None);
        }
        let files = (others.takes_certificate && self.identity.is_none())
            .then(|| LockedFiles::read(self.certificate.iter().chain(&self.key)))
            .flatten();
        let backing = others.backing.iter().filter(|card| card.pin_digest.is_some());
        let cards: Vec<_> = backing.filter(|card| !self.pins.contains_key(&card.pin_prompt())).collect();
        if files.is_none() && cards.is_empty() {
            return Ok(None);
        }
        let secret = self.source.read("Password").map_err(refused)?;
        if let Some(card) = cards.iter().find(|card| card.has_pin(&secret)) {
            self.pins.insert(card.pin_prompt(), secret);
            return Ok(Some(CredentialKind::SelfIssued));
        }
        if let Some(bundle) = files.and_then(|files| files.open(&secret)) {
            self.identity = Some(bundle.identity()?);
            return Ok(Some(CredentialKind::Certificate));
        }
        self.password = Some(secret);
        Ok(None)
    }

    fn reads_privacy_notices(&self) -> bool {
        self.shows_privacy
    }
}

fn refused(error: anyhow::Error) -> Error {
    Error::refused(format!("{error:#}"))
}
