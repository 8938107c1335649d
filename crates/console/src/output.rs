//! Results on standard output; messages on standard error.

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use serde::Serialize;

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
