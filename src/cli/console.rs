//! Results on standard output; messages and questions on standard error.

use std::fmt::Display;
use std::io::{BufRead, IsTerminal, Read, Write};
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use infocard_provider::{self as provider, Consent, ErrorKind};
use serde::Serialize;
use zeroize::Zeroizing;

pub struct Console {
    pub json: bool,
}

/// Labels with their values. A row without a value is left out.
pub type Fields = Vec<(String, String)>;

pub fn field(label: &str, value: impl Display) -> (String, String) {
    (label.into(), value.to_string())
}

pub fn joined(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// A value as JSON and flags spell it.
pub fn spelled(value: impl Serialize) -> String {
    match serde_json::to_value(value).unwrap_or_default() {
        serde_json::Value::String(text) => text,
        serde_json::Value::Null => String::new(),
        other => other.to_string(),
    }
}

impl Console {
    /// One thing: its JSON, or its fields.
    pub fn show(&self, json: &impl Serialize, fields: impl FnOnce() -> Fields) -> Result<()> {
        if self.json {
            return print_json(json);
        }
        let rows = fields()
            .into_iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(label, value)| [format!("{label}:"), value]);
        print_table(&rows.collect::<Vec<_>>())
    }

    /// Many things: their JSON, or a table under a heading.
    pub fn list<const N: usize>(
        &self,
        json: &impl Serialize,
        heading: [&str; N],
        rows: impl Iterator<Item = [String; N]>,
    ) -> Result<()> {
        if self.json {
            return print_json(json);
        }
        print_table(&std::iter::once(heading.map(str::to_owned)).chain(rows).collect::<Vec<_>>())
    }

    /// The end of a change: a message, and with `--json` what was changed.
    pub fn done(&self, json: &impl Serialize, message: impl Display) -> Result<()> {
        say(message);
        if self.json { print_json(json) } else { Ok(()) }
    }
}

pub fn print(line: impl Display) -> Result<()> {
    Ok(writeln!(std::io::stdout().lock(), "{line}")?)
}

fn print_json(value: &impl Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(value)?)
}

fn print_table<const N: usize>(rows: &[[String; N]]) -> Result<()> {
    let rows: Vec<_> = rows.iter().map(|row| row.each_ref().map(|cell| harmless(cell))).collect();
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0).min(80)
    };
    let widths: [usize; N] = std::array::from_fn(width);
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    for row in &rows {
        let line: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(out.flush()?)
}

/// Text from a card, a token or a server could otherwise move the cursor, or pose as a line of ours.
pub fn harmless(text: &str) -> String {
    let is_control = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if is_control(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

pub fn say(message: impl Display) {
    for line in message.to_string().lines() {
        // There is nowhere left to report that standard error is closed.
        drop(writeln!(std::io::stderr(), "{}", harmless(line)));
    }
}

pub fn report(error: &anyhow::Error) -> ExitCode {
    // The reader of a pipe has seen enough.
    if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    say(format!("error: {error:#}"));
    ExitCode::FAILURE
}

/// A path as it can be pasted into a shell.
pub fn shell_word(path: &std::path::Path) -> String {
    let text = path.display().to_string();
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

pub fn has_terminal() -> bool {
    std::io::stdin().is_terminal()
}

pub fn ask(prompt: &str) -> Result<String> {
    write!(std::io::stderr(), "{} ", harmless(prompt))?;
    Ok(read_line()?.trim().to_owned())
}

pub fn agrees(question: &str) -> Result<bool> {
    Ok(matches!(ask(&format!("{question} [y/N]"))?.to_lowercase().as_str(), "y" | "yes"))
}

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

/// A secret is never an argument, since other users can see those.
#[derive(clap::Args, Clone, Copy, Default)]
pub struct PasswordSource {
    /// Read the password from one line of standard input, instead of asking for it
    #[arg(long)]
    pub password_stdin: bool,
}

impl PasswordSource {
    pub fn read(self, prompt: &str) -> Result<Zeroizing<String>> {
        if self.password_stdin {
            let line = read_line()?;
            let line = line.strip_suffix('\n').map_or(line.as_str(), |line| line.strip_suffix('\r').unwrap_or(line));
            // PowerShell and Notepad put a byte-order mark in front.
            return Ok(line.strip_prefix('\u{FEFF}').unwrap_or(line).to_owned().into());
        }
        if !has_terminal() {
            bail!("a password is needed, and there is no terminal to ask on; pass it with --password-stdin");
        }
        Ok(rpassword::prompt_password(format!("{}: ", harmless(prompt)))?.into())
    }

    /// On a terminal, asks twice.
    pub fn read_new(self, prompt: &str) -> Result<Zeroizing<String>> {
        let password = self.read(prompt)?;
        if !self.password_stdin && !password.is_empty() && self.read("The same again")? != password {
            bail!("the two passwords differ");
        }
        Ok(password)
    }
}

fn read_line() -> Result<Zeroizing<String>> {
    let mut line = Zeroizing::new(String::new());
    std::io::stdin()
        .lock()
        .take(64 * 1024)
        .read_line(&mut line)
        .context("cannot read a line of UTF-8 from standard input")?;
    Ok(line)
}
