//! The script through which a browser starts the host. A browser passes only arguments of its own.

use infocard_protocol::xml::quoted;

use super::places::{Places, System};
use crate::Error;

const NOTE: &str = "Browsers start the card selector through this file. `connect` writes it, and replaces any change.";

/// A program and its arguments. The browser's follow them, after `--`.
#[derive(Clone)]
pub struct HostCommand(Vec<String>);

impl HostCommand {
    pub fn new(program: &str) -> Self {
        Self(vec![program.into()])
    }

    pub fn word(&mut self, word: &str) {
        self.0.push(word.into());
    }

    pub fn flag(&mut self, flag: &str, value: &str) {
        // As a word of its own, such a value would be taken for another flag.
        if value.starts_with('-') {
            self.0.push(format!("{flag}={value}"));
        } else {
            self.0.extend([flag.into(), value.into()]);
        }
    }

    pub fn script(&self, places: &Places) -> Result<String, Error> {
        match places.system {
            System::Linux | System::MacOs => Ok(self.shell_script()),
            System::Windows => self.batch_file(places.home.as_ref().and_then(|home| home.to_str())),
        }
    }

    fn shell_script(&self) -> String {
        let words: Vec<_> = self.0.iter().map(|word| format!("'{}'", word.replace('\'', r"'\''"))).collect();
        format!("#!/bin/sh\n# {NOTE}\nexec {} -- \"$@\"\n", words.join(" "))
    }

    fn batch_file(&self, home: Option<&str>) -> Result<String, Error> {
        // A variable holds any name, while the file's own text depends on the code page.
        let home = home.filter(|home| !home.is_ascii());
        let quote = |word: &String| match home.and_then(|home| word.strip_prefix(home)) {
            Some(rest) if rest.starts_with('\\') => Ok(batch_word(rest)?.replacen('"', "\"%USERPROFILE%", 1)),
            _ => batch_word(word),
        };
        let words = self.0.iter().map(quote).collect::<Result<Vec<_>, _>>()?.join(" ");
        // Delayed expansion, which the registry can turn on, would take each `!` for a variable.
        let mut lines = vec!["@echo off".into(), format!("rem {NOTE}"), "setlocal DisableDelayedExpansion".into()];
        if !words.is_ascii() {
            // Windows' cmd reads each line in the console's code page. chcp must not touch the browser's pipes.
            lines.push(r#""%SystemRoot%\System32\chcp.com" 65001 <nul >nul"#.into());
        }
        // cmd reads on from its old offset when the host ends, and by then the file may have been replaced.
        lines.push(format!("{words} -- %* & exit /b"));
        Ok(lines.join("\r\n") + "\r\n")
    }
}

/// Quotes for two readers: cmd, for which only `%` is special inside quotes, and then the program, for which
/// backslashes are special before a quote. Both read a doubled quote as staying inside.
fn batch_word(word: &str) -> Result<String, Error> {
    if word.contains(char::is_control) {
        return Err(Error::refused(format!("a batch file cannot hold the control character in {}", quoted(word))));
    }
    let before_quote = |part: &str| {
        let backslashes = part.len() - part.trim_end_matches('\\').len();
        format!("\"{}{}\"", part.replace('%', "%%"), "\\".repeat(backslashes))
    };
    Ok(word.split('"').map(before_quote).collect())
}
