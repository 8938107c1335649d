//! `selector connect` and `selector disconnect`, always with a home in a temporary folder.

use std::collections::BTreeMap;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use infocard::internals::crypto::read_certificates;
use infocard::internals::selector::connect::{Connection, HostCommand, Places, System, UserFolders, disconnect};
use infocard::internals::selector::extension::{CHROMIUM_ID, FILES, FIREFOX_ID};
use serde_json::{Value, json};

use crate::support::keys;
use crate::support::outside::{Folder, Output, run, small_program};

const PROGRAM: &str = env!("CARGO_BIN_EXE_infocard");
const OURS: &str = "data/infocard-chooser";
const CHROMIUM: &str = "config/chromium/NativeMessagingHosts/infocard.selector.json";
const FIREFOX: &str = "user/.mozilla/native-messaging-hosts/infocard.selector.json";
const AWKWARD: &str = "a b'c\"d$HOME`id`%PATH%&!^;\\Zoë";

fn at_home(folder: &Folder, command: &mut Command) -> Output {
    let variables = [("HOME", "user"), ("XDG_CONFIG_HOME", "config"), ("XDG_DATA_HOME", "data")];
    let variables = variables.map(|(name, path)| (name, folder.path(path)));
    run(command.current_dir(folder.path("")).env_remove("INFOCARD_WALLET").envs(variables), "")
}

fn selector(folder: &Folder, line: &str) -> Output {
    at_home(folder, &mut folder.command(&format!("infocard selector {line}")))
}

/// Every file and folder, by its path below `root`. A folder has no content.
fn tree(root: &Path) -> BTreeMap<String, Option<Vec<u8>>> {
    let (mut found, mut folders) = (BTreeMap::new(), vec![root.to_owned()]);
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            found.insert(path.strip_prefix(root).unwrap().to_str().unwrap().into(), std::fs::read(&path).ok());
            folders.extend(path.is_dir().then_some(path));
        }
    }
    found
}

fn files(root: &Path) -> Vec<String> {
    tree(root).into_iter().filter_map(|(name, content)| content.map(|_| name)).collect()
}

fn manifest(folder: &Folder, name: &str) -> Value {
    serde_json::from_str(&folder.read(name)).unwrap()
}

fn mode(path: &Path) -> u32 {
    path.metadata().unwrap().permissions().mode() & 0o777
}

fn connection() -> Connection {
    Connection { command: HostCommand::new("/bin/infocard-selector"), roots: Vec::new(), extension_ids: Vec::new() }
}

#[test]
fn connect_registers_five_browsers_that_have_never_been_started() {
    let folder = Folder::new();
    let printed = selector(&folder, "connect --json").json();

    assert_eq!(printed["extension"], json!(folder.path(OURS).join("extension")));
    let launcher = json!(folder.path(OURS).join("host.sh"));
    for browser in ["google-chrome", "chromium", "microsoft-edge", "BraveSoftware/Brave-Browser"] {
        let host = manifest(&folder, &format!("config/{browser}/NativeMessagingHosts/infocard.selector.json"));
        assert_eq!(
            [&host["name"], &host["type"], &host["path"]],
            [&json!("infocard.selector"), &json!("stdio"), &launcher]
        );
        assert_eq!(host["allowed_origins"], json!([format!("chrome-extension://{CHROMIUM_ID}/")]));
        assert_eq!(mode(&folder.path("config").join(browser)), 0o700, "the browser will keep its cookies there");
    }
    let host = manifest(&folder, FIREFOX);
    assert_eq!([&host["path"], &host["allowed_extensions"]], [&launcher, &json!([FIREFOX_ID])]);
    assert!(host.get("allowed_origins").is_none(), "Firefox refuses a manifest with a field that it does not know");
    assert!(folder.read(&format!("{OURS}/host.sh")).contains(folder.path("data/infocard-wallet").to_str().unwrap()));

    let message = selector(&folder, "connect").err;
    assert!(message.contains("chrome://extensions") && message.contains(printed["xpi"].as_str().unwrap()), "{message}");
}

#[test]
fn the_folder_and_the_archive_hold_this_versions_files_and_no_older_one() {
    let folder = Folder::new();
    folder.write(&format!("{OURS}/extension/old/stale.js"), "old");
    selector(&folder, "connect").ok();

    let mut archive =
        zip::ZipArchive::new(std::fs::File::open(folder.path(OURS).join("infocard.xpi")).unwrap()).unwrap();
    let unpacked = folder.path(OURS).join("extension");
    assert_eq!([files(&unpacked).len(), archive.len()], [FILES.len(); 2]);
    for (name, content) in FILES {
        let mut packed = Vec::new();
        archive.by_name(name).unwrap().read_to_end(&mut packed).unwrap();
        assert!(packed == *content && std::fs::read(unpacked.join(name)).unwrap() == *content, "{name}");
    }
}

