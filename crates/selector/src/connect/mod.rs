//! Connects the selector to browsers: unpacks the extension, and registers the host that it talks to.

mod changes;
mod extension_id;
mod launcher;
mod places;
mod registry;

use std::io::{Cursor, Write};
use std::path::Path;

use infocard_protocol::crypto::Certificate;
use serde_json::json;
use zip::write::SimpleFileOptions;

use self::changes::Changes;
pub use self::extension_id::{ExtensionId, Family};
pub use self::launcher::HostCommand;
pub use self::places::{Browser, Hive, Places, Registration, System, UserFolders};
use crate::Error;
use crate::extension::{FILES, HOST_NAME};

/// What the host is to be started with.
pub struct Connection {
    pub command: HostCommand,
    /// They are copied, so that they outlive their files.
    pub roots: Vec<Certificate>,
    /// Those that may call the host besides our own two.
    pub extension_ids: Vec<ExtensionId>,
}

impl Connection {
    /// Replaces an earlier connection in these places. If it fails, that one stays as it was.
    pub fn write(&self, places: &Places) -> Result<(), Error> {
        let launcher = self.launcher(places)?;
        let mut changes = Changes::new(places.for_all_users);
        changes.remove_folder(&places.extension())?;
        for (name, content) in FILES {
            let path = name.split('/').fold(places.extension(), |folder, part| folder.join(part));
            changes.write(&path, content)?;
        }
        let xpi = xpi().map_err(|cause| Error::refused(format!("cannot pack the extension: {cause}")))?;
        changes.write(&places.xpi(), &xpi)?;
        match self.roots.as_slice() {
            [] => changes.remove_file(&places.roots())?,
            roots => {
                changes.write(&places.roots(), roots.iter().map(Certificate::to_pem).collect::<String>().as_bytes())?
            }
        }
        changes.write_program(&places.launcher(), launcher.as_bytes())?;
        for Registration { browser, manifest, key } in &places.registrations {
            changes.write(manifest, self.manifest(browser.family(), &places.launcher())?.as_bytes())?;
            if let Some((hive, key)) = key {
                changes.set_key(*hive, key, Some(text(manifest)?))?;
            }
        }
        changes.keep();
        Ok(())
    }

    fn launcher(&self, places: &Places) -> Result<String, Error> {
        let mut command = self.command.clone();
        if !self.roots.is_empty() {
            command.flag("--ca", text(&places.roots())?);
        }
        command.word("host");
        for id in &self.extension_ids {
            command.flag("--extension-id", id.as_str());
        }
        command.script(places)
    }

    /// What tells a browser where the host is, and which extensions may start it.
    fn manifest(&self, family: Family, launcher: &Path) -> Result<String, Error> {
        let mut ids = vec![family.own_id()];
        for id in self.extension_ids.iter().filter(|id| id.family() == family).map(ExtensionId::as_str) {
            if !ids.contains(&id) {
                ids.push(id);
            }
        }
        let (field, callers): (_, Vec<_>) = match family {
            Family::Chromium => ("allowed_origins", ids.iter().map(|id| format!("chrome-extension://{id}/")).collect()),
            Family::Firefox => ("allowed_extensions", ids.into_iter().map(String::from).collect()),
        };
        let manifest = json!({
            "name": HOST_NAME,
            "description": "The Information Card selector",
            "path": text(launcher)?,
            "type": "stdio",
            field: callers,
        });
        Ok(format!("{manifest:#}\n"))
    }
}

/// Removes what [`Connection::write`] wrote in these places, and says whether there was anything. The browsers' own
/// folders stay, even if they are empty.
pub fn disconnect(places: &Places) -> Result<bool, Error> {
    let mut changes = Changes::new(places.for_all_users);
    for Registration { manifest, key, .. } in &places.registrations {
        if let Some((hive, key)) = key {
            changes.set_key(*hive, key, None)?;
        }
        changes.remove_file(manifest)?;
    }
    for file in [places.launcher(), places.roots(), places.xpi()] {
        changes.remove_file(&file)?;
    }
    changes.remove_folder(&places.extension())?;
    let was_connected = !changes.is_empty();
    changes.keep();
    // This fails, as it should, if someone has put a file of their own there.
    drop(std::fs::remove_dir(&places.folder));
    Ok(was_connected)
}

/// A path as a manifest or a launcher holds it.
pub fn text(path: &Path) -> Result<&str, Error> {
    path.to_str().ok_or_else(|| Error::refused(format!("{}: a browser needs a path that is Unicode", path.display())))
}

/// Firefox installs an extension only from a ZIP archive.
fn xpi() -> zip::result::ZipResult<Vec<u8>> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in FILES {
        archive.start_file(name, SimpleFileOptions::default())?;
        archive.write_all(content)?;
    }
    Ok(archive.finish()?.into_inner())
}
