//! Users from a real OpenLDAP server.

use infocard::internals::crypto::Identity;
use infocard::internals::protocol::card::Card;
use infocard::internals::protocol::endpoint::CredentialKind;
use infocard::internals::provider::Consent;
use infocard::internals::provider::admin::staff::ImportOptions;
use infocard::internals::provider::directory::SyncReport;
use infocard::internals::provider::model::{IfMatch, LinkedCredential, RequestContext};
use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use crate::support::request::Reply;
use crate::support::slapd::{BASE, Slapd, person};
use crate::support::{TestProvider, admin, assert_has, claim, error_of, keys};

const LOCK: &str = "pwdAccountLockedTime";
const FOR_GOOD: Option<&str> = Some("000001010000Z");

impl TestProvider {
    async fn synced(&self) -> SyncReport {
        self.directory.sync(&admin(), false, Consent::Ask, Timestamp::now()).await.unwrap()
    }

    /// Without a card.
    async fn token_by_password(&self, name: &str, password: &str) -> Reply {
        self.cardless().signing_in(name, password).send().await
    }

    /// Syncs, and gives `ada` a certificate and a card for it and for her password.
    async fn card_of_ada(&self) -> Card {
        self.synced().await;
        self.link_certificate("ada", &keys::person("zoe")).await;
        self.card("ada", "default", &["password", "certificate"]).await
    }
}

async fn cardless(builder: crate::support::provider::Builder) -> TestProvider {
    let provider = builder.start().await;
    provider.register_cardless().await;
    provider
}

fn in_minutes(minutes: i64) -> Timestamp {
    Timestamp::now() + SignedDuration::from_mins(minutes)
}

/// Ada's certificate, some minutes from now.
async fn by_certificate(provider: &TestProvider, card: &Card, minutes: i64) -> Reply {
    let link = provider.admin.links.of(&provider.admin.users.get("ada").await.unwrap()).await.unwrap().remove(0);
    let LinkedCredential::Certificate { certificate } = link.credential else { panic!() };
    let identity = Identity { certificate, ..keys::person("zoe") };
    let request = provider.request(card).on("2005/certificate/message").with_certificate(&identity);
    request.with(|request| request.now = in_minutes(minutes)).send().await
}

#[tokio::test(flavor = "multi_thread")]
async fn a_user_gets_tokens_until_disabled_there_with_a_password_and_with_a_certificate() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    let provider = slapd.provider().start().await;
    let card = provider.card_of_ada().await;
    let by_password = async || provider.request(&card).signing_in("ada", "secret").send().await;

    let claims = by_password().await.claims();
    assert_eq!(
        json!([claims[&claim("givenname")], claims[&claim("emailaddress")]]),
        json!([["Ada"], ["ada@example.com"]])
    );
    assert_eq!(by_certificate(&provider, &card, 0).await.claims(), claims);

    slapd.set("ada", LOCK, FOR_GOOD);
    by_password().await.assert_refused("FailedAuthentication", "disabled");
    by_certificate(&provider, &card, 1).await.assert_refused("FailedAuthentication", "disabled");

    slapd.set("ada", LOCK, None);
    by_certificate(&provider, &card, 2).await.assert_issued();
    by_password().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_commands_lead_from_a_sync_to_a_token_over_starttls() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    slapd.set("ada", "userPassword", Some(crate::support::PASSWORD));
    let provider = slapd.provider().set("ldap.urls", &slapd.ldap).start().await;

    assert_eq!(provider.cli("directory sync --dry-run --json").json()["added"], 1);
    provider.cli("user show ada").refused();
    provider.cli("directory sync").ok();
    assert_has(provider.cli("doctor").out, "it answers over TLS; users: 1");
    assert_has(provider.cli("doctor").out, "a group of the same name anywhere in the tree counts");
    provider.cli("card issue ada --out ada.crd").ok();
    provider.cli("selector --ca home/certs/ca.crt import ada.crd --yes").ok();

    let line = "selector --ca home/certs/ca.crt token --card 'Example Corp' --audience https://rp.example/";
    assert_has(provider.cli(&format!("{line} --proof none --password-stdin --yes")).ok(), "ada@example.com");
}

