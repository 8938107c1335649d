//! `completions` and `manpages`, both made from the commands' own help.

use std::path::Path;

use anyhow::{Context, Result};
use clap::Command;
use clap_complete::Shell;
use infocard_console::{print, say};

pub fn completions(mut program: Command, shell: Shell) -> Result<()> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut program, "infocard", &mut script);
    print(String::from_utf8(script)?.trim_end())
}

pub fn pages(program: Command, folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(program, folder))
        .with_context(|| folder.display().to_string())?;
    say(format!("Wrote the man pages.\nRead one with: man -l {}", folder.join("infocard.1").display()));
    Ok(())
}
