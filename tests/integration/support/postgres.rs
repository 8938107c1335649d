//! A private PostgreSQL on a loopback port.

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use super::outside::{self, Daemon, Folder, free_port};

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

pub struct Postgres {
    daemon: Option<Daemon>,
    folder: Folder,
    port: u16,
}

/// Debian keeps the server's programs off the path.
pub fn program(name: &str) -> String {
    let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let debian: Option<PathBuf> =
        versions.map(|version| version.path().join("bin").join(name)).filter(|path| path.exists()).max();
    debian.unwrap_or_else(|| outside::program(name)).to_str().unwrap().into()
}

impl Postgres {
    pub fn start() -> Self {
        let mut postgres = Self { daemon: None, folder: Folder::new(), port: free_port() };
        std::fs::set_permissions(postgres.folder.path(""), std::fs::Permissions::from_mode(0o777)).unwrap();
        outside::run(&mut postgres.command("initdb", "-D data -U infocard -A trust -E UTF8 --no-locale --no-sync"), "")
            .ok();
        postgres.resume();
        postgres
    }

    pub fn url(&self) -> String {
        format!("postgres://infocard@127.0.0.1:{}/postgres", self.port)
    }

    /// Makes another, empty database, and gives its URL.
    pub fn database(&self, name: &str) -> String {
        outside::run(&mut self.command("createdb", &format!("-h 127.0.0.1 -p {} -U infocard {name}", self.port)), "")
            .ok();
        format!("postgres://infocard@127.0.0.1:{}/{name}", self.port)
    }

    /// As a crash would, but with its child processes gone too.
    pub fn halt(&mut self) {
        if let Some(mut daemon) = self.daemon.take() {
            daemon.signal("QUIT");
            daemon.0.wait().unwrap();
        }
    }

    pub fn resume(&mut self) {
        let options = format!("-D data -p {} -c listen_addresses=127.0.0.1 -c unix_socket_directories=", self.port);
        self.daemon = Some(Daemon::start(self.command("postgres", &options).stderr(Stdio::null()), self.port));
        let is_ready = || {
            outside::run(&mut self.command("pg_isready", &format!("-h 127.0.0.1 -p {} -U infocard", self.port)), "")
                .code
                == Some(0)
        };
        assert!(
            (0..1200).any(|_| is_ready() || {
                std::thread::sleep(std::time::Duration::from_millis(50));
                false
            }),
            "PostgreSQL did not start"
        );
    }

    fn command(&self, name: &str, arguments: &str) -> Command {
        let mut command = self.folder.command(&format!("{} {arguments}", program(name)));
        if std::fs::metadata(self.folder.path("")).unwrap().uid() == 0 {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.halt();
    }
}