#[test]
fn with_a_profile_nothing_is_written_outside_it() {
    let folder = Folder::new();
    let printed = selector(&folder, "--wallet one connect --profile first --json").json();
    assert!(Path::new(printed["extension"].as_str().unwrap()).starts_with(folder.path("first")));
    assert!(tree(&folder.path("")).keys().all(|name| name.starts_with("first")));
    let host = manifest(&folder, "first/NativeMessagingHosts/infocard.selector.json");
    assert_eq!(host["path"], json!(folder.path("first/infocard-chooser/host.sh")));

    let first = tree(&folder.path("first"));
    selector(&folder, "--wallet two connect --profile second").ok();
    selector(&folder, "disconnect --profile second").ok();
    assert!(tree(&folder.path("first")) == first && files(&folder.path("second")).is_empty());
}

#[test]
fn the_launcher_passes_on_the_options_and_the_browsers_arguments_whatever_they_hold() {
    needs!(&small_program());
    let folder = Folder::new();
    let awkward = folder.path(AWKWARD);
    for name in ["me.crt", "me.key", "root.crt"] {
        folder.write(&format!("{AWKWARD}/{name}"), keys::CA.0.certificate.to_pem());
    }
    // A link, because a copy cannot be run while another test's child still holds it open for writing.
    let program = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let program = program.path().join(AWKWARD);
    std::fs::hard_link(small_program(), &program).unwrap();
    let mut connect = Command::new(&program);
    connect.args(["connect", "--profile", AWKWARD, "--rules", "1.0", "--allow-weak-keys", "--language=-x", "--yes"]);
    for (flag, name) in [("--wallet", "w"), ("--certificate", "me.crt"), ("--key", "me.key"), ("--ca", "root.crt")] {
        connect.arg(flag).arg(Path::new(AWKWARD).join(name));
    }
    at_home(&folder, connect.args(["--extension-id", "cards@corp.example"])).ok();

    let stand_in = folder.write("stand-in", "#!/bin/sh\nprintf '%s\\n' \"$@\"\n");
    std::fs::remove_file(&program).unwrap();
    run(Command::new("install").arg(stand_in).arg(&program), "").ok();
    let launcher = awkward.join("infocard-chooser/host.sh");
    let passed = run(Command::new(launcher).args([AWKWARD, "", "--parent-window=0"]), "").ok();

    let expected = "--wallet\n~/w\n--rules\n1.0\n--allow-weak-keys\n--certificate\n~/me.crt\n--key\n~/me.key\n--language=-x\n\
                    --ca\n~/infocard-chooser/roots.pem\nhost\n--extension-id\ncards@corp.example\n--\n";
    assert_eq!(passed, format!("{}{AWKWARD}\n\n--parent-window=0\n", expected.replace('~', awkward.to_str().unwrap())));
}

#[test]
fn the_launcher_names_the_large_programs_command_and_a_smart_card() {
    let folder = Folder::new();
    let module = folder.write("card.so", "a library");
    for (given, written) in [("card.so", module.as_str()), ("opensc-pkcs11.so", "opensc-pkcs11.so")] {
        selector(&folder, &format!("connect --pkcs11-module {given} --pkcs11-token 'My card'")).ok();
        let launcher = folder.read(&format!("{OURS}/host.sh"));
        assert!(launcher.contains("/infocard' 'selector' '--wallet' "), "{launcher}");
        assert!(
            launcher.contains(&format!("'--pkcs11-module' '{written}' '--pkcs11-token' 'My card' 'host'")),
            "{launcher}"
        );
    }
}

#[test]
fn roots_are_copied_without_a_key_and_go_when_they_are_no_longer_given() {
    let folder = Folder::new();
    let roots = [keys::CA.0.certificate.clone(), keys::SITE.certificate.clone()];
    folder.write("one.pem", [roots[0].to_pem().as_bytes(), &keys::key("proof").to_pem().unwrap()].concat());
    folder.write("two.der", roots[1].der());
    selector(&folder, "connect --ca one.pem --ca two.der").ok();
    let copy = folder.read(&format!("{OURS}/roots.pem"));
    assert!(read_certificates(copy.as_bytes()).unwrap() == roots && !copy.contains("PRIVATE"));

    selector(&folder, "connect").ok();
    assert!(!folder.path(OURS).join("roots.pem").exists() && !folder.read(&format!("{OURS}/host.sh")).contains("--ca"));
}

