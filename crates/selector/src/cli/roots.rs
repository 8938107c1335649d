//! `selector roots`.

use anyhow::Result;
use infocard_console::{Console, harmless, joined};
use serde_json::{Value, json};

use crate::{RememberedRoot, RootPurpose, Selector};

pub fn list(selector: &Selector, console: &Console) -> Result<()> {
    let roots = selector.wallet.read()?.roots;
    let rows = roots.iter().map(|RememberedRoot { provider, certificate, purposes }| {
        [provider.issuer.clone(), certificate.subject().to_string(), joined(purposes), certificate.fingerprint()]
    });
    console.list(&to_json(&roots), ["PROVIDER", "ROOT", "FOR", "SHA-256"], rows)
}

pub fn forget(selector: &Selector, issuer_or_card: &str, console: &Console) -> Result<()> {
    let roots = selector.forget_roots(issuer_or_card)?;
    let lines = roots.iter().map(|RememberedRoot { provider, certificate, .. }| {
        harmless(&format!("Forgot the root {} for {}.", certificate.subject(), provider.issuer))
    });
    console.done(&to_json(&roots), lines.collect::<Vec<_>>().join("\n"))
}

fn to_json(roots: &[RememberedRoot]) -> Value {
    let one = |RememberedRoot { provider, certificate, purposes }: &RememberedRoot| {
        let servers = purposes.iter().filter_map(|purpose| match purpose {
            RootPurpose::Tls(server) => Some(server),
            RootPurpose::Signer => None,
        });
        json!({
            "issuer": provider.issuer,
            "subject": certificate.subject().to_string(),
            "fingerprint": certificate.fingerprint(),
            "expires": certificate.not_after(),
            "signer": purposes.contains(&RootPurpose::Signer),
            "tls": servers.collect::<Vec<_>>(),
        })
    };
    roots.iter().map(one).collect()
}
