//! The token verifier. One that trusts nobody must accept nothing.
#![no_main]

use std::sync::LazyLock;
use std::time::SystemTime;

use infocard::Verifier;
use infocard::internals::xml::parse_time;
use infocard_fuzz::KEYS;

static TRUSTING: LazyLock<Verifier> = LazyLock::new(|| {
    let verifier = Verifier::new("https://rp.example/").accept_self_issued().allow_no_audience().allow_weak_keys();
    KEYS.iter().fold(verifier, |verifier, key| verifier.decrypt_with(&key.to_der().unwrap()).unwrap())
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // The clock follows the token, so that it gets past that check.
    let issued = String::from_utf8_lossy(input).split("IssueInstant=\"").nth(1).and_then(|rest| {
        let seconds = parse_time(rest.split('"').next()?).ok()?.as_second();
        SystemTime::UNIX_EPOCH.checked_add(std::time::Duration::from_secs(seconds.try_into().ok()?))
    });
    let now = issued.unwrap_or(SystemTime::UNIX_EPOCH);

    drop(TRUSTING.verify_at(input, now));
    assert!(Verifier::new("https://rp.example/").allow_no_audience().allow_weak_keys().verify_at(input, now).is_err());
});