#[tokio::test(flavor = "multi_thread")]
async fn only_the_present_password_under_the_exact_name_is_taken() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    slapd.change(&person("ada byron", ""));
    let provider = cardless(slapd.provider().set("passwords.domains", "CORP")).await;

    provider.token_by_password("CORP\\ADA", "secret").await.assert_issued();
    for (name, password) in
        [("ada", ""), ("ada", "wrong"), ("ad*", "secret"), ("ada)(uid=*", "secret"), ("ada  byron", "secret")]
    {
        let reply = provider.token_by_password(name, password).await;
        assert_eq!((reply.is_issued(), reply.reason()), (false, "The credential was not accepted."), "{name}");
    }
    slapd.set("ada", "userPassword", Some("another"));
    provider.token_by_password("ada", "secret").await.assert_refused("FailedAuthentication", "refused the password");
    provider.token_by_password("ada", "another").await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_remembered_password_lapses_with_its_setting() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    let provider = cardless(slapd.provider().set("ldap.remember_seconds", 60)).await;
    provider.token_by_password("ada", "secret").await.assert_issued();
    slapd.set("ada", "userPassword", Some("another"));

    provider.token_by_password("ada", "secret").await.assert_issued();
    let later = provider.cardless().signing_in("ada", "secret").with(|request| request.now = in_minutes(1));
    later.send().await.assert_refused("FailedAuthentication", "refused the password");

    provider.token_by_password("ada", "another").await.assert_issued();
    slapd.set("ada", "userPassword", Some("a third"));
    provider.cleanup.run(Timestamp::now()).await.unwrap();
    provider.token_by_password("ada", "another").await.assert_issued();
    provider.cleanup.run(in_minutes(2)).await.unwrap();
    provider.token_by_password("ada", "another").await.assert_refused("FailedAuthentication", "refused the password");
}

