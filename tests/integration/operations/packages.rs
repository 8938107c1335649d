//! The files under `deploy/` and `certs/`, each judged by the program that it is for.

use std::process::Stdio;

use super::client::Client;
use super::doctor::write_authority;
use super::node::Node;
use crate::support::outside::{self, Daemon, Folder, free_port, project};
use crate::support::{TestProvider, assert_has, replaced};

fn ours(path: &str) -> String {
    std::fs::read_to_string(project(path)).unwrap()
}

#[test]
fn the_licence_check_fails_unless_there_is_a_way_round_the_gpl() {
    let folder = Folder::new();
    let check = |licence: &str| {
        let list = folder.write("list", format!("fine v1|MIT\nother v1|{licence}\n"));
        outside::run(std::process::Command::new(project("scripts/licences")).arg(list), "")
    };

    for licence in ["MIT/Apache-2.0", "MIT OR LGPL-2.1-or-later", "(GPL-2.0 OR ISC) AND Apache-2.0 WITH LLVM-exception"]
    {
        check(licence).ok();
    }
    for licence in
        ["AGPL-3.0", "LGPL-3.0+", "(MIT OR ISC) AND GPL-2.0-only", "GPL-2.0 WITH Classpath-exception-2.0", ""]
    {
        assert_has(check(licence).refused(), "other v1 has the licence");
    }
}

