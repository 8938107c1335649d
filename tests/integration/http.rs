//! The token service as HTTP clients and proxies meet it.

use std::io::{Read, Write};
use std::net::TcpStream;

use infocard::internals::crypto::{Purpose, Subject};

use crate::support::outside::{Daemon, Folder, free_port};
use crate::support::{RP, TestProvider, assert_has, keys};

const PATH: &str = "/sts/2005/password/transport";

async fn post(provider: &TestProvider, path: &str, media_type: &str, body: impl Into<reqwest::Body>) -> (u16, String) {
    let request = provider
        .http()
        .post(format!("{}{path}", provider.url))
        .header("content-type", media_type)
        .header("soapaction", "\"x\"");
    let response = request.body(body).send().await.unwrap();
    (response.status().as_u16(), response.text().await.unwrap())
}

#[tokio::test(flavor = "multi_thread")]
async fn any_charset_spelling_and_utf_16_are_read_and_a_fault_comes_with_500() {
    let provider = TestProvider::start().await;
    provider.register_cardless().await;
    let envelope = provider.cardless().secure().await.0;
    let utf16: Vec<u8> = format!("\u{FEFF}{envelope}").encode_utf16().flat_map(u16::to_le_bytes).collect();

    assert_eq!(
        post(&provider, PATH, "Application/SOAP+XML;charset=\"UTF-8\";action=\"x\"", envelope.clone()).await.0,
        200
    );
    assert_eq!(post(&provider, PATH, "application/soap+xml; charset=utf-16", utf16).await.0, 200);
    assert_eq!(post(&provider, PATH, "text/plain", envelope.clone()).await.0, 415);
    let (status, fault) = post(&provider, PATH, "application/soap+xml", envelope.replace(">pw<", ">no<")).await;
    assert_eq!(status, 500);
    assert_has(fault, "<s:Value>s:Sender</s:Value><s:Subcode>");
}

