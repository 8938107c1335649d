//! Users' certificates. The authority, its certificates and its CRLs are made by the `openssl` program.

use infocard::internals::crypto::{Bundle, Identity, Purpose};
use jiff::SignedDuration;

use crate::support::outside::{self, Folder};
use crate::support::request::Reply;
use crate::support::{RP, TestProvider, assert_has, keys};

const FAILED: &str = "FailedAuthentication";

const CONFIGURATION: &str = "
[ca]
default_ca = own
[own]
database = index
serial = serial
crlnumber = number
new_certs_dir = .
certificate = ca.crt
private_key = ca.key
default_md = sha256
default_days = 30
default_crl_days = 7
unique_subject = no
policy = any
[any]
commonName = supplied
[person]
keyUsage = critical, digitalSignature
extendedKeyUsage = clientAuth
[mail]
extendedKeyUsage = emailProtection
[cipher]
keyUsage = keyEncipherment
[announcing]
freshestCRL = URI:urn:staff-ca:delta
[silent]
issuerAltName = URI:urn:staff-ca
[delta]
2.5.29.27 = critical, ASN1:INTEGER:1
[later_delta]
2.5.29.27 = critical, ASN1:INTEGER:3
";

struct Authority(Folder);

impl Authority {
    fn new() -> Self {
        let folder = Folder::new();
        for (name, content) in [
            ("ca.cnf", CONFIGURATION),
            ("index", ""),
            ("serial", "10"),
            ("number", "01"),
            ("crls/.download", "half a file"),
        ] {
            folder.write(name, content);
        }
        folder.write("ca.key", keys::key("openssl-ca").to_pem().unwrap());
        folder.write("zoe.key", keys::key("zoe").to_pem().unwrap());
        folder.run("openssl req -x509 -key ca.key -subj /CN=staff-ca -days 90 -out ca.crt").ok();
        folder.run("openssl req -new -key zoe.key -subj /CN=zoe -out zoe.csr").ok();
        Self(folder)
    }

    /// Writes `zoe.crt`.
    fn issue(&self, profile: &str) -> Identity {
        self.0.run(&format!("openssl ca -config ca.cnf -batch -extensions {profile} -in zoe.csr -out zoe.crt")).ok();
        let mut bundle = Bundle::default();
        bundle.add((self.0.read("zoe.crt") + &self.0.read("zoe.key")).as_bytes(), None).unwrap();
        bundle.identity().unwrap()
    }

    /// A new certificate that signs Zoe in.
    async fn linked(&self, provider: &TestProvider) -> Identity {
        let identity = self.issue("person");
        provider.link_certificate("zoe", &identity).await;
        identity
    }

    /// Writes a CRL of what is revoked now, with the extensions of a section. A delta's base is the first CRL.
    fn publish(&self, file: &str, section: &str, days: u32) {
        self.0
            .run(&format!("openssl ca -config ca.cnf -gencrl -crlexts {section} -crldays {days} -out crls/{file}"))
            .ok();
    }

    /// Flips a bit of a CRL's signature.
    fn damage(&self, file: &str) {
        self.0.run(&format!("openssl crl -in crls/{file} -outform DER -out damaged")).ok();
        let mut der = std::fs::read(self.0.path("damaged")).unwrap();
        *der.last_mut().unwrap() ^= 1;
        self.0.write(&format!("crls/{file}"), der);
    }

    /// Revokes `zoe.crt`.
    fn revoke(&self, reason: &str) {
        self.0.run(&format!("openssl ca -config ca.cnf -revoke zoe.crt -crl_reason {reason}")).ok();
    }

    /// Leaves the earlier revocations out of later CRLs, as a delta does.
    fn forget_revocations(&self) {
        self.0.write("index", "");
    }