#[test]
fn systemd_accepts_the_unit_and_finds_it_well_confined() {
    needs!("systemd-analyze");
    let folder = Folder::new();
    let unit = replaced(&ours("deploy/infocard.service"), "/usr/bin/infocard", env!("CARGO_BIN_EXE_infocard"));
    folder.write("infocard.service", unit);

    let verified = folder.run("systemd-analyze verify --man=no ./infocard.service");

    assert!(verified.code == Some(0) && !verified.err.contains("infocard"), "{}", verified.err);
    folder.run("systemd-analyze security --offline=true --threshold=20 ./infocard.service").ok();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_compose_file_is_valid_and_it_and_the_image_name_only_real_settings() {
    needs!("docker-compose");
    let provider = TestProvider::start().await;
    let mut config =
        provider.folder.command(&format!("docker-compose -f '{}' config", project("deploy/compose.yml").display()));

    let files = outside::run(config.env("POSTGRES_PASSWORD", "pw"), "").ok() + &ours("Dockerfile");

    let settings = files.lines().flat_map(|line| line.get(line.find("INFOCARD__")?..)?.split_once(['=', ':']));
    let settings: Vec<_> = settings.map(|(name, value)| (name, value.trim_matches([' ', '\'', '"']))).collect();
    assert!(settings.len() >= 5, "{files}");
    outside::run(provider.command("doctor").envs(settings), "").ok();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_alert_rules_are_valid_and_name_only_real_metrics() {
    needs!("promtool");
    let provider = TestProvider::start().await;
    let node = Node::start(&provider, &[]);
    Client::new(&provider, provider.cardless()).await.ask(node.port).await;
    let rules = ours("deploy/alerts.yml");

    provider.folder.run(&format!("promtool check rules {}", provider.folder.write("alerts.yml", &rules))).ok();

    let metrics = node.manage("/metrics");
    for name in rules.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| word.starts_with("infocard_")) {
        assert!(metrics.lines().any(|line| line.split([' ', '{']).next() == Some(name)), "{name}");
    }
}

/// nginx with the example's file, in front of two nodes. Gives their port. It writes `access.log` and `error.log`.
fn proxy(provider: &TestProvider) -> (Daemon, u16, [Node; 2]) {
    let (folder, port) = (&provider.folder, free_port());
    let settings = ["tls.offloaded=true", "proxy.trusted=127.0.0.1", "log.level=debug"];
    let nodes = [(); 2].map(|()| Node::start(provider, &settings));
    let site = ours("deploy/nginx.conf")
        .replace("node1:8443", &format!("127.0.0.1:{}", nodes[0].port))
        .replace("node2:8443", &format!("127.0.0.1:{}", nodes[1].port))
        .replace("listen 8443", &format!("listen 127.0.0.1:{port}"))
        .replace("/var/log/nginx/", "")
        .replace("/var/lib/infocard", provider.settings.home.to_str().unwrap());
    let temporary =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {kind};")).concat();
    let all = format!(
        "daemon off; master_process off; pid pid; error_log error.log info; events {{}} \
         http {{ access_log access.log; {temporary}\n{site} }}"
    );
    let nginx = format!("nginx -e stderr -p {} -c {}", folder.path("").display(), folder.write("nginx.conf", all));
    (Daemon::start(folder.command(&nginx).stderr(Stdio::null()), port), port, nodes)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_one_time_link_is_in_no_log_of_the_proxy_or_a_node_even_when_the_nodes_are_down() {
    needs!("nginx");
    let provider = TestProvider::start().await;
    let (_proxy, port, nodes) = proxy(&provider);
    let link = provider.cli("admin recover boss").ok();
    let code = link.trim().split_once('=').unwrap().1;
    let status = async |path: &str| {
        provider.http().get(format!("https://127.0.0.1:{port}{path}?code={code}")).send().await.unwrap().status()
    };

    assert_eq!(status("/link").await, 200);
    for misspelt in ["/link/", "/LINK", "/idp/link"] {
        assert_eq!(status(misspelt).await, 404);
    }
    // nginx refuses these before it has chosen a location.
    let address = format!("127.0.0.1:{port}/link?code={code}");
    let oversized = provider.http().get(format!("https://{address}")).header("cookie", "x".repeat(9000));
    for request in [provider.http().get(format!("http://{address}")), oversized] {
        assert_eq!(request.send().await.unwrap().status(), 400);
    }
    let mut logs = nodes.map(|node| node.log()).concat();
    assert_eq!(status("/link").await, 502);
    provider.http().get(format!("https://127.0.0.1:{port}/last")).send().await.unwrap();
    super::eventually("nginx logged the last request", async || provider.folder.read("access.log").contains("/last"))
        .await;

    logs += &(provider.folder.read("access.log") + &provider.folder.read("error.log"));
    assert!(!logs.contains(code), "{logs}");
    assert_has(provider.folder.read("error.log"), "/last");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_proxy_passes_on_the_clients_address_and_outlives_a_node() {
    needs!("nginx");
    let provider = TestProvider::start().await;
    let (_proxy, port, [first, _second]) = proxy(&provider);
    let client = Client::with_certificate(&provider).await.at(&provider, [127, 0, 0, 7]);

    drop(first);

    for _ in 0..4 {
        assert!(client.ask(port).await.is_token());
    }
    assert_eq!(provider.audit_log().await.last().unwrap().address, Some([127, 0, 0, 7].into()));
}

#[tokio::test(flavor = "multi_thread")]
async fn certificates_from_the_request_templates_can_be_used() {
    needs!("openssl");
    let provider = TestProvider::builder().url("https://sts.example.com").start().await;
    let folder = &provider.folder;
    write_authority(folder);

    for name in ["signing", "encryption", "tls"] {
        folder.write("request.cnf", ours(&format!("certs/{name}.cnf")));
        folder.run(&format!("openssl req -new -config request.cnf -noenc -keyout {name}.key -out request.csr")).ok();
        let sign = "-CA ca.crt -CAkey ca.key -days 99 -copy_extensions copy";
        folder.run(&format!("openssl x509 -req -in request.csr {sign} -out {name}.crt")).ok();
    }

    provider.cli("key import signing signing.key signing.crt ca.crt").ok();
    provider.cli("key import encryption encryption.key encryption.crt ca.crt").ok();
    folder.write("home/certs/tls.crt", folder.read("tls.crt") + &folder.read("ca.crt"));
    folder.write("home/certs/tls.key", folder.read("tls.key"));
    provider.cli("doctor").ok();
}
