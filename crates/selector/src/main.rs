//! The selector as a program of its own, for computers that need no provider.

use std::process::ExitCode;

use clap::Parser;
use infocard_console::{Console, report};
use infocard_selector::cli::{self, Program};

/// Keep Information Cards in a wallet, and use them
#[derive(Parser)]
#[command(name = "infocard-selector", version, mut_args = |flag| flag.global(true))]
struct CommandLine {
    /// Print results as JSON
    #[arg(long, help_heading = "Global options")]
    json: bool,
    #[command(flatten)]
    selector: cli::Arguments,
}

fn main() -> ExitCode {
    let CommandLine { json, selector } = CommandLine::parse();
    let console = Console { json };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(anyhow::Error::from);
    match runtime.and_then(|runtime| runtime.block_on(selector.run(Program::Selector, &console))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => report(&error),
    }
}
