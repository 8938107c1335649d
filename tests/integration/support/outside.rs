//! Programs and files that we did not make.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// Ends a test that lacks a program, or a path if it starts with a slash. `"shared"` is the folder of samples.
macro_rules! needs {
    ($($what:expr),+) => {
        if $(!$crate::support::outside::has($what))||+ {
            return;
        }
    };
}

/// Under `CI` nothing may be missing. Elsewhere the test says that it was skipped, past the capture of output.
pub fn has(what: &str) -> bool {
    let found = if what == "shared" { shared("").is_dir() } else { program(what).exists() };
    if !found {
        assert!(std::env::var_os("CI").is_none(), "{what} is missing");
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        std::io::stderr().write_all(format!("SKIPPED {test}: {what} is missing\n").as_bytes()).unwrap();
    }
    found
}

pub fn program(name: &str) -> PathBuf {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path).chain(["/usr/sbin".into()]);
    folders
        .map(|folder| folder.join(name))
        .find(|path| path.exists())
        .unwrap_or_else(|| Path::new("/nowhere").join(name))
}

/// The Python that has the packages of `tests/peers/requirements.txt`. `scripts/test` makes it.
pub fn python() -> String {
    project("target/python/bin/python").to_str().unwrap().into()
}

/// `infocard-selector`. `cargo build` makes it, and `cargo test` does not.
pub fn small_program() -> String {
    Path::new(env!("CARGO_BIN_EXE_infocard")).with_file_name("infocard-selector").to_str().unwrap().into()
}

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn shared(path: &str) -> PathBuf {
    project("../shared").join(path)
}

pub fn read_shared(path: &str) -> Vec<u8> {
    std::fs::read(shared(path)).unwrap_or_else(|cause| panic!("{path}: {cause}"))
}

pub struct Output {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Output {
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}\n{}", self.out, self.err);
        self.out
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// The message of a command that must exit with 1.
    #[track_caller]
    pub fn refused(self) -> String {
        assert_eq!(self.code, Some(1), "{}\n{}", self.out, self.err);
        self.err
    }
}

pub fn run(command: &mut Command, input: impl AsRef<[u8]>) -> Output {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    let output = std::thread::scope(|scope| {
        scope.spawn(move || drop(stdin.write_all(input)));
        child.wait_with_output().unwrap()
    });
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Output { code: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
}

/// A folder in which programs run, and which goes when the test ends.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Gives the file's path.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self.path(name).to_str().unwrap().into()
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The line is split at spaces, except inside single quotes. `infocard` is our own program.
    pub fn command(&self, line: &str) -> Command {
        let parts = line.split('\'').enumerate();
        let mut words =
            parts.flat_map(|(at, part)| if at % 2 == 1 { vec![part] } else { part.split_whitespace().collect() });
        let name = words.next().unwrap();
        let mut command =
            Command::new(if name == "infocard" { env!("CARGO_BIN_EXE_infocard").into() } else { program(name) });
        command.args(words).current_dir(self.0.path());
        command.env("INFOCARD_HOME", self.path("home")).env("INFOCARD_WALLET", self.path("wallet"));
        command
    }

    pub fn run(&self, line: &str) -> Output {
        run(&mut self.command(line), "")
    }
}

/// A server that a test started, which is killed when the test ends.
pub struct Daemon(pub Child);

impl Daemon {
    /// Waits until it listens on the loopback port.
    pub fn start(command: &mut Command, port: u16) -> Self {
        let mut daemon = Self(command.stdin(Stdio::null()).spawn().unwrap());
        let deadline = Instant::now() + Duration::from_secs(120);
        while TcpStream::connect(("127.0.0.1", port)).is_err() {
            assert!(daemon.0.try_wait().unwrap().is_none() && Instant::now() < deadline, "{command:?} did not start");
            std::thread::sleep(Duration::from_millis(20));
        }
        daemon
    }

    /// Such as `TERM`.
    pub fn signal(&self, name: &str) {
        run(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.0.id())]), "").ok();
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

/// A port for another program to bind. It lies below those that the system hands out, so no other test gets it meanwhile.
pub fn free_port() -> u16 {
    static NEXT: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    let next = || {
        10_000
            + ((std::process::id() % 20_000 * 997 % 20_000 + NEXT.fetch_add(1, std::sync::atomic::Ordering::Relaxed))
                % 20_000) as u16
    };
    std::iter::repeat_with(next).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

impl Folder {
    /// Validates a document against the published schemas.
    #[track_caller]
    pub fn validate(&self, xml: &str) {
        self.write("validated.xml", xml);
        self.run(&format!(
            "xmllint --nonet --noout --schema '{}' validated.xml",
            shared("samples/schemas/all.xsd").display()
        ))
        .ok();
    }

    /// Has xmlsec1 verify a token, a card or metadata with the key of this certificate and no other.
    pub fn xmlsec1_verify(&self, xml: &str, certificate: &infocard::internals::crypto::Certificate) -> Output {
        self.write("signed.xml", xml);
        self.write("signer.crt", certificate.to_pem());
        self.run(&format!(
            "xmlsec1 --verify --enabled-key-data key-name --pubkey-cert-pem signer.crt {XMLSEC1_IDS} signed.xml"
        ))
    }
}

pub const XMLSEC1_IDS: &str = "--id-attr:AssertionID Assertion --id-attr:ID Assertion --id-attr:ID EntityDescriptor --id-attr:ID EntitiesDescriptor";
