//! `selector connect` and `selector disconnect`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use infocard_console::{Console, say};
use serde_json::{Value, json};

use super::options::SelectorOptions;
use super::program::Program;
use crate::Options;
use crate::connect::{self, Connection, ExtensionId, HostCommand, Places, Registration, System, UserFolders, text};

#[derive(Args)]
pub struct Connect {
    #[command(flatten)]
    scope: Scope,
    /// A further extension that may use the selector, such as one that your organization packed or signed
    #[arg(long = "extension-id", value_name = "ID")]
    extension_ids: Vec<ExtensionId>,
}

#[derive(Args)]
pub struct Scope {
    /// Only for the Chromium profile in this folder, which the browser is given with --user-data-dir
    #[arg(long, value_name = "DIR")]
    profile: Option<PathBuf>,
    /// For every user of this computer, each with a wallet of their own. It needs an administrator's rights
    #[arg(long, conflicts_with = "profile")]
    all_users: bool,
}

impl Connect {
    pub fn run(self, options: &SelectorOptions, program: Program, console: &Console) -> Result<()> {
        let places = self.scope.places()?;
        let path = std::env::current_exe().context("cannot find this program's own file")?;
        let roots = options.roots()?;
        let command = host_command(&path, program, options, &places)?;
        Connection { command, roots, extension_ids: self.extension_ids }.write(&places)?;
        if places.for_all_users && is_closed_to_others(&path) {
            say(format!("warning: other users cannot run {}; install it for all, and connect again", path.display()));
        }
        // Each `connect` replaces the flags of the one before.
        let wallet = match places.for_all_users {
            true => "Reload the pages that are open.".into(),
            false => format!(
                "Then reload the pages that are open. They will use the wallet {}.",
                options.wallet_folder()?.display()
            ),
        };
        let json = json!({
            "extension": text(&places.extension())?,
            "xpi": text(&places.xpi())?,
            "launcher": text(&places.launcher())?,
            "hosts": places.registrations.iter().map(to_json).collect::<Vec<_>>(),
        });
        console.done(&json, format!("{}\n{wallet}", self.scope.instructions(&places)))
    }
}

impl Scope {
    pub fn disconnect(&self, console: &Console) -> Result<()> {
        let was_connected = connect::disconnect(&self.places()?)?;
        let message = if was_connected {
            "Disconnected the selector. Your cards are still in the wallet.\nNext: remove the extension in each browser."
        } else {
            "The selector was not connected there."
        };
        console.done(&json!({ "removed": was_connected }), message)
    }

    fn places(&self) -> Result<Places> {
        if let Some(profile) = &self.profile {
            return Ok(Places::of_profile(System::THIS, &absolute(profile)?)?);
        }
        if self.all_users {
            let root = if cfg!(windows) { std::env::var_os("ProgramFiles") } else { Some("/".into()) };
            return Ok(Places::of_all_users(System::THIS, root.context("ProgramFiles is not set")?.as_ref()));
        }
        let folder = |found: Option<PathBuf>| absolute(&found.context("you have no home folder")?);
        let (home, config, data) = (folder(dirs::home_dir())?, folder(dirs::config_dir())?, folder(dirs::data_dir())?);
        Ok(Places::of_user(System::THIS, &UserFolders { home, config, data }))
    }

    fn instructions(&self, places: &Places) -> String {
        let (extension, xpi) = (places.extension(), places.xpi());
        let (extension, xpi) = (extension.display(), xpi.display());
        let unpacked = format!(
            "open chrome://extensions, turn on Developer mode, choose Load unpacked, and pick\n    {extension}"
        );
        if self.profile.is_some() {
            return format!("Connected the selector to that profile.\nNext, load the extension in it:\n  {unpacked}");
        }
        let whose = if self.all_users { "every user's" } else { "your" };
        format!(
            "Connected the selector to {whose} browsers.\nNext, load the extension, unless a policy installs it:\n  \
             Chrome, Chromium, Edge, Brave: {unpacked}\n  \
             Firefox, until it restarts: open about:debugging, choose This Firefox, Load Temporary Add-on, and pick\n    \
             {xpi}\n  \
             Firefox ESR, for good: set xpinstall.signatures.required to false in about:config, and open that file."
        )
    }
}

/// This command's options, in a form that holds in whichever folder the browser starts the host.
fn host_command(path: &Path, program: Program, options: &SelectorOptions, places: &Places) -> Result<HostCommand> {
    let (mut command, person) = (HostCommand::new(text(path)?), &options.person);
    if matches!(program, Program::Infocard) {
        command.word("selector");
    }
    if places.for_all_users {
        ensure!(
            options.wallet.is_none() && person.certificate.is_none(),
            "with --all-users each user has their own wallet and certificate; leave out --wallet, INFOCARD_WALLET and \
             --certificate"
        );
    } else {
        let wallet = absolute(&options.wallet_folder()?)?;
        let folder = places.folder.display();
        ensure!(!wallet.starts_with(&places.folder), "the wallet cannot be in {folder}, whose files are replaced");
        command.flag("--wallet", text(&wallet)?);
    }
    if options.rules != Options::default().rules {
        command.flag("--rules", options.rules.name());
    }
    if options.allow_weak_keys {
        command.word("--allow-weak-keys");
    }
    // A library's bare name is one that the system looks up.
    let (module, module_name) = match person.smart_cards.module.as_ref() {
        Some(name) if name.parent() == Some(Path::new("")) && !name.exists() => (None, Some(text(name)?)),
        file => (file, None),
    };
    let files =
        [("--certificate", person.certificate.as_ref()), ("--key", person.key.as_ref()), ("--pkcs11-module", module)];
    for (flag, file) in files.into_iter().filter_map(|(flag, file)| Some((flag, file?))) {
        ensure!(file.is_file(), "{}: there is no such file ({flag})", file.display());
        command.flag(flag, text(&absolute(file)?)?);
    }
    let label = person.smart_cards.label.as_deref();
    let texts =
        [("--pkcs11-module", module_name), ("--pkcs11-token", label), ("--language", person.language.as_deref())];
    for (flag, value) in texts.into_iter().filter_map(|(flag, value)| Some((flag, value?))) {
        command.flag(flag, value);
    }
    Ok(command)
}

fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).with_context(|| path.display().to_string())
}

fn to_json(Registration { browser, manifest, key }: &Registration) -> Value {
    let key = key.as_ref().map(|(hive, key)| format!(r"{hive}\{key}"));
    json!({ "browser": browser, "manifest": manifest.display().to_string(), "key": key })
}

/// As a program is that root installed into its own home.
#[cfg(unix)]
fn is_closed_to_others(program: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    program.ancestors().any(|path| path.metadata().is_ok_and(|found| found.permissions().mode() & 0o001 == 0))
}

#[cfg(not(unix))]
fn is_closed_to_others(program: &Path) -> bool {
    dirs::home_dir().is_some_and(|home| program.starts_with(home))
}
