//! Questions on standard error, and their answers from standard input or the terminal.

use std::io::{BufRead, IsTerminal, Read, Write};

use anyhow::{Context, Result, bail};
use zeroize::Zeroizing;

use crate::output::harmless;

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
