//! What a token costs the server, in RSA-2048 signatures. Run it with `scripts/bench`.
//!
//! Arguments name the cases to run; without any, all run. `--server PATH` measures another build.

// A benchmark fails by panicking, and uses only some of what the tests share.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::indexing_slicing, clippy::string_slice, clippy::panic)]

#[macro_use]
#[path = "../../tests/integration/support/mod.rs"]
#[allow(dead_code, unused_imports, unused_macros)]
mod support;

mod load;
mod measure;
mod site;

use std::process::Command;
use std::time::Instant;

use measure::{Sample, disk_sync, one_hash, one_signature, spread};
use site::{ACTIVE, Kind, Server, Site};
use support::kdc::Kdc;
use support::postgres::Postgres;

const CASES: [&str; 9] =
    ["password", "certificate", "kerberos", "postgres", "million", "latency", "memory", "start", "peer"];
const ROUNDS: usize = 5;
/// Requests in a round.
const REQUESTS: usize = 5000;
/// Set for the process that runs inside the Kerberos realm.
const KEYTAB: &str = "BENCH_KEYTAB";

#[tokio::main(flavor = "current_thread")]
async fn main() {
    if std::env::var_os(KEYTAB).is_none() {
        // A process takes its Kerberos settings from the environment that it starts with.
        let kdc = Kdc::start();
        kdc.sign_in("zoe");
        let mut inner = Command::new(std::env::current_exe().unwrap());
        let status =
            kdc.join(&mut inner).env(KEYTAB, kdc.folder.path("sts.keytab")).args(std::env::args().skip(1)).status();
        return assert!(status.unwrap().success());
    }
    let named: Vec<_> = std::env::args().filter(|argument| CASES.contains(&argument.as_str())).collect();
    let site = Site::new(1000, None).await;
    println!("| Case | Target | Median (least to most) | Beside it | Signature, µs |\n|---|---|---|---|---|");
    for case in CASES.into_iter().filter(|case| named.is_empty() || named.iter().any(|name| name == case)) {
        match case {
            "password" => {
                cost("Password card, checked recently", "1.5", &site, Kind::Password).await;
                cold(&site).await;
            }
            "certificate" => cost("Certificate, message binding", "3.2", &site, Kind::Certificate).await,
            "kerberos" => cost("Kerberos, message binding", "2.5", &site, Kind::Kerberos).await,
            "postgres" => postgres().await,
            "million" => million().await,
            "latency" => latency(&site).await,
            "memory" => memory(&site).await,
            "start" => start(&site).await,
            _ => peer(&site).await,
        }
    }
}

fn row(case: &str, target: &str, result: String, beside: String, signatures: impl IntoIterator<Item = f64>) {
    let signature = spread(signatures.into_iter().map(|seconds| seconds * 1e6), 0);
    println!("| {case} | {target} | {result} | {beside} | {signature} |");
}

fn signatures(samples: &[Sample]) -> impl Iterator<Item = f64> {
    samples.iter().map(|sample| sample.signature)
}

/// A server that has seen each user once.
async fn warm(site: &Site, kind: Kind) -> Server<'_> {
    let server = site.serve(&[]);
    server.send(&site.requests(kind, ACTIVE).await).await;
    server
}

async fn rounds<T>(mut round: impl AsyncFnMut() -> T) -> Vec<T> {
    let mut results = Vec::new();
    for _ in 0..ROUNDS {
        results.push(round().await);
    }
    results
}

async fn pairs<A, B>(round: impl AsyncFnMut() -> (A, B)) -> (Vec<A>, Vec<B>) {
    rounds(round).await.into_iter().unzip()
}

async fn cost(case: &str, target: &str, site: &Site, kind: Kind) {
    let server = warm(site, kind).await;
    let samples = rounds(async || server.round(kind, REQUESTS).await).await;
    let result = spread(samples.iter().map(Sample::signatures), 2) + " signatures";
    row(case, target, result, spread(samples.iter().map(Sample::rate), 0) + " tokens a second", signatures(&samples));
}

async fn cold(site: &Site) {
    let server = site.serve(&[("INFOCARD__PASSWORDS__REMEMBER_SECONDS", "0")]);
    let (hashes, samples) = pairs(async || {
        let (before, sample) = (one_hash(), server.round(Kind::Password, 256).await);
        ((before + one_hash()) / 2.0, sample)
    })
    .await;
    let result = spread(samples.iter().zip(&hashes).map(|(sample, hash)| sample.cpu / hash), 2) + " Argon2id hashes";
    let beside = spread(samples.iter().map(Sample::signatures), 0) + " signatures";
    row("The same, not checked recently", "1.1", result, beside, signatures(&samples));
}

/// Takes turns between two servers whose audit logs began empty, so that the machine's drift hits both alike.
async fn compare(servers: &[Server<'_>; 2], round: impl AsyncFn(&Server<'_>) -> Sample) -> (Vec<Sample>, Vec<Sample>) {
    pairs(async || (round(&servers[0]).await, round(&servers[1]).await)).await
}

