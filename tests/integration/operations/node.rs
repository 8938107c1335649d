//! `infocard serve` as a process of its own, on a test provider's home.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use crate::support::TestProvider;
use crate::support::outside::{Daemon, free_port};

/// What a process may allocate in the tests of limits.
pub const MEMORY_CAP: [&str; 2] = ["prlimit", "--data=268435456"];

pub struct Node {
    pub daemon: Daemon,
    pub port: u16,
    management: u16,
    log: PathBuf,
}

impl Node {
    /// `settings` are such as `limits.requests=2`.
    pub fn start(provider: &TestProvider, settings: &[&str]) -> Self {
        Self::run(provider, provider.command("serve"), settings)
    }

    pub fn capped(provider: &TestProvider, settings: &[&str]) -> Self {
        Self::run(provider, under(&MEMORY_CAP, &provider.command("serve")), settings)
    }

    pub fn run(provider: &TestProvider, mut serve: Command, settings: &[&str]) -> Self {
        let (port, management) = (free_port(), free_port());
        let log = provider.folder.path(&format!("{port}.log"));
        let addresses = [format!("listen=127.0.0.1:{port}"), format!("management_listen=127.0.0.1:{management}")];
        for (key, value) in
            addresses.iter().map(String::as_str).chain(settings.iter().copied()).flat_map(|one| one.split_once('='))
        {
            serve.env(format!("INFOCARD__{}", key.to_uppercase().replace('.', "__")), value);
        }
        serve.stderr(std::fs::File::create(&log).unwrap());
        Self { daemon: Daemon::start(&mut serve, management), port, management, log }
    }

    /// The whole answer of the management listener.
    pub fn manage(&self, path: &str) -> String {
        Wire::open(self.management).send(&format!("GET {path} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")).rest()
    }

    pub fn is_ready(&self) -> bool {
        self.manage("/readyz").starts_with("HTTP/1.1 200")
    }

    /// `series` is a name without `infocard_`, with its labels.
    #[track_caller]
    pub fn metric(&self, series: &str) -> f64 {
        let all = self.manage("/metrics");
        let value = all.lines().find_map(|line| line.strip_prefix(&format!("infocard_{series} ")));
        value.unwrap_or_else(|| panic!("{series} is not in {all}")).parse().unwrap()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }
}

/// The command, started by another program. Its threads, whose stacks count, are as many on any machine.
pub fn under(wrapper: &[&str], inner: &Command) -> Command {
    let mut command = Command::new(wrapper[0]);
    command.args(&wrapper[1..]).arg(inner.get_program()).args(inner.get_args());
    command.envs(inner.get_envs().flat_map(|(name, value)| Some((name, value?))));
    command.env("TOKIO_WORKER_THREADS", "2").current_dir(inner.get_current_dir().unwrap());
    command
}

/// A plain connection, for what no HTTP client would send.
pub struct Wire(TcpStream);

impl Wire {
    pub fn open(port: u16) -> Self {
        let stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self(stream)
    }

    pub fn send(mut self, text: &str) -> Self {
        self.0.write_all(text.as_bytes()).unwrap();
        self
    }

    /// All that comes until the server closes the connection.
    pub fn rest(mut self) -> String {
        let mut answer = Vec::new();
        if let Err(cause) = self.0.read_to_end(&mut answer) {
            assert_eq!(cause.kind(), std::io::ErrorKind::ConnectionReset);
        }
        String::from_utf8(answer).unwrap()
    }
}
