//! `user import` and `user export`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use infocard_console::{files, harmless, joined, say};
use infocard_provider::admin::staff::{BYTE_ORDER_MARK, DateOrder, ImportOptions, ImportReport, Progress};
use infocard_provider::model::UserFilter;
use infocard_provider::{Error, Provider};

use super::context::Context;
use super::flags::pair;

#[derive(Args)]
pub struct Import {
    /// CSV, TSV or xlsx with a column `username`; - is standard input
    file: PathBuf,
    /// Check the file and count the changes and who will be disabled, but store nothing
    #[arg(long)]
    dry_run: bool,
    /// How to read a date such as 01/02/1990
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// The code page of a file that is not in Unicode, such as windows-1250 or cp850
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The sheet to read, if a workbook has several staff lists
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// What a column holds: a claim, username, groups, status, enabled, disabled, userAccountControl or ignore
    #[arg(long = "column", value_name = "HEADING=USE", value_parser = pair)]
    columns: Vec<(String, String)>,
}

#[derive(Args)]
pub struct Export {
    /// Only the members of a group
    #[arg(long, value_name = "NAME")]
    group: Option<String>,
    /// Write to a file, with the byte-order mark that Excel needs
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Import {
    pub async fn run(self, provider: &Provider, context: &Context) -> Result<()> {
        let Self { file, dry_run, date_order, encoding, sheet, columns } = self;
        let content = files::read_up_to(&file, provider.settings.limits.import_bytes)?;
        let options = ImportOptions { dry_run, date_order, encoding, sheet, columns, importer: None };
        // It draws only on a terminal.
        let bar = ProgressBar::no_length().with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len} users")?);
        bar.tick();
        let advance = |Progress { done, total }| {
            bar.set_length(total as u64);
            bar.set_position(done as u64);
        };
        let outcome = provider.admin.staff.import(&context.actor, content, &options, advance).await;
        bar.finish_and_clear();
        let report = outcome.map_err(|error| with_flag(error).within(&file.display().to_string()))?;
        context.console.done(&report, remarks(&report))?;
        if report.needs_date_order {
            bail!("{}\n  say how to read the dates with --date-order dmy or --date-order mdy", report.summary());
        }
        if report.has_bad_status() {
            bail!(
                "{}\n  mend the cells, or say what the column holds with --column 'HEADING=enabled' or \
                 'HEADING=disabled', which also reads leaving dates\n  \
                 --column 'HEADING=ignore' leaves it out: it then disables nobody, and leavers come in as active",
                report.summary()
            );
        }
        if report.problems.iter().any(|problem| problem.column.is_some()) {
            bail!("{}\n  mend the cells, or leave a column out with --column 'HEADING=ignore'", report.summary());
        }
        if !report.problems.is_empty() {
            bail!(report.summary());
        }
        say(report.summary());
        Ok(())
    }
}

fn with_flag(error: Error) -> Error {
    match error.field {
        Some("encoding") => error.hint("name it with --encoding NAME"),
        Some("sheet") => error.hint("name it with --sheet NAME"),
        Some("columns") if error.hint.is_none() => {
            error.hint("say what a column holds with --column 'HEADING=username'")
        }
        _ => error,
    }
}

fn remarks(report: &ImportReport) -> String {
    let ignored = joined(report.columns.iter().filter(|column| column.used_as.is_none()).map(|column| &column.heading));
    let ignored =
        (!ignored.is_empty()).then(|| format!("Columns ignored: {ignored}. To use one, add --column 'HEADING=CLAIM'."));
    let problems = report.problems.iter().map(ToString::to_string);
    ignored.into_iter().chain(report.notes.clone()).chain(problems).map(|line| harmless(&line) + "\n").collect()
}

impl Export {
    pub async fn run(self, provider: &Provider) -> Result<()> {
        let list = provider.admin.staff.export(&UserFilter { group: self.group, ..UserFilter::default() }).await?;
        match self.out {
            Some(path) => files::write(&path, [BYTE_ORDER_MARK, &list].concat().as_bytes()),
            None => Ok(std::io::Write::write_all(&mut std::io::stdout(), list.as_bytes())?),
        }
    }
}