#[tokio::test(flavor = "multi_thread")]
async fn wrong_passwords_are_throttled_and_leave_the_certificate_working() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    let provider = cardless(slapd.provider().set("limits.account_failures", 2)).await;
    let card = provider.card_of_ada().await;

    for name in ["ada", "ADA"] {
        provider.token_by_password(name, "wrong").await.assert_refused("FailedAuthentication", "refused the password");
    }
    provider.token_by_password("ada", "secret").await.assert_refused("FailedAuthentication", "throttled");
    by_certificate(&provider, &card, 0).await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_directory_that_is_down_is_a_server_fault_and_counts_against_nobody() {
    needs!("slapd", "ldapmodify");
    let mut slapd = Slapd::start();
    let provider = cardless(slapd.provider().set("limits.account_failures", 1)).await;
    let card = provider.card_of_ada().await;
    provider.token_by_password("ada", "secret").await.assert_issued();

    slapd.halt();
    provider.token_by_password("ada", "secret").await.assert_refused("EndpointUnavailable", "");
    by_certificate(&provider, &card, 1).await.assert_refused("EndpointUnavailable", "");
    assert_has(error_of(provider.directory.check().await.unwrap()), "cannot reach the directory");
    provider.cardless().by("zoe").send().await.assert_issued();

    slapd.resume();
    provider.token_by_password("ada", "secret").await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_next_server_stands_in_but_an_untrusted_one_is_never_used() {
    needs!("slapd", "ldapmodify");
    let (mut down, slapd) = (Slapd::start(), Slapd::start());
    down.halt();
    let provider = cardless(slapd.provider().set("ldap.urls", format!("{},{}", down.ldaps, slapd.ldaps))).await;
    provider.token_by_password("ada", "secret").await.assert_issued();

    slapd.folder.write("data/reader", "wrong");
    assert_has(error_of(provider.directory.check().await.unwrap()), "the service account's bind");
    slapd.folder.write("ca.crt", keys::authority("other-ca").0.certificate.to_pem());
    assert_has(error_of(provider.directory.check().await.unwrap()), "UnknownIssuer");
    provider.token_by_password("ada", "secret").await.assert_refused("EndpointUnavailable", "");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rename_keeps_ppids_and_a_reused_name_inherits_nothing() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    let provider = cardless(slapd.provider()).await;
    let card = provider.card_of_ada().await;
    provider.admin.administrators.set(&admin(), "ada", true).await.unwrap();
    let ppid = provider.token_by_password("ada", "secret").await.ppid();

    slapd.rename("ada", "lovelace");
    slapd.change(&person("ada", ""));

    assert_ne!(provider.token_by_password("ada", "secret").await.ppid(), ppid);
    let with_card = async |name| provider.request(&card).signing_in(name, "secret").send().await;
    with_card("ada").await.assert_refused("UnknownInformationCardReference", "");
    let newcomer = provider.admin.users.get("ada").await.unwrap();
    assert!(provider.admin.administrators.get(&newcomer).await.unwrap().is_none());
    assert!(provider.admin.links.of(&newcomer).await.unwrap().is_empty());
    assert_eq!(provider.token_by_password("lovelace", "secret").await.ppid(), ppid);
    with_card("lovelace").await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_sync_pages_swaps_names_and_disables_those_who_left() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    slapd.change(&(0..600).map(|number| person(&format!("user{number}"), "")).collect::<String>());
    let provider = slapd.provider().start().await;
    assert_eq!(provider.synced().await.summary(), "601 added, 0 changed, 0 unchanged, 0 missing");
    let id = provider.admin.users.get("user1").await.unwrap().id;

    for (from, to) in [("user1", "spare"), ("user2", "user1"), ("spare", "user2")] {
        slapd.rename(from, to);
    }
    slapd.remove("user3");

    assert_eq!(provider.synced().await.summary(), "0 added, 2 changed, 598 unchanged, 1 missing");
    assert_eq!(provider.admin.users.get("user2").await.unwrap().id, id);
    assert!(provider.admin.users.get("user3").await.unwrap().disabled);
    let log = provider.audit_log().await.len();
    assert_eq!(provider.synced().await.summary(), "0 added, 0 changed, 600 unchanged, 0 missing");
    assert_eq!(provider.audit_log().await.len(), log);
    provider.admin.users.remove(&admin(), "user3", &IfMatch::Any).await.unwrap();

    // Past the server's limit for paged searches.
    slapd.change(&(600..1100).map(|number| person(&format!("user{number}"), "")).collect::<String>());
    assert_has(
        error_of(provider.directory.sync(&admin(), false, Consent::Ask, Timestamp::now()).await),
        "sizeLimitExceeded",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn an_entry_takes_over_neither_a_local_user_nor_its_namesake() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    slapd.change(
        &[
            person("zoe", ""),
            person("twin", ""),
            person("twin", "").replace("uid=twin,", "cn=twin,").replace("sn:", "uid: twin\nsn:"),
        ]
        .concat(),
    );
    slapd.set("ada", "mail", Some("no address"));
    let provider = cardless(slapd.provider()).await;

    let report = provider.synced().await;

    assert_eq!((report.added, report.problems.len()), (1, 4), "{report:?}");
    for cause in ["a local user has that name", "another entry has the same name", "emailaddress must be"] {
        assert_has(report.problems.join("\n"), cause);
    }
    provider.token_by_password("zoe", "secret").await.assert_refused("FailedAuthentication", "the password is wrong");
    provider.token_by_password("twin", "secret").await.assert_refused("FailedAuthentication", "no such user");
}

#[tokio::test(flavor = "multi_thread")]
async fn groups_become_a_claim_and_leaving_one_holds_within_a_minute() {
    needs!("slapd", "ldapmodify");
    for filter in ["", "(member={dn})"] {
        let slapd = Slapd::start();
        let builder =
            slapd.provider().set("ldap.group_claim", "https://example.com/role").set("ldap.group_filter", filter);
        let provider = builder.set("ldap.group_base", format!("ou=groups,{BASE}")).start().await;
        provider.card_of_ada().await;
        provider
            .template("sales", |template| {
                (template.claims, template.groups) = (vec!["https://example.com/role".into()], ["sales".into()].into());
            })
            .await;
        let card = provider.card("ada", "sales", &["certificate"]).await;
        assert_eq!(by_certificate(&provider, &card, 0).await.claims()["https://example.com/role"], ["sales"]);

        slapd.change(&format!("dn: cn=Sales,ou=groups,{BASE}\nchangetype: modrdn\nnewrdn: cn=Sales\ndeleteoldrdn: 0\nnewsuperior: {BASE}\n"));

        assert_has(by_certificate(&provider, &card, 1).await.cause, "groups");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn what_the_directory_supplies_cannot_be_edited_here_and_the_rest_is_kept() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    let provider = cardless(slapd.provider()).await;
    provider.synced().await;

    for command in [
        "set ada --claim surname=X",
        "set ada --rename eve",
        "set ada --group x",
        "passwd ada --password-stdin",
        "remove ada",
    ] {
        assert_has(provider.cli(&format!("user {command}")).refused(), "the directory");
    }
    assert_has(error_of(provider.admin.groups.add_members(&admin(), "x", &["ada".into()]).await), "the directory");
    let list = b"username,surname\nada,X".to_vec();
    let report = provider.admin.staff.import(&admin(), list, &ImportOptions::default(), drop).await.unwrap();
    assert_has(&report.problems[0], "change the surname there");

    provider.set_claim("ada", "dateofbirth", &["1985-12-10"]).await;
    provider.admin.users.set_disabled(&admin(), "ada", true).await.unwrap();
    slapd.set("ada", "sn", Some("King"));
    assert_eq!(provider.synced().await.changed, 1);
    assert_has(provider.cli("audit --user ada").ok(), "directory.sync changed (surname) by test");
    assert_eq!(provider.admin.users.get("ada").await.unwrap().standard_claim("dateofbirth"), Some("1985-12-10"));
    provider.token_by_password("ada", "secret").await.assert_refused("FailedAuthentication", "disabled");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_session_ends_within_a_minute_of_a_change_there() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    let provider = slapd.provider().start().await;
    for (attribute, value) in [("userPassword", Some("secret")), (LOCK, FOR_GOOD)] {
        let occasion = RequestContext { address: [127, 0, 0, 1].into(), now: Timestamp::now() };
        let secret = provider.sign_in.with_password("ada", "secret", occasion).await.unwrap();
        let session = provider.sign_in.session(&secret, in_minutes(1)).await.unwrap().unwrap();
        assert_has(
            error_of(
                provider.admin.own_account.change_password(&session, "secret", "a long new password", occasion).await,
            ),
            "directory",
        );

        slapd.set("ada", attribute, value);

        assert!(provider.sign_in.session(&secret, in_minutes(2)).await.unwrap().is_none(), "{attribute}");
    }
}

#[cfg(feature = "kerberos")]
#[tokio::test(flavor = "multi_thread")]
async fn a_principal_means_whoever_has_its_name_there_now() {
    needs!("slapd", "ldapmodify", "krb5kdc", "kinit");
    let (slapd, kdc) = (Slapd::start(), crate::support::kdc::Kdc::start());
    kdc.administer("addprinc -pw pw ada");
    kdc.sign_in("ada");
    let provider = slapd.attach(kdc.provider()).start().await;
    provider.synced().await;
    provider.cli("card issue ada --credential kerberos --out ada.crd").ok();
    provider.cli("selector --ca home/certs/ca.crt import ada.crd --yes").ok();
    let line =
        "selector --ca home/certs/ca.crt token --card 'Example Corp' --audience https://rp.example/ --proof none --yes";
    let ask = || crate::support::outside::run(kdc.join(&mut provider.command(line)), "");
    assert_has(ask().ok(), "ada@example.com");

    slapd.rename("ada", "lovelace");
    assert_has(ask().refused(), "FailedAuthentication");
    slapd.change(&person("ada", ""));
    assert_has(ask().refused(), "UnknownInformationCardReference");
}

/// This is OpenLDAP with the attributes of Active Directory, not Active Directory.
#[tokio::test(flavor = "multi_thread")]
async fn the_attributes_of_active_directory_identify_disable_and_expire_an_account() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    let guid = "objectGUID:: ACooKVz/gAECAwQFBgcICQ==";
    slapd.change(&format!("dn: uid=ada,ou=people,{BASE}\nchangetype: modify\nadd: objectGUID\n{guid}\n"));
    slapd.set("ada", "sAMAccountName", Some("Ada"));
    let builder = slapd.provider().set("ldap.schema", "active-directory").set("ldap.filter", "(objectClass=person)");
    let provider = builder.start().await;
    assert_has(&provider.synced().await.problems[0], "no userAccountControl");
    slapd.set("ada", "userAccountControl", Some("512"));
    let card = provider.card_of_ada().await;
    assert_eq!(provider.admin.users.get("ada").await.unwrap().id, "directory-29282a00-ff5c-0180-0203-040506070809");

    let steps = [
        ("accountExpires", "9223372036854775807", true),
        ("userAccountControl", "514", false),
        ("userAccountControl", "66048", true),
        ("accountExpires", "132223104000000000", false),
    ];
    for ((attribute, value, is_issued), minute) in steps.into_iter().zip(1..) {
        slapd.set("ada", attribute, Some(value));
        assert_eq!(by_certificate(&provider, &card, minute).await.is_issued(), is_issued, "{attribute}: {value}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_password_change_there_ends_the_links_made_with_it_whether_a_request_or_a_sync_notices() {
    needs!("slapd", "ldapmodify");
    for syncs in [false, true] {
        let (slapd, identity) = (Slapd::start(), keys::person("zoe"));
        let provider = cardless(slapd.provider()).await;
        provider.synced().await;
        let certificate = LinkedCredential::Certificate { certificate: identity.certificate.clone() };
        provider.admin.links.add(&admin(), "ada", certificate, Some(CredentialKind::Password)).await.unwrap();
        provider.cli("user link ada --principal ada@EXAMPLE.TEST").ok();
        let ask = |minutes| {
            let request = provider.cardless().on("2005/certificate/message").with_certificate(&identity);
            request.with(|request| request.now = in_minutes(minutes))
        };
        ask(0).send().await.assert_issued();

        // The directory dates a change to the second.
        tokio::time::sleep(std::time::Duration::from_millis(1100)).await;
        slapd.set("ada", "userPassword", Some("another"));
        if syncs {
            provider.synced().await;
        }

        ask(1).send().await.assert_refused("FailedAuthentication", "linked");
        let links = provider.admin.links.of(&provider.admin.users.get("ada").await.unwrap()).await.unwrap();
        assert_eq!(links.iter().map(|link| link.credential.kind()).collect::<Vec<_>>(), [CredentialKind::Kerberos]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refused_password_costs_one_hash_whether_its_user_is_here_there_or_nowhere() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    let provider = cardless(slapd.provider()).await;

    for name in ["zoe", "ada", "nobody"] {
        let before = provider.hashes().await;
        provider.token_by_password(name, "guess").await.assert_refused("FailedAuthentication", "");
        assert_eq!(provider.hashes().await - before, 1, "{name}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_sync_that_would_disable_most_users_changes_nothing_unless_it_is_forced() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    slapd.change(&["bo", "cy", "di"].map(|name| person(name, "")).concat());
    let provider = slapd.provider().start().await;
    provider.synced().await;
    let disabled = async || {
        let users =
            provider.admin.users.list(&Default::default(), infocard::internals::provider::Page::ALL).await.unwrap();
        users.iter().filter(|user| user.disabled).count()
    };
    let mut finding_nobody = provider.command("directory sync");
    finding_nobody.env("INFOCARD__LDAP__FILTER", "(objectClass=device)");

    assert_has(crate::support::outside::run(&mut finding_nobody, "").refused(), "would disable 4 of the 4");
    slapd.remove("bo");
    slapd.remove("cy");
    slapd.set("di", LOCK, FOR_GOOD);
    assert_has(provider.cli("directory sync").refused(), "--force");
    assert_has(provider.cli("directory sync --dry-run").err, "would disable 3 of the 4");
    assert_has(provider.cli("doctor").out, "would disable 3 of the 4");
    let secret = provider.admin.api_tokens.add(&admin(), "hr", false, None).await.unwrap().1;
    let by_api = provider.http().post(format!("{}/api/v1/directory/sync", provider.url)).bearer_auth(secret);
    assert_eq!(by_api.send().await.unwrap().status(), 409);
    assert_eq!(disabled().await, 0);

    provider.cli("directory sync --force").ok();
    assert_eq!(disabled().await, 3);
    provider.cli("directory sync").ok();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_time_of_the_password_that_is_missing_for_a_while_ends_no_link() {
    needs!("slapd", "ldapmodify");
    let slapd = Slapd::start();
    // Without a password, the server keeps no time of its own.
    slapd.change(&person("bo", "pwdLastSet: 1").replace("userPassword: secret\n", ""));
    let provider = slapd.provider().start().await;
    provider.synced().await;
    let certificate = LinkedCredential::Certificate { certificate: keys::person("zoe").certificate };
    provider.admin.links.add(&admin(), "bo", certificate, Some(CredentialKind::Password)).await.unwrap();

    for (time, links) in [(None, 1), (Some("1"), 1), (Some("2"), 0)] {
        slapd.set("bo", "pwdLastSet", time);
        provider.synced().await;
        assert_eq!(
            provider.admin.links.of(&provider.admin.users.get("bo").await.unwrap()).await.unwrap().len(),
            links,
            "{time:?}"
        );
    }
}