#[test]
fn a_further_extension_id_goes_to_its_own_family_of_browsers() {
    let folder = Folder::new();
    let (chromium, guid) = ("abcdefghijklmnopabcdefghijklmnop", "{daf44bf7-a45e-4450-979c-91cf07434c3d}");
    let flags = [chromium, guid, "cards@corp.example", CHROMIUM_ID].map(|id| format!("--extension-id {id}"));
    selector(&folder, &format!("connect {}", flags.join(" "))).ok();
    let origins = [CHROMIUM_ID, chromium].map(|id| format!("chrome-extension://{id}/"));
    assert_eq!(manifest(&folder, CHROMIUM)["allowed_origins"], json!(origins));
    assert_eq!(manifest(&folder, FIREFOX)["allowed_extensions"], json!([FIREFOX_ID, guid, "cards@corp.example"]));

    for wrong in ["*", "abc", &"z".repeat(32), "a@", "a@b@c", "a@b/c", "{1}", guid.trim_matches(['{', '}'])] {
        let output = selector(&folder, &format!("connect --extension-id {wrong}"));
        assert!(output.code == Some(2) && output.err.contains("32 letters from a to p"), "{wrong}: {}", output.err);
    }
}

#[test]
fn both_commands_can_be_repeated_and_leave_a_locked_wallet_and_other_files_alone() {
    let folder = Folder::new();
    selector(&folder, "new Me").ok();
    let mut lock = folder.command("infocard selector lock --password-stdin --wallet data/infocard-wallet");
    run(&mut lock, "a long passphrase\n").ok();
    folder.write("config/chromium/NativeMessagingHosts/another.json", "{}");
    folder.write(&format!("{OURS}/notes.txt"), "mine");
    let (before, wallet) = (files(&folder.path("")), folder.read("data/infocard-wallet/wallet.json"));

    selector(&folder, "connect").ok();
    let connected = tree(&folder.path(""));
    selector(&folder, "connect").ok();
    assert!(tree(&folder.path("")) == connected);

    assert_eq!(selector(&folder, "disconnect --json").json(), json!({ "removed": true }));
    assert_eq!(selector(&folder, "disconnect --json").json(), json!({ "removed": false }));
    assert_eq!((files(&folder.path("")), folder.read("data/infocard-wallet/wallet.json")), (before, wallet));
}

#[test]
fn a_failure_names_the_file_and_leaves_everything_as_it_was() {
    let folder = Folder::new();
    let obstacle = folder.write("user/.mozilla", "not a folder");
    let before = tree(&folder.path(""));
    assert!(
        selector(&folder, "connect").refused().contains(&format!("cannot write {}", folder.path(FIREFOX).display()))
    );
    assert!(tree(&folder.path("")) == before);

    std::fs::remove_file(obstacle).unwrap();
    selector(&folder, "connect --wallet old").ok();
    std::fs::remove_file(folder.path(FIREFOX)).unwrap();
    folder.write(&format!("{FIREFOX}/inside"), "in a folder that has the manifest's name");
    let before = tree(&folder.path(""));
    for command in ["connect --wallet new", "disconnect"] {
        assert!(selector(&folder, command).refused().contains(FIREFOX));
        assert!(tree(&folder.path("")) == before, "{command}");
    }
}

#[test]
fn options_that_the_host_could_not_use_are_refused_before_anything_is_written() {
    let folder = Folder::new();
    for (flags, cause) in [
        ("--ca missing.crt", "missing.crt"),
        ("--certificate -", "there is no such file (--certificate)"),
        ("--pkcs11-module lib/missing.so", "there is no such file (--pkcs11-module)"),
        ("--wallet data/infocard-chooser/extension/w", "whose files are replaced"),
    ] {
        assert!(selector(&folder, &format!("connect {flags}")).refused().contains(cause), "{flags}");
    }
    assert!(tree(&folder.path("")).is_empty());
}

#[test]
fn for_all_users_the_files_go_to_the_systems_folders_and_anyone_can_read_them() {
    let linux = [
        "etc/chromium/native-messaging-hosts",
        "etc/opt/chrome/native-messaging-hosts",
        "etc/opt/edge/native-messaging-hosts",
        "usr/lib/mozilla/native-messaging-hosts",
        "usr/lib64/mozilla/native-messaging-hosts",
    ];
    let macos = [
        "Library/Application Support/Chromium/NativeMessagingHosts",
        "Library/Application Support/Mozilla/NativeMessagingHosts",
        "Library/Google/Chrome/NativeMessagingHosts",
        "Library/Microsoft/Edge/NativeMessagingHosts",
    ];
    for (system, expected) in [(System::Linux, &linux[..]), (System::MacOs, &macos)] {
        let root = Folder::new();
        run(Command::new("sh").args(["-c", "umask 022; mkdir -p usr/lib64"]).current_dir(root.path("")), "").ok();
        let places = Places::of_all_users(system, &root.path(""));
        connection().write(&places).unwrap();

        let written = files(&root.path(""));
        let folders: Vec<_> = written.iter().filter_map(|name| name.strip_suffix("/infocard.selector.json")).collect();
        assert_eq!(folders, expected);
        for path in tree(&root.path("")).keys().map(|name| root.path(name)) {
            assert_eq!(mode(&path), if path.is_dir() || path == places.launcher() { 0o755 } else { 0o644 }, "{path:?}");
        }
        assert!(disconnect(&places).unwrap() && files(&root.path("")).is_empty() && !places.folder.exists());
    }
}

