//! `doctor`.

use anyhow::{Result, bail};
use infocard_console::{harmless, print, say};
use infocard_provider::operations::doctor::{Level, examine};
use infocard_provider::{self as provider, Settings};

use super::context::Context;

pub async fn run(context: &Context) -> Result<()> {
    let findings = examine(Settings::load(&context.home()?), provider::now()).await;
    if context.console.json {
        print(serde_json::to_string_pretty(&findings)?)?;
    } else {
        for finding in &findings {
            print(format!("{:8} {}: {}", finding.level, finding.subject, harmless(&finding.message)))?;
            finding.mend.iter().try_for_each(|mend| print(format!("{:8}   {}", "", harmless(mend))))?;
        }
    }
    let count = |level| findings.iter().filter(|finding| finding.level == level).count();
    match (count(Level::Error), count(Level::Warning)) {
        (0, 0) => say("Nothing is wrong."),
        (0, warnings) => say(format!("The provider can serve. Warnings: {warnings}.")),
        (errors, _) => bail!("{errors} of the checks failed"),
    }
    Ok(())
}