/// Sends a chunked request after `100 Continue`, as WCF does, to a provider that serves plain HTTP.
fn send_plain(provider: &TestProvider, headers: &str, body: &str) -> String {
    let mut stream = TcpStream::connect(("127.0.0.1", provider.port)).unwrap();
    let head = "Host: evil.example\r\nContent-Type: application/soap+xml\r\nTransfer-Encoding: chunked\r\nExpect: 100-continue\r\nConnection: close";
    write!(stream, "POST {PATH} HTTP/1.1\r\n{headers}{head}\r\n\r\n").unwrap();
    let mut interim = [0; 25];
    stream.read_exact(&mut interim).unwrap();
    assert_eq!(&interim, b"HTTP/1.1 100 Continue\r\n\r\n");
    let (first, second) = body.split_at(100);
    write!(stream, "{:x}\r\n{first}\r\n{:x}\r\n{second}\r\n0\r\n\r\n", first.len(), second.len()).unwrap();
    std::io::read_to_string(stream).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_forwarded_address_counts_only_from_a_listed_proxy() {
    let forwarded = "X-Forwarded-For: 203.0.113.1, 198.51.100.7\r\nX-Forwarded-For: 10.1.2.3\r\n";
    for (trusted, expected) in [("", "127.0.0.1"), ("127.0.0.1", "10.1.2.3"), ("127.0.0.1,10.0.0.0/8", "198.51.100.7")]
    {
        let provider = TestProvider::builder().set("tls.offloaded", true).set("proxy.trusted", trusted).start().await;
        provider.register_cardless().await;

        let response = send_plain(&provider, forwarded, &provider.cardless().secure().await.0);

        assert!(response.starts_with("HTTP/1.1 200") && !response.contains("evil.example"), "{response}");
        assert_eq!(provider.audit_log().await.pop().unwrap().address.unwrap().to_string(), expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_addresses_of_ad_fs_work_only_when_they_are_switched_on() {
    const ADFS: &str = "/adfs/services/trust/13/UsernameMixed/";
    for (on, status) in [(true, 200), (false, 404)] {
        let provider = TestProvider::builder().set("endpoints.adfs_addresses", on).start().await;
        provider.register_cardless().await;
        let request = provider
            .cardless()
            .on("13/password/transport")
            .with(|one| one.to = Some(format!("{}{ADFS}", provider.url)));

        assert_eq!(post(&provider, ADFS, "application/soap+xml", request.secure().await.0).await.0, status);
        assert_eq!(request.send().await.is_issued(), on);
        assert_has(provider.get("/federationmetadata/2007-06/federationmetadata.xml").await, "EntityDescriptor");
        assert_eq!(
            provider.http().get(format!("{}/adfs/services/trust/mex", provider.url)).send().await.unwrap().status(),
            status
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_request_may_be_addressed_to_an_alias() {
    let provider = TestProvider::builder().set("endpoints.aliases", "https://old.example/idp/").start().await;
    provider.register_cardless().await;

    provider
        .cardless()
        .with(|one| one.to = Some(format!("https://OLD.example:443/idp{PATH}")))
        .send()
        .await
        .assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_from_before_a_move_works_once_its_address_is_an_alias() {
    let port = free_port();
    let old = format!("https://localhost:{port}");
    let provider = TestProvider::builder().url(&old).start().await;
    provider.cli("card issue zoe --out zoe.crd").ok();
    provider.cli("selector --ca home/certs/ca.crt import zoe.crd --yes").ok();
    let token_after_move = |aliases: &str| {
        let mut serve = provider.command("serve");
        serve.env("INFOCARD__URL", format!("https://127.0.0.1:{port}")).env("INFOCARD__ENDPOINTS__ALIASES", aliases);
        let _server = Daemon::start(serve.stderr(std::process::Stdio::null()), port);
        let token = format!("token --card 'Example Corp' --audience {RP} --proof none --yes --password-stdin");
        provider.cli(&format!("selector --ca home/certs/ca.crt {token}"))
    };

    assert_has(token_after_move("https://other.example").refused(), "does not describe");
    assert_has(token_after_move(&old).ok(), "Assertion");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_is_issued_through_nginx_under_a_path_prefix() {
    needs!("nginx");
    let (proxy, port) = (Folder::new(), free_port());
    let builder = TestProvider::builder().url(&format!("https://127.0.0.1:{port}/idp/")).set("tls.offloaded", true);
    let provider = builder.set("proxy.trusted", "127.0.0.1").start().await;
    let hosts = ["127.0.0.1".into()];
    proxy.write(
        "tls.pem",
        keys::pem(
            &keys::CA
                .issue(keys::key("other-tls"), &Subject { hosts: &hosts, ..keys::subject("proxy", Purpose::Server) })
                .unwrap(),
        ),
    );
    let paths: String =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|name| format!("{name}_temp_path {name}; ")).concat();
    let configuration = format!(
        "daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port} ssl; \
         ssl_certificate tls.pem; ssl_certificate_key tls.pem; \
         location /idp/ {{ proxy_pass http://127.0.0.1:{}; proxy_set_header X-Forwarded-For 192.0.2.9; }} }} }}",
        provider.port
    );
    proxy.write("nginx.conf", configuration);
    let _nginx = Daemon::start(
        &mut proxy.command(&format!("nginx -e stderr -p '{}' -c nginx.conf", proxy.path("").display())),
        port,
    );
    let selector = provider.selector();
    provider.enrol(&selector).await;

    for credential in ["password", "self-issued"] {
        let card = provider.import(&selector, "default", &[credential]).await;
        let line = format!(
            "selector --ca ca.crt token --card {} --audience {RP} --proof none --yes --password-stdin",
            card.id
        );

        provider.verifier().await.verify(provider.cli(&line).ok().as_bytes()).unwrap();

        assert_has(&card.services[0].endpoint.address, "/idp/sts/2005/");
        assert_eq!(provider.audit_log().await.pop().unwrap().address.unwrap().to_string(), "192.0.2.9");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_guess_counts_even_if_the_client_stops_listening() {
    let provider = TestProvider::builder().set("tls.offloaded", true).set("limits.account_failures", 1).start().await;
    let guess = provider.cardless().signing_in("zoe", "guess").secure().await.0;
    let mut stream = TcpStream::connect(("127.0.0.1", provider.port)).unwrap();
    write!(
        stream,
        "POST {PATH} HTTP/1.1\r\nHost: x\r\nContent-Type: text/xml\r\nContent-Length: {}\r\n\r\n{guess}",
        guess.len()
    )
    .unwrap();

    stream.shutdown(std::net::Shutdown::Write).unwrap();
    drop(std::io::read_to_string(stream));

    provider.cardless().send().await.assert_refused("FailedAuthentication", "throttled");
}

#[tokio::test(flavor = "multi_thread")]
async fn every_answer_demands_https_unless_the_host_is_local_or_the_setting_is_0() {
    for (url, seconds, expected) in [
        ("https://sts.example/idp", None, Some("max-age=31536000")),
        ("https://sts.example", Some(600), Some("max-age=600")),
        ("https://sts.example", Some(0), None),
        ("https://localhost:8443", None, None),
        ("https://sts.localhost", None, None),
        ("https://[::1]", None, None),
    ] {
        let builder = TestProvider::builder().url(url).set("tls.offloaded", true);
        let provider =
            seconds.into_iter().fold(builder, |builder, one| builder.set("tls.hsts_seconds", one)).start().await;

        for path in ["/sign-in", "/sts/mex", "/api/v1/users", "/assets/icon.svg", "/nothing"] {
            let response =
                provider.http().get(format!("http://127.0.0.1:{}{path}", provider.port)).send().await.unwrap();
            let header = response.headers().get("strict-transport-security");
            assert_eq!(header.map(|value| value.to_str().unwrap()), expected, "{url} {path}");
        }
    }
}
