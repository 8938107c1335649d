//! Where each system keeps our files, and where its browsers look for a host.

use std::path::{Path, PathBuf};

use super::extension_id::Family;
use crate::Error;
use crate::extension::HOST_NAME;

const FOLDER: &str = "infocard-chooser";
const HOSTS: &str = "NativeMessagingHosts";

/// Every file and registry key of one connection.
pub struct Places {
    pub system: System,
    /// Ours, for the extension and the launcher.
    pub folder: PathBuf,
    pub registrations: Vec<Registration>,
    pub for_all_users: bool,
    /// If the connection is for all of one user's browsers.
    pub home: Option<PathBuf>,
}

pub struct Registration {
    pub browser: Browser,
    pub manifest: PathBuf,
    /// On Windows, the key whose default value names the manifest.
    pub key: Option<(Hive, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum System {
    /// And the other systems that keep to its folders, such as the BSDs.
    Linux,
    MacOs,
    Windows,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Browser {
    Chrome,
    Chromium,
    Edge,
    Brave,
    Firefox,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hive {
    CurrentUser,
    LocalMachine,
}

pub struct UserFolders {
    pub home: PathBuf,
    /// `XDG_CONFIG_HOME` on Linux, and `~/Library/Application Support` on macOS.
    pub config: PathBuf,
    pub data: PathBuf,
}

type Table = [(Browser, &'static str)];

/// Below the folder of the user's settings. Firefox is below the home instead.
const LINUX_USER: &Table = &[
    (Browser::Chrome, "google-chrome/NativeMessagingHosts"),
    (Browser::Chromium, "chromium/NativeMessagingHosts"),
    (Browser::Edge, "microsoft-edge/NativeMessagingHosts"),
    (Browser::Brave, "BraveSoftware/Brave-Browser/NativeMessagingHosts"),
];
const LINUX_HOME: &Table = &[(Browser::Firefox, ".mozilla/native-messaging-hosts")];

// In the tables that follow, Brave has no row because it reads Chrome's.

const LINUX_ALL_USERS: &Table = &[
    (Browser::Chrome, "etc/opt/chrome/native-messaging-hosts"),
    (Browser::Chromium, "etc/chromium/native-messaging-hosts"),
    (Browser::Edge, "etc/opt/edge/native-messaging-hosts"),
    (Browser::Firefox, "usr/lib/mozilla/native-messaging-hosts"),
];
/// Fedora's and openSUSE's Firefox looks here instead.
const LINUX_LIB64: &Table = &[(Browser::Firefox, "usr/lib64/mozilla/native-messaging-hosts")];
const MACOS_USER: &Table = &[
    (Browser::Chrome, "Google/Chrome/NativeMessagingHosts"),
    (Browser::Chromium, "Chromium/NativeMessagingHosts"),
    (Browser::Edge, "Microsoft Edge/NativeMessagingHosts"),
    (Browser::Firefox, "Mozilla/NativeMessagingHosts"),
];
const MACOS_ALL_USERS: &Table = &[
    (Browser::Chrome, "Library/Google/Chrome/NativeMessagingHosts"),
    (Browser::Chromium, "Library/Application Support/Chromium/NativeMessagingHosts"),
    (Browser::Edge, "Library/Microsoft/Edge/NativeMessagingHosts"),
    (Browser::Firefox, "Library/Application Support/Mozilla/NativeMessagingHosts"),
];
/// Below `Software`, in either hive.
const WINDOWS_KEYS: &Table = &[
    (Browser::Chrome, r"Google\Chrome"),
    (Browser::Chromium, "Chromium"),
    (Browser::Edge, r"Microsoft\Edge"),
    (Browser::Firefox, "Mozilla"),
];

impl Places {
    /// For each of a user's browsers, whether or not it is installed yet.
    pub fn of_user(system: System, user: &UserFolders) -> Self {
        let folder = user.data.join(FOLDER);
        let registrations = match system {
            System::Linux => in_folders(&user.config, LINUX_USER).chain(in_folders(&user.home, LINUX_HOME)).collect(),
            System::MacOs => in_folders(&user.config, MACOS_USER).collect(),
            System::Windows => in_registry(Hive::CurrentUser, &folder),
        };
        Self { system, folder, registrations, for_all_users: false, home: Some(user.home.clone()) }
    }

    /// `root` is `/`. On Windows it is Program Files, because any user can add files to ProgramData.
    pub fn of_all_users(system: System, root: &Path) -> Self {
        let folder = match system {
            System::Linux => root.join("usr/local/lib").join(FOLDER),
            System::MacOs => root.join("Library/Application Support").join(FOLDER),
            System::Windows => root.join(FOLDER),
        };
        let registrations = match system {
            System::Linux => {
                // Where lib64 is a link to lib, it is the same file again.
                let has_lib64 = root.join("usr/lib64").symlink_metadata().is_ok_and(|found| found.is_dir());
                let lib64 = in_folders(root, LINUX_LIB64).filter(|_| has_lib64);
                in_folders(root, LINUX_ALL_USERS).chain(lib64).collect()
            }
            System::MacOs => in_folders(root, MACOS_ALL_USERS).collect(),
            System::Windows => in_registry(Hive::LocalMachine, &folder),
        };
        Self { system, folder, registrations, for_all_users: true, home: None }
    }

    /// All inside the folder that a browser of Chromium's family is given with `--user-data-dir`.
    pub fn of_profile(system: System, profile: &Path) -> Result<Self, Error> {
        if system == System::Windows {
            return Err(Error::refused(
                "on Windows, browsers find the selector only through the registry, which all of a user's profiles \
                 share; leave out --profile",
            ));
        }
        let registrations = in_folders(profile, &[(Browser::Chromium, HOSTS)]).collect();
        Ok(Self { system, folder: profile.join(FOLDER), registrations, for_all_users: false, home: None })
    }

    pub fn extension(&self) -> PathBuf {
        self.folder.join("extension")
    }

    pub fn xpi(&self) -> PathBuf {
        self.folder.join("infocard.xpi")
    }

    pub fn launcher(&self) -> PathBuf {
        self.folder.join(if self.system == System::Windows { "host.bat" } else { "host.sh" })
    }

    pub fn roots(&self) -> PathBuf {
        self.folder.join("roots.pem")
    }
}

fn in_folders<'a>(base: &'a Path, table: &'a Table) -> impl Iterator<Item = Registration> + 'a {
    table.iter().map(|&(browser, folder)| Registration {
        browser,
        manifest: base.join(folder).join(format!("{HOST_NAME}.json")),
        key: None,
    })
}

fn in_registry(hive: Hive, folder: &Path) -> Vec<Registration> {
    let register = |&(browser, vendor): &(Browser, &str)| Registration {
        browser,
        manifest: folder.join(format!("{browser:?}.json").to_lowercase()),
        key: Some((hive, format!(r"Software\{vendor}\{HOSTS}\{HOST_NAME}"))),
    };
    WINDOWS_KEYS.iter().map(register).collect()
}

impl System {
    pub const THIS: Self = if cfg!(windows) {
        Self::Windows
    } else if cfg!(target_os = "macos") {
        Self::MacOs
    } else {
        Self::Linux
    };
}

impl Browser {
    pub fn family(self) -> Family {
        if self == Self::Firefox { Family::Firefox } else { Family::Chromium }
    }
}

impl std::fmt::Display for Hive {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(match self {
            Self::CurrentUser => "HKCU",
            Self::LocalMachine => "HKLM",
        })
    }
}
