//! Asks before a change that the provider makes only with consent.

use anyhow::{Result, bail};
use infocard_console::{agrees, has_terminal, say};
use infocard_provider::{self as provider, Consent, ErrorKind};

/// Runs a change, and again with consent if it needs that and gets it.
pub async fn with_consent<T>(yes: bool, change: impl AsyncFn(Consent) -> Result<T, provider::Error>) -> Result<T> {
    consent_by_flag("--yes", yes, change).await
}

/// The same, for a command whose flag is `--force`.
pub async fn with_force<T>(force: bool, change: impl AsyncFn(Consent) -> Result<T, provider::Error>) -> Result<T> {
    consent_by_flag("--force", force, change).await
}

async fn consent_by_flag<T>(
    flag: &str,
    yes: bool,
    change: impl AsyncFn(Consent) -> Result<T, provider::Error>,
) -> Result<T> {
    match change(Consent::Ask).await {
        Err(error) if error.kind == ErrorKind::NeedsConsent => {
            if !yes && !has_terminal() {
                return Err(error.hint(format!("to go ahead, add {flag}")).into());
            }
            say(format!("warning: {error}"));
            if !yes && !agrees("Go ahead?")? {
                bail!("nothing was changed");
            }
            Ok(change(Consent::Given).await?)
        }
        outcome => Ok(outcome?),
    }
}
