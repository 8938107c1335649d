//! The commands as an operator types them.

use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use serde_json::json;

use crate::support::outside::{self, Daemon, Folder, free_port};
use crate::support::{RP, TestProvider, assert_has, claim, keys};

#[test]
fn the_demo_ends_with_a_verified_token() {
    let output = Folder::new().run("infocard demo --once");

    assert_has(&output.err, "The token is verified.");
    assert_has(output.ok(), "demo@example.com");
}

#[test]
fn a_new_home_serves_a_token_and_is_never_overwritten() {
    let (folder, port) = (Folder::new(), free_port());
    let run = |line: &str| outside::run(&mut folder.command(&format!("infocard {line}")), "pass word\r\n");
    assert_has(run("user list").refused(), "infocard init");
    run(&format!("init --url https://localhost:{port} --organization 'A \"B\" & C'")).ok();
    let before = folder.read("home/certs/master.key");
    assert_has(run("init --url https://other.example").refused(), "nothing is overwritten");
    run("user add zoe --password-stdin --claim givenname=Zoe").ok();
    run("card issue zoe --out zoe.crd").ok();
    let _server = Daemon::start(folder.command("infocard serve").stderr(Stdio::null()), port);

    run("selector --ca home/certs/ca.crt import zoe.crd --yes").ok();
    let token = run(&format!(
        "selector --ca home/certs/ca.crt token --card 'A \"B\" & C' --audience {RP} --password-stdin --yes"
    ))
    .ok();

    folder.write("token.xml", token);
    folder.write("signing.crt", run("key show signing --pem").ok());
    let verified = run(&format!(
        "token verify token.xml --audience {RP} --issuer https://localhost:{port}/sts --trust signing.crt --json"
    ))
    .json();
    assert_eq!(
        (&verified["claims"][claim("givenname")], &verified["confirmation"]),
        (&json!(["Zoe"]), &json!("holder-of-key"))
    );
    assert_eq!(folder.read("home/certs/master.key"), before);
    for secret in ["home/infocard.toml", "home/infocard.db", "home/certs/master.key", "home/certs/tls.key"] {
        assert_eq!(std::fs::metadata(folder.path(secret)).unwrap().permissions().mode() & 0o077, 0, "{secret}");
    }
    assert_has(run("serve").refused(), "cannot listen");
}

