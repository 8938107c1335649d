//! What `infocard demo` serves, used as its last words say.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use infocard::internals::crypto::{read_certificates, tls};

use super::{NEW_PASSWORD, Visitor};
use crate::support::outside::{self, Daemon, Folder};
use crate::support::{assert_has, between};

#[tokio::test(flavor = "multi_thread")]
async fn the_demos_shop_signs_in_the_demos_card_and_the_one_from_its_invitation() {
    let folder = Folder::new();
    let mut demo = folder.command("infocard demo");
    let mut demo =
        Daemon(demo.env("TMPDIR", folder.path("")).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(demo.0.stderr.take().unwrap()).lines().map(Result::unwrap);
    let said: Vec<_> = lines.by_ref().take_while(|line| !line.contains("/link?code=")).collect();
    let line_with = |part: &str| said.iter().rfind(|line| line.contains(part)).unwrap().trim();
    let options = between(line_with("ca.crt connect"), "--wallet", "ca.crt");
    let words: Vec<_> = line_with("The password of").split(' ').collect();
    let (shop, password) = (words[2], words[words.len() - 1]);
    let selector = |order: &str, password: &str| {
        let line = format!("infocard selector {options} --yes --password-stdin {order}");
        outside::run(&mut folder.command(&line), password).ok()
    };

    assert_has(selector(&format!("login {shop}"), password), "Hello, Demo.");

    let roots = read_certificates(&std::fs::read(options.rsplit(' ').next().unwrap()).unwrap()).unwrap();
    let http = reqwest::Client::builder().tls_backend_preconfigured(tls::client_config(&roots).unwrap());
    let (url, path) = line_with("/link?").split_at(line_with("/link?").find("/link").unwrap());
    let mut nora = Visitor { http: http.no_proxy().build().unwrap(), url: url.into(), cookie: String::new() };
    let file = nora.post(path, "accept", &[("password", NEW_PASSWORD), ("again", NEW_PASSWORD)]).await;
    selector(&format!("import {}", folder.write("nora.crd", file.bytes)), "");

    assert_has(selector(&format!("login {shop} --card 'Staff pass'"), NEW_PASSWORD), "Hello, Nora.");
    assert_has(selector(&format!("login {url}/try --card 'Staff pass'"), NEW_PASSWORD), "Your card works");
}