#[test]
fn macos_has_its_own_folders_and_windows_has_registry_keys() {
    let user = UserFolders { home: "/home".into(), config: "/support".into(), data: "/data".into() };
    let macos = Places::of_user(System::MacOs, &user).registrations.into_iter().map(|one| one.manifest);
    let expected = ["Google/Chrome", "Chromium", "Microsoft Edge", "Mozilla"]
        .map(|browser| PathBuf::from(format!("/support/{browser}/NativeMessagingHosts/infocard.selector.json")));
    assert_eq!(macos.collect::<Vec<_>>(), expected);

    let (own, all) =
        (Places::of_user(System::Windows, &user), Places::of_all_users(System::Windows, "/programs".as_ref()));
    for (places, hive, folder) in [(own, "HKCU", "/data/infocard-chooser"), (all, "HKLM", "/programs/infocard-chooser")]
    {
        assert_eq!(places.launcher(), Path::new(folder).join("host.bat"));
        assert!(places.registrations.iter().all(|one| one.manifest.starts_with(folder)));
        let keys =
            places.registrations.into_iter().filter_map(|one| one.key).map(|(hive, key)| format!(r"{hive}\{key}"));
        let expected = [r"Google\Chrome", "Chromium", r"Microsoft\Edge", "Mozilla"]
            .map(|browser| format!(r"{hive}\Software\{browser}\NativeMessagingHosts\infocard.selector"));
        assert_eq!(keys.collect::<Vec<_>>(), expected);
    }
    let refusal = Places::of_profile(System::Windows, "/profile".as_ref()).err().unwrap().to_string();
    assert!(refusal.contains("only through the registry"), "{refusal}");
}

#[test]
fn a_batch_file_quotes_for_both_cmd_and_the_program() {
    let user = UserFolders { home: r"C:\Users\Zoë".into(), config: "config".into(), data: "data".into() };
    let places = Places::of_user(System::Windows, &user);
    let mut command = HostCommand::new(r"C:\R&D 100%\s.exe");
    command.flag("--wallet", r"D:\");
    command.word(r#"a\"&b"#);
    let script = command.script(&places).unwrap();
    let line = r#""C:\R&D 100%%\s.exe" "--wallet" "D:\\" "a\\""&b" -- %* & exit /b"#;
    assert!(script.starts_with("@echo off\r\n") && script.ends_with(&format!("\r\n{line}\r\n")), "{script}");
    assert!(!script.contains("chcp"));

    command.word(r"C:\Users\Zoë\100%");
    let script = command.script(&places).unwrap();
    assert!(script.contains(r#" "%USERPROFILE%\100%%" "#) && !script.contains("chcp"), "{script}");
    command.word(r"C:\Users\Zoëlle");
    assert!(command.script(&places).unwrap().contains("65001 <nul >nul\r\n"));
    command.word("two\nlines");
    assert!(command.script(&places).unwrap_err().to_string().contains("control character"));
}

#[test]
fn the_small_program_has_the_same_commands_and_flags() {
    needs!(&small_program());
    let folder = Folder::new();
    // Without the lines that name the program, or a flag that only one of them has.
    let help = |command: &mut Command, name: &str| {
        let text = at_home(&folder, command.args(name.split_whitespace()).arg("-h").env("COLUMNS", "500")).ok();
        let words = text.lines().skip(1).map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
        let is_own = |line: &String| ["Usage:", "--home", "-V,"].iter().any(|start| line.starts_with(start));
        let mut lines: Vec<_> = words.filter(|line| !is_own(line)).collect();
        lines.sort();
        lines
    };
    for name in ["", "token", "login", "connect"] {
        let small = help(&mut Command::new(small_program()), name);
        assert!(small.iter().any(|line| line.starts_with("--wallet")), "{small:?}");
        assert_eq!(small, help(Command::new(PROGRAM).arg("selector"), name));
    }
}