#[test]
fn a_failed_init_leaves_nothing_behind() {
    let folder = Folder::new();
    for (flags, cause) in [
        ("--url http://sts.example", "https://HOST"),
        ("--url https://sts.example --database mysql://x", "sqlite:FILE"),
    ] {
        assert_has(folder.run(&format!("infocard init {flags}")).refused(), cause);
        assert!(!folder.path("home").exists());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_lets_a_request_finish_and_the_log_holds_no_secret() {
    let (provider, port) = (TestProvider::start().await, free_port());
    provider.register_cardless().await;
    let mut command = provider.command("serve");
    command
        .env("INFOCARD__LISTEN", format!("127.0.0.1:{port}"))
        .env("INFOCARD__TLS__OFFLOADED", "true")
        .env("INFOCARD__LOG__LEVEL", "debug");
    let mut server = Daemon::start(command.stderr(std::fs::File::create(provider.folder.path("log")).unwrap()), port);
    provider.admin.users.reset_password(&crate::support::admin(), "zoe", "very-secret").await.unwrap();
    let begin = |body: &str| {
        let mut stream = std::net::TcpStream::connect(("127.0.0.1", port)).unwrap();
        let head = "Host: x\r\nContent-Type: application/soap+xml\r\nExpect: 100-continue\r\nConnection: close";
        write!(
            stream,
            "POST /sts/2005/password/transport HTTP/1.1\r\n{head}\r\nContent-Length: {}\r\n\r\n",
            body.len()
        )
        .unwrap();
        stream.read_exact(&mut [0; 25]).unwrap();
        stream
    };
    let right = provider.cardless().signing_in("zoe", "very-secret").secure().await.0;
    let wrong = right.replace("/sts/2005/password/transport<", "/x\nINFO forged line<");
    let streams = [(begin(&right), &right), (begin(&wrong), &wrong)];

    server.signal("TERM");
    while std::net::TcpStream::connect(("127.0.0.1", port)).is_ok() {
        std::thread::yield_now();
    }

    let [token, fault] = streams.map(|(mut stream, body)| {
        stream.write_all(body.as_bytes()).unwrap();
        std::io::read_to_string(stream).unwrap()
    });
    assert_has(token, "Zoë");
    assert!(server.0.wait().unwrap().success());
    let log = provider.folder.read("log");
    assert_has(
        log.lines().find(|line| line.contains("wsa:To is")).unwrap(),
        &crate::support::between(&fault, "Reference: ", "<")[11..42],
    );
    assert!(["very-secret", "Zoë", "Assertion", "\nINFO forged"].iter().all(|text| !log.contains(text)), "{log}");
}

#[tokio::test(flavor = "multi_thread")]
async fn users_have_claims_with_several_values() {
    let provider = TestProvider::start().await;
    provider.cli("user add Ann --claim emailaddress=a@example.com --claim emailaddress=b@example.com --claim urn:x/role=a=b --claim surname=Lee").ok();
    provider.cli("user set ann --claim surname= --group ops").ok();

    let user = provider.cli("user show ANN --json").json();

    assert_eq!(
        (&user["name"], &user["claims"]),
        (&json!("Ann"), &json!({ claim("emailaddress"): ["a@example.com", "b@example.com"], "urn:x/role": ["a=b"] }))
    );
    assert_eq!(provider.cli("--json user list").json().as_array().unwrap().len(), 3);
    assert_eq!(provider.cli("--json user list --group OPS --search A@EX").json()[0]["claims"], user["claims"]);
    assert_eq!(provider.cli("--json user list --search %").json(), json!([]));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_mistake_gets_its_cause_and_its_exit_status_and_changes_nothing() {
    let provider = TestProvider::start().await;
    let entries = provider.audit_log().await.len();
    let refused = [
        ("user add ann --claim givename=Ann", "the nearest known one is givenname"),
        ("user set zoe --claim surname=Other --claim emailaddress=none", "name@example.com"),
        ("user set zoe --rename MAX", "already is a user max"),
        ("user add 'corp\\ann'", "backslash"),
        ("user passwd zoe", "--password-stdin"),
        ("user disable nobody", "there is no user"),
        ("template add DEFAULT", "already is a template"),
        ("template set default --language 'no tag'", "no language tag"),
        ("template set default --image ca.crt", "not a whole PNG"),
        ("card issue zoe --out home/certs/master.key", "is not replaced"),
        ("backup -", "a file's name"),
        ("card revoke urn:none", "there is no card"),
        ("card inspect ca.crt", "ca.crt"),
        ("rp add shop", "not an absolute URI"),
        ("rp add urn:shop --certificate home/infocard.toml", "home/infocard.toml: the file is no certificate"),
        ("key import signing home/certs/ca.crt", "no private key"),
        ("key activate signing", "infocard key rotate signing"),
    ];
    for (line, cause) in refused {
        let output = provider.cli(line);
        assert_eq!(output.out, "");
        assert_has(output.refused(), cause);
    }
    for line in [
        "user",
        "user add",
        "user add ann --claim givenname",
        "card issue zoe --credential pin --out x",
        "token verify x --audience y",
    ] {
        assert_eq!(provider.cli(line).code, Some(2), "{line}");
    }
    assert_eq!(provider.audit_log().await.len(), entries);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_operators_own_key_and_chain_sign_the_next_card() {
    needs!("openssl");
    let provider = TestProvider::start().await;
    let (folder, own) = (&provider.folder, keys::person("max"));
    folder.write("own.pem", keys::pem(&own));
    folder.run("openssl pkcs12 -export -in own.pem -passout pass:pw -out own.p12").ok();

    provider.cli("key import signing own.p12 --password-stdin").ok();

    assert_eq!(provider.cli("key show signing --pem").ok(), own.certificate.to_pem());
    let crd = provider.crd("zoe", "default", &[]).await;
    assert_eq!(infocard::internals::protocol::card::SignedCard::read(crd.as_bytes()).unwrap().issuers, own.issuers);
    assert_has(provider.cli("key import encryption own.pem").refused(), "a key of its own");
    assert_has(provider.cli("key list").ok(), "retired");
    let database = [
        std::fs::read(folder.path("home/infocard.db")).unwrap(),
        std::fs::read(folder.path("home/infocard.db-wal")).unwrap(),
    ]
    .concat();
    assert!(!String::from_utf8_lossy(&database).contains(&hex::encode(&own.key.to_der().unwrap()[400..440])));
}

#[tokio::test(flavor = "multi_thread")]
async fn another_master_key_opens_nothing() {
    let provider = TestProvider::start().await;
    provider.folder.write("home/certs/master.key", infocard::internals::xml::base64([1; 32]));

    assert_has(provider.cli("user list").refused(), "master.key does not open");
}

#[tokio::test(flavor = "multi_thread")]
async fn on_a_terminal_removing_a_user_asks_first() {
    needs!("script");
    let provider = TestProvider::start().await;
    let remove = format!("script -qec '{} user remove zoe' typescript", env!("CARGO_BIN_EXE_infocard"));
    let typing = |keys: &str| outside::run(&mut provider.folder.command(&remove), keys);

    assert_has(typing("\n").out, "nothing was changed");
    assert!(provider.admin.users.get("zoe").await.is_ok());
    assert_has(typing("y\n").ok(), "Removed zoe.");
}

#[tokio::test(flavor = "multi_thread")]
async fn each_step_to_a_token_says_what_the_next_one_needs() {
    let provider = TestProvider::start().await;
    provider.cli("user add nopass").ok();

    let issued = provider.cli("card issue nopass --out 'my card.crd'");
    let imported = provider.cli("selector --wallet 'my wallet' --ca home/certs/ca.crt import 'my card.crd' --yes");

    assert_has(&issued.err, "nopass has none: infocard user passwd nopass");
    assert_has(&issued.err, "import 'my card.crd'");
    assert_has(&imported.err, "Next: infocard selector --wallet 'my wallet' token");
}