async fn postgres() {
    let database = Postgres::start();
    let (site, other) = (Site::new(1000, None).await, Site::new(1000, Some(database.url())).await);
    let servers = [warm(&site, Kind::Password).await, warm(&other, Kind::Password).await];
    let (usual, other) = compare(&servers, async |server| server.round(Kind::Password, REQUESTS).await).await;
    let share = spread(usual.iter().zip(&other).map(|(usual, other)| 100.0 * other.rate() / usual.rate()), 0);
    let beside = spread(other.iter().map(Sample::rate), 0) + " tokens a second";
    row("PostgreSQL on the same cores", "70", share + " % of SQLite's rate", beside, signatures(&other));
}

async fn million() {
    let (site, other) = (Site::new(1000, None).await, Site::new(1_000_000, None).await);
    let servers = [warm(&site, Kind::Password).await, warm(&other, Kind::Password).await];
    let report = |case: &str, (usual, other): (Vec<Sample>, Vec<Sample>)| {
        let ratio = spread(usual.iter().zip(&other).map(|(usual, other)| other.cpu / usual.cpu), 2);
        let beside = spread(other.iter().map(Sample::signatures), 2) + " signatures";
        row(case, "1.15", ratio + " times the cost with 1,000", beside, signatures(&other));
    };
    let afresh = async |server: &Server<'_>| {
        server.site.change_something().await;
        server.round(Kind::Password, ACTIVE).await
    };
    report("1,000,000 users and cards, each read from the database", compare(&servers, afresh).await);
    let remembered = async |server: &Server<'_>| server.round(Kind::Password, REQUESTS).await;
    report("The same, remembered by the node", compare(&servers, remembered).await);
}

async fn latency(site: &Site) {
    let server = warm(site, Kind::Password).await;
    let rate = server.round(Kind::Password, REQUESTS).await.rate() / 2.0;
    let (syncs, samples) = pairs(async || {
        (disk_sync(&site.provider.folder), server.paced_round(Kind::Password, REQUESTS, Some(rate)).await)
    })
    .await;
    let result = spread(samples.iter().map(|sample| sample.percentile_99 * 1e3), 1) + " ms";
    let sync = spread(syncs.iter().map(|sync| sync * 1e3), 1);
    let stolen = spread(samples.iter().map(|sample| sample.stolen * 100.0), 1);
    let beside =
        format!("{rate:.0} tokens a second; a disk sync takes {sync} ms; the host took {stolen} % of the time");
    row("99th percentile at half the top rate", "10 and a sync", result, beside, signatures(&samples));
}

async fn memory(site: &Site) {
    let (idle, own) = pairs(async || {
        let server = site.serve(&[]);
        server.send(&site.requests(Kind::Password, 1).await).await;
        (server.memory("VmRSS"), server.memory("RssAnon"))
    })
    .await;
    let own = spread(own, 1) + " MiB of it is not mapped from files";
    row("Memory, idle after one token", "24", spread(idle, 1) + " MiB", own, [one_signature()]);

    let (server, mut resident, before) = (site.serve(&[]), Vec::new(), one_signature());
    for _ in 0..50 {
        // Made anew each time, since a request is good for five minutes only.
        server.send(&site.requests(Kind::Password, 20_000).await).await;
        resident.push(server.memory("VmRSS"));
    }
    let (peak, yardstick) = (server.memory("VmHWM"), [before, one_signature()]);
    row("Memory at the peak of 1,000,000 tokens", "96", format!("{peak:.1} MiB"), String::new(), yardstick);
    let [early, late] = [&resident[10..20], &resident[40..]].map(|part| spread(part.iter().copied(), 1) + " MiB");
    row("Memory in their last fifth", "No growth", late, early + " in their second fifth", yardstick);
}

async fn start(site: &Site) {
    let (times, yardstick) = pairs(async || {
        let (requests, signature, started) = (site.requests(Kind::Password, 1).await, one_signature(), Instant::now());
        let server = site.serve(&[]);
        server.send(&requests).await;
        (started.elapsed().as_secs_f64() * 1e3, signature)
    })
    .await;
    row("From start to first token", "200", spread(times, 0) + " ms", "With the password's hash".into(), yardstick);
}

async fn peer(site: &Site) {
    let folder = &site.provider.folder;
    folder.write("peer.key", support::keys::key("site").to_pem().unwrap());
    folder.write("peer.crt", support::keys::SITE.certificate.to_pem());
    let line = format!("python3 '{}' peer.key peer.crt", support::outside::project("benches/tokens/peer.py").display());
    let (costs, yardstick) = pairs(async || {
        let (before, cost) = (one_signature(), folder.run(&line).ok().trim().parse::<f64>().unwrap());
        let signature = (before + one_signature()) / 2.0;
        (cost / signature, signature)
    })
    .await;
    let result = spread(costs, 2) + " signatures";
    row("PyPI's xmlsec in a bare wrapper", "", result, "It only builds and signs a token".into(), yardstick);
}