    async fn provider(&self, checks_crls: bool) -> TestProvider {
        let crls = if checks_crls { self.0.path("crls") } else { "".into() };
        let provider = TestProvider::builder()
            .set("certificate.trust", self.0.path("ca.crt").display())
            .set("certificate.crls", crls.display());
        let provider = provider.start().await;
        provider.register_cardless().await;
        provider
    }
}

async fn ask(provider: &TestProvider, identity: &Identity, days_on: i64) -> Reply {
    let request = provider.cardless().on("2005/certificate/message").with_certificate(identity);
    request.with(|one| one.now += SignedDuration::from_hours(24 * days_on)).send().await
}

#[tokio::test(flavor = "multi_thread")]
async fn a_certificate_must_be_linked_in_date_and_from_our_authority() {
    needs!("openssl");
    let authority = Authority::new();
    let (provider, zoe) = (authority.provider(false).await, authority.issue("person"));
    let (foreign, namesake) = (
        keys::person("zoe"),
        keys::authority("staff-ca").issue(keys::key("zoe"), &keys::subject("zoe", Purpose::Signing)).unwrap(),
    );

    ask(&provider, &zoe, 0).await.assert_refused(FAILED, "linked to no user");
    for identity in [&zoe, &foreign, &namesake] {
        provider.link_certificate("zoe", identity).await;
    }
    ask(&provider, &zoe, 0).await.assert_issued();
    ask(&provider, &zoe, 31).await.assert_refused(FAILED, "certificate has expired");
    ask(&provider, &zoe, -1).await.assert_refused(FAILED, "not yet valid");
    ask(&provider, &foreign, 0).await.assert_refused(FAILED, "not trusted");
    ask(&provider, &namesake, 0).await.assert_refused(FAILED, "not trusted");
    ask(&provider, &authority.issue("person"), 0).await.assert_refused(FAILED, "linked to no user");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_certificate_without_its_key_is_useless() {
    let (provider, zoe) = (TestProvider::start().await, keys::person("zoe"));
    provider.register_cardless().await;
    provider.link_certificate("zoe", &zoe).await;
    let stolen = Identity { key: keys::key("max"), ..zoe };
    for endpoint in ["2005/certificate/transport", "13/certificate/message"] {
        provider
            .cardless()
            .on(endpoint)
            .with_certificate(&stolen)
            .send()
            .await
            .assert_refused("FailedCheck", "not made with the credential's key");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn crls_are_read_again_when_they_change_and_a_missing_or_stale_one_refuses() {
    needs!("openssl");
    let authority = Authority::new();
    let (provider, zoe, folder) = (authority.provider(true).await, authority.issue("person"), &authority.0);
    provider.link_certificate("zoe", &zoe).await;
    ask(&provider, &zoe, 0).await.assert_refused(FAILED, "unable to get certificate CRL");

    folder.run("openssl ca -config ca.cnf -gencrl -out crls/staff.crl").ok();
    ask(&provider, &zoe, 0).await.assert_issued();
    ask(&provider, &zoe, 8).await.assert_refused(FAILED, "CRL has expired");

    folder.run("openssl ca -config ca.cnf -revoke zoe.crt").ok();
    folder.run("openssl ca -config ca.cnf -gencrl -out new.pem").ok();
    folder.run("openssl crl -in new.pem -outform DER -out crls/staff.crl").ok();
    ask(&provider, &zoe, 0).await.assert_refused(FAILED, "certificate revoked");

    folder.write("crls/staff.crl", "damaged");
    ask(&provider, &zoe, 0).await.assert_refused(FAILED, "unable to get certificate CRL");
}

#[tokio::test(flavor = "multi_thread")]
async fn only_a_certificate_for_signing_in_is_linked_and_to_one_user_only() {
    needs!("openssl");
    let authority = Authority::new();
    let provider = authority.provider(false).await;
    let link = |user: &str, file: &str| {
        provider.cli(&format!("user link {user} --certificate '{}'", authority.0.path(file).display()))
    };

    for (profile, cause) in [("cipher", "may not sign"), ("mail", "lacks clientAuth")] {
        authority.issue(profile);
        assert_has(link("zoe", "zoe.crt").refused(), cause);
    }
    assert_has(link("zoe", "ca.crt").refused(), "an authority's");
    let zoe = authority.issue("person");
    link("zoe", "zoe.crt").ok();
    assert_has(link("max", "zoe.crt").refused(), "linked to another user");
    provider.folder.write("same-key.crt", keys::person("zoe").certificate.to_pem());
    assert_has(provider.cli("user link max --certificate same-key.crt").refused(), "linked to another user");

    provider.cli(&format!("user unlink zoe --certificate '{}'", authority.0.path("zoe.crt").display())).ok();
    ask(&provider, &zoe, 0).await.assert_refused(FAILED, "linked to no user");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_selector_takes_pkcs_12_and_the_card_names_the_certificate() {
    needs!("openssl");
    let authority = Authority::new();
    let (provider, zoe) = (authority.provider(false).await, authority.issue("person"));
    provider.link_certificate("zoe", &zoe).await;
    let card = provider.import(&provider.selector(), "default", &["certificate"]).await;
    provider.folder.write("other.pem", keys::pem(&keys::person("zoe")));
    let token = |file: &str, password: &str| {
        let line = format!(
            "selector --ca home/certs/ca.crt token --card {} --audience {RP} --proof none --yes --password-stdin --certificate {file}",
            card.id
        );
        outside::run(&mut provider.command(&line), password)
    };

    for flags in ["", "-legacy"] {
        let file = provider.folder.path("zoe.p12");
        authority.0.run(&format!("openssl pkcs12 -export {flags} -in zoe.crt -inkey zoe.key -certfile ca.crt -passout pass:secret -out '{}'", file.display())).ok();
        assert_has(token("zoe.p12", "secret").ok(), "Zoë");
        assert_has(token("zoe.p12", "wrong").refused(), "password does not open");
    }
    assert_has(token("other.pem", "").refused(), "Use your certificate CN=zoe");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_base_and_its_delta_crl_both_count() {
    needs!("openssl");
    // OpenSSL by itself reads a delta only if the base announces one.
    for base in ["announcing", "silent"] {
        let authority = Authority::new();
        let provider = authority.provider(true).await;
        let linked = async || {
            let identity = authority.issue("person");
            provider.link_certificate("zoe", &identity).await;
            identity
        };
        let (good, in_base) = (linked().await, linked().await);
        authority.revoke("keyCompromise");
        authority.publish("CA.crl", base, 7);
        authority.forget_revocations();
        authority.publish("CA+ older.crl", "delta", 1);
        let in_delta = linked().await;
        authority.revoke("keyCompromise");
        authority.publish("CA+.crl", "delta", 3);

        for days_on in [0, 2] {
            ask(&provider, &good, days_on).await.assert_issued();
            ask(&provider, &in_base, days_on).await.assert_refused(FAILED, "certificate revoked");
            ask(&provider, &in_delta, days_on).await.assert_refused(FAILED, "certificate revoked");
        }
        ask(&provider, &good, 4).await.assert_refused(FAILED, "CRL has expired");
        authority.publish("CA.crl", base, 7);
        ask(&provider, &good, 4).await.assert_issued();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_delta_crl_lifts_a_hold_but_does_not_stand_in_for_its_base() {
    needs!("openssl");
    let authority = Authority::new();
    let (provider, zoe) = (authority.provider(true).await, authority.issue("person"));
    provider.link_certificate("zoe", &zoe).await;
    authority.revoke("certificateHold");
    authority.publish("CA.crl", "announcing", 7);
    ask(&provider, &zoe, 0).await.assert_refused(FAILED, "certificate revoked");
    authority.forget_revocations();
    authority.revoke("removeFromCRL");
    authority.publish("CA+.crl", "delta", 1);
    ask(&provider, &zoe, 0).await.assert_issued();

    std::fs::remove_file(authority.0.path("crls/CA.crl")).unwrap();

    ask(&provider, &zoe, 0).await.assert_refused(FAILED, "unable to get certificate CRL");
    assert_has(provider.cli("doctor").out, "there is no CRL from CN=staff-ca");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unreadable_crl_refuses_only_the_authority_that_lacks_one_and_the_doctor_names_it() {
    needs!("openssl");
    let authority = Authority::new();
    let (zoe, max, folder) = (authority.issue("person"), keys::person("max"), &authority.0);
    authority.publish("staff.crl", "silent", 7);
    folder.write("crls/other.crl", "<html>Not found</html>");
    std::os::unix::fs::symlink("nowhere", folder.path("crls/gone.crl")).unwrap();
    folder.write("ca.crt", folder.read("ca.crt") + &keys::CA.0.certificate.to_pem());
    let provider = authority.provider(true).await;
    provider.link_certificate("zoe", &zoe).await;
    provider.link_certificate("max", &max).await;

    ask(&provider, &zoe, 0).await.assert_issued();
    ask(&provider, &max, 0).await.assert_refused(FAILED, "unable to get certificate CRL");
    provider.files.check().unwrap();
    let findings = provider.cli("doctor").out;
    ["other.crl: the file is not a CRL", "gone.crl", "staff.crl is current"]
        .iter()
        .for_each(|part| assert_has(&findings, part));

    // The unreadable file may be the delta that this base announces.
    authority.publish("staff.crl", "announcing", 7);
    ask(&provider, &zoe, 0).await.assert_refused(FAILED, "delta CRL");
    authority.publish("staff+.crl", "delta", 1);
    ask(&provider, &zoe, 0).await.assert_issued();
    authority.publish("staff.crl", "announcing", 7);
    ask(&provider, &zoe, 0).await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_badly_signed_crl_hides_no_revocation() {
    needs!("openssl");
    let authority = Authority::new();
    let provider = authority.provider(true).await;
    let (good, revoked) = (authority.linked(&provider).await, authority.linked(&provider).await);
    authority.publish("CA.crl", "silent", 7);
    authority.revoke("certificateHold");
    authority.publish("CA+.crl", "delta", 1);
    authority.forget_revocations();

    for section in ["delta", "silent"] {
        authority.publish("later.crl", section, 7);
        authority.damage("later.crl");
        ask(&provider, &revoked, 0).await.assert_refused(FAILED, "certificate revoked");
        ask(&provider, &good, 0).await.assert_issued();
        assert_has(provider.cli("doctor").out, "later.crl: the authority that this CRL names did not sign it");
    }

    authority.damage("CA+.crl");
    ask(&provider, &revoked, 0).await.assert_refused(FAILED, "delta CRL is missing or damaged");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_delta_crl_whose_base_was_not_fetched_refuses_its_authority() {
    needs!("openssl");
    let authority = Authority::new();
    let provider = authority.provider(true).await;
    let (good, revoked) = (authority.linked(&provider).await, authority.linked(&provider).await);
    authority.publish("CA.crl", "announcing", 7);
    authority.revoke("keyCompromise");
    authority.publish("CA+.crl", "delta", 1);
    authority.publish(".unfetched", "announcing", 7);
    authority.forget_revocations();
    authority.publish("CA+.crl", "later_delta", 1);

    ask(&provider, &revoked, 0).await.assert_refused(FAILED, "needs a newer base");
    assert_has(provider.cli("doctor").out, "CA+.crl: this delta CRL needs a newer base");

    std::fs::rename(authority.0.path("crls/.unfetched"), authority.0.path("crls/CA.crl")).unwrap();
    ask(&provider, &revoked, 0).await.assert_refused(FAILED, "certificate revoked");
    ask(&provider, &good, 0).await.assert_issued();
}
