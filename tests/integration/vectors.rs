//! Published test vectors.

use infocard::internals::crypto::{Certificate, Hash, Purpose, Subject, p_sha1, sha256, utf16le};
use infocard::internals::protocol::site::{Rules, Site, site_specific_id};
use infocard::internals::protocol::trust::ProofToken;
use infocard::internals::selector::x931::{self, Seeds};
use infocard::internals::xml::parse_base64;
use serde_json::Value;

use crate::support::keys;
use crate::support::outside::read_shared;

fn vectors(name: &str) -> Vec<Value> {
    let vectors: Vec<Value> = serde_json::from_slice(&read_shared(&format!("samples/vectors/{name}.json"))).unwrap();
    assert!(!vectors.is_empty());
    vectors
}

fn bytes(value: &Value) -> Vec<u8> {
    parse_base64(value.as_str().unwrap()).unwrap()
}

#[test]
fn computed_keys_reproduce() {
    needs!("shared");
    for vector in vectors("psha1") {
        let (issuers, expected) = (ProofToken::Entropy(bytes(&vector["issuer_entropy"]).into()), bytes(&vector["key"]));
        assert_eq!(*issuers.key(&bytes(&vector["requestor_entropy"]), expected.len() * 8), expected);
    }
}

#[test]
fn derived_keys_reproduce() {
    needs!("shared");
    for vector in vectors("derived-key") {
        let seed = [vector["label"].as_str().unwrap().as_bytes(), &bytes(&vector["nonce"])].concat();
        let [offset, length] = ["offset", "length"].map(|name| vector[name].as_u64().unwrap() as usize);
        assert_eq!(*p_sha1(&bytes(&vector["secret"]), &seed, offset, length), bytes(&vector["key"]));
    }
}

#[test]
fn site_specific_ids_reproduce() {
    needs!("shared");
    for vector in vectors("friendly-id") {
        assert_eq!(site_specific_id(vector["ppid"].as_str().unwrap()).unwrap(), vector["id"]);
    }
}

#[test]
fn relying_party_identifiers_reproduce() {
    needs!("shared");
    for vector in vectors("rp-identifier") {
        let leaf =
            Certificate::from_der(&read_shared(&format!("samples/vectors/{}", vector["cert"].as_str().unwrap())))
                .unwrap();
        let rules = if vector["algorithm"].as_str().unwrap().starts_with("V1.0") { Rules::V10 } else { Rules::V15 };
        assert_eq!(Site::Trusted(vec![leaf]).id(rules).ppid_seed, bytes(&vector["sha256_utf16le_b64"]));
    }
}

#[test]
fn each_kind_of_site_is_identified_as_the_profile_says() {
    let hashed = |text: &str| sha256(&[&utf16le(text)]);
    let path = |organization| {
        let leaf = keys::CA.certify(
            keys::key("site").public(),
            &Subject { organization, ..keys::subject("a.example", Purpose::Server) },
        );
        vec![leaf.unwrap(), keys::CA.0.certificate.clone()]
    };
    let (named, plain, by_key) =
        (Site::Trusted(path(Some("A, Inc"))), Site::Trusted(path(None)), sha256(&[path(None)[0].key_bytes()]));

    assert_eq!(named.id(Rules::V15).ppid_seed, hashed(r#"|O="A, Inc"|L=""|S=""|C=""|"#));
    assert_eq!(named.id(Rules::V15).key_seed, hashed(r#"|Non-EV|O="A, Inc"|L=""|S=""|C=""|"#));
    assert_eq!(named.id(Rules::V10).ppid_seed, hashed(r#"|ChainElement="CN=test-ca"|O="A, Inc"|L=""|S=""|C=""|"#));
    assert_eq!(plain.id(Rules::V15).ppid_seed, hashed(r#"|CN="a.example"|"#));
    assert_eq!(plain.id(Rules::V10).ppid_seed, by_key);
    assert_eq!(Site::Untrusted(path(Some("A, Inc")).remove(0)).id(Rules::V15).ppid_seed, by_key);
    assert_eq!(Site::Host("A.Example".into()).id(Rules::V15).ppid_seed, hashed("a.example"));
}

fn seeds(vector: &Value, prime: &str) -> Seeds {
    let number = |suffix: &str| {
        let digits = vector[format!("X{prime}{suffix}")].as_str().unwrap();
        hex::decode(format!("{}{digits}", "0".repeat(digits.len() % 2))).unwrap().into()
    };
    Seeds { x1: number("1"), x2: number("2"), x: number("") }
}

#[test]
fn x931_keys_reproduce() {
    needs!("shared");
    for vector in vectors("x931-primes") {
        let exponent = vector["e"].as_u64().unwrap() as u32;
        let [p, q] = ["p", "q"].map(|prime| seeds(&vector, prime).prime(exponent).unwrap());
        let d = hex::encode(x931::private_exponent(&p, &q, exponent).unwrap().to_vec());
        assert_eq!(
            d.trim_start_matches('0'),
            vector["d"].as_str().unwrap().trim_start_matches('0').to_lowercase(),
            "{}",
            vector["name"]
        );
    }
}

#[test]
fn inputs_that_lie_too_close_are_regenerated_with_aes() {
    needs!("openssl");
    let seeds = |x: Vec<u8>| Seeds { x1: vec![0x11; 14].into(), x2: vec![0x33; 14].into(), x: x.into() };
    let folder = crate::support::outside::Folder::new();
    folder.write("x", [0xC5; 128]);
    folder.run("openssl enc -aes-128-ecb -nopad -K f561e58b3ebc4e0c940d0a6ddc219dfd -in x -out next").ok();

    let regenerated = x931::generate(seeds(vec![0xC5; 128]), seeds(vec![0xC5; 128])).unwrap();

    let direct = x931::generate(seeds(vec![0xC5; 128]), seeds(std::fs::read(folder.path("next")).unwrap())).unwrap();
    assert_eq!(regenerated.public(), direct.public());
    assert!(regenerated.public().verifies(Hash::Sha1, b"text", &regenerated.sign(Hash::Sha1, b"text").unwrap()));
}

/// Sites know a self-issued card by this key, so it can never change. The value is our own.
#[test]
fn the_signing_key_of_a_self_issued_card_is_pinned() {
    let key = x931::derive_key(&[1; 32], &[2; 32]).unwrap();

    assert_eq!(
        (key.public().bits(), key.public().fingerprint().as_str()),
        (2048, "9603f8518059447cff7088c83e0d1ac463377a9986b6eb9524d9044686f8d390")
    );
}
