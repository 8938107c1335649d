//! What the administrators' forms do.

use infocard::internals::protocol::endpoint::CredentialKind;
use infocard::internals::provider::model::VerificationMethod;
use jiff::{SignedDuration, Timestamp};
use scraper::{Html, Selector};

use super::{Seen, Visitor};
use crate::support::{RP, TestProvider, admin, assert_has, claim, keys};

/// What a browser would send for the page's form `save`, with these fields replaced.
pub async fn save(visitor: &mut Visitor, path: &str, page: &Seen, changes: &[(&str, &str)]) -> Seen {
    let (page, select) = (Html::parse_document(&page.text), |text: &str| Selector::parse(text).unwrap());
    let form = page.select(&select("form")).find(|form| form.select(&select("[value=save]")).count() > 0).unwrap();
    let mut fields = Vec::new();
    for field in
        form.select(&select("[name]")).filter(|one| changes.iter().all(|(name, _)| one.attr("name") != Some(name)))
    {
        let value = match (field.value().name(), field.attr("type")) {
            ("textarea", _) => Some(field.text().collect::<String>().replace('\n', "\r\n")),
            ("select", _) => {
                let chosen = field.select(&select("[selected]")).next().or(field.select(&select("option")).next());
                chosen.unwrap().attr("value").map(Into::into)
            }
            (_, Some("checkbox" | "radio")) => field.attr("checked").and(field.attr("value")).map(Into::into),
            _ => Some(field.attr("value").unwrap_or_default().into()),
        };
        fields.extend(value.map(|value| (field.attr("name").unwrap(), value)));
    }
    let fields: Vec<_> =
        fields.iter().map(|(name, value)| (*name, value.as_str())).chain(changes.iter().copied()).collect();
    visitor.post_bare(path, &fields).await
}

async fn edit(visitor: &mut Visitor, path: &str, changes: &[(&str, &str)]) -> Seen {
    let page = visitor.get(path).await;
    save(visitor, path, &page, changes).await
}

#[tokio::test(flavor = "multi_thread")]
async fn saving_a_form_as_it_stands_changes_nothing() {
    let provider = TestProvider::start().await;
    provider
        .template("odd", |template| {
            template.claims = vec!["surname".into(), "urn:example:own".into(), "givenname".into()];
            template.token_types.reverse();
            template.credentials = vec![CredentialKind::Certificate, CredentialKind::Password];
            (template.valid_days, template.groups) = (Some(30), ["a, b".into(), "c".into()].into());
        })
        .await;
    provider
        .register(|party| {
            (party.certificate, party.sector) = (Some(keys::SITE.certificate.clone()), Some("shop".into()));
            party.renames.insert("givenname".into(), "urn:example:name?a=b".into());
            party.constants.insert("urn:example:tenant?a=b".into(), vec!["x=1".into(), "y".into()]);
            (party.claims, party.credentials) = (vec!["givenname".into()], vec![CredentialKind::IssuedToken]);
        })
        .await;
    provider.set_claim("zoe", "streetaddress", &["1 Main Street\nFlat 2", " Second "]).await;
    let actor = admin();
    let verified = provider.admin.users.edit(&actor, "zoe", |user, catalog| {
        user.set_verified(catalog, "streetaddress", Some(VerificationMethod::read("ssn4").unwrap()))
    });
    verified.await.unwrap();
    let mut boss = Visitor::administrator(&provider).await;

    for path in ["/admin/template?name=odd", "/admin/user?name=zoe", &format!("/admin/relying-party?uri={RP}")] {
        edit(&mut boss, path, &[]).await.assert_done();
        let entry = provider.audit_log().await.pop().unwrap();
        assert_eq!((entry.actor.as_deref(), entry.changed), (Some("max"), vec![]), "{path}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bad_claim_is_named_beside_its_field_and_a_mark_lapses_with_its_value() {
    let provider = TestProvider::start().await;
    let (mut boss, path) = (Visitor::administrator(&provider).await, "/admin/user?name=zoe");
    let (value, mark) = (format!("claim:{}", claim("emailaddress")), format!("verified:{}", claim("emailaddress")));

    let refused = edit(&mut boss, path, &[(&value, "no address")]).await;
    assert_has(refused.inside("value=\"no address\">", "</div>"), "must be an address");
    edit(&mut boss, path, &[(&mark, "ssn4"), ("claim", &claim("country")), ("value", "NZ")]).await.assert_done();
    let zoe = provider.admin.users.get("zoe").await.unwrap();
    assert_eq!((zoe.verified.len(), zoe.standard_claim("country")), (1, Some("NZ")));
    edit(&mut boss, path, &[(&value, "new@example.com")]).await.assert_done();

    assert!(provider.admin.users.get("zoe").await.unwrap().verified.is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_that_moves_ppids_asks_first_and_keeps_the_uploaded_certificate() {
    let provider = TestProvider::start().await;
    let (mut boss, path) = (Visitor::administrator(&provider).await, "/admin/relying-party");
    let fields = [("uri", RP), ("sector", "shop"), ("signature", "sha256"), ("encryption", "aes256-cbc")];

    let asked = boss.upload(path, "save", &fields, ("certificate", &keys::SITE.certificate.to_pem())).await;
    asked.assert_refused("other PPIDs");
    assert!(provider.config().await.unwrap().relying_parties.all.is_empty());
    save(&mut boss, path, &asked, &[("consent", "true")]).await.assert_done();

    assert!(
        provider.config().await.unwrap().relying_parties.all[0].certificate == Some(keys::SITE.certificate.clone())
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn an_uploaded_chain_gives_its_end_certificate_even_if_the_root_comes_first() {
    let provider = TestProvider::start().await;
    let chain = keys::CA.0.certificate.to_pem() + &keys::SITE.certificate.to_pem();
    let fields = [("uri", RP), ("signature", "sha256"), ("encryption", "aes256-cbc")];

    let mut boss = Visitor::administrator(&provider).await;
    boss.upload("/admin/relying-party", "save", &fields, ("certificate", &chain)).await.assert_done();

    assert!(
        provider.config().await.unwrap().relying_parties.all[0].certificate == Some(keys::SITE.certificate.clone())
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn an_administrator_cannot_lock_themself_out_or_skip_their_own_checks() {
    let provider = TestProvider::start().await;
    let mut boss = Visitor::administrator(&provider).await;

    for action in ["disable", "demote", "remove", "password", "reset-totp"] {
        boss.post("/admin/user?name=MAX", action, &[("password", super::NEW_PASSWORD)])
            .await
            .assert_refused("Another administrator");
    }
    let list = ("file", "username,status\nMAX,inactive\n");
    assert_has(boss.upload("/admin/import", "import", &[], list).await.text, "would disable you");
    assert!(boss.is_signed_in().await);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_audit_page_reads_as_sentences() {
    let provider = TestProvider::start().await;
    Visitor::stranger(&provider).sign_in("nobody", "wrong").await;

    let page = Visitor::administrator(&provider).await.get("/admin/audit").await.text;

    assert_has(&page, "Turned away at the portal: there is no such user");
    assert_has(&page, "Signed in with a password");
    assert_has(&page, "test appointed an administrator: max");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_group_gets_its_cards_as_an_archive_and_a_repeat_issues_nothing() {
    let provider = TestProvider::start().await;
    provider.admin.users.add(&admin(), "left", None, |_, _| Ok(())).await.unwrap();
    provider.admin.users.set_disabled(&admin(), "left", true).await.unwrap();
    let mut boss = Visitor::administrator(&provider).await;
    boss.post("/admin/groups", "add", &[("groups", "Staff"), ("members", "max\nnobody")])
        .await
        .assert_refused("nobody");
    boss.post("/admin/groups", "add", &[("groups", "Staff"), ("members", "zoe\r\nleft")]).await.assert_done();
    let order = [
        ("recipients", "group"),
        ("group", "staff"),
        ("template", "default"),
        ("credentials", "password"),
        ("delivery", "download"),
        ("skip_holders", "true"),
    ];

    let mut archive =
        zip::ZipArchive::new(std::io::Cursor::new(boss.post("/admin/issue", "issue", &order).await.bytes)).unwrap();

    assert_eq!(archive.len(), 2);
    archive.extract(provider.folder.path("cards")).unwrap();
    assert_has(provider.folder.read("cards/cards.csv"), "skipped: left is disabled");
    provider.cli("card inspect cards/zoe-1.crd").ok();
    boss.post("/admin/issue", "issue", &order).await.assert_refused("None of the 2 users");
    assert_has(boss.get("/admin/audit?user=zoe").await.text, "card.distribute");
}

#[tokio::test(flavor = "multi_thread")]
async fn checking_a_staff_list_counts_the_disabled_and_shows_the_warnings() {
    let provider = TestProvider::start().await;
    let mut boss = Visitor::administrator(&provider).await;
    let list = ("file", "username,Blocked,Payroll status\nzoe,yes,T\nanna,no,A\nbert,no,A\n");

    let page = boss.upload("/admin/import", "import", &[("dry_run", "true")], list).await.text;

    assert_has(&page, "Will be active: 2, disabled: 1.");
    assert_has(&page, "looks like a status but was not read as one");
}

#[tokio::test(flavor = "multi_thread")]
async fn lists_are_paged_and_the_audit_export_is_whole_and_runs_no_formula() {
    let provider = TestProvider::start().await;
    let mut boss = Visitor::administrator(&provider).await;
    let rows: String = (0..1200).map(|at| format!("user{at:04}\n")).collect();
    assert_has(
        boss.upload("/admin/import", "import", &[], ("file", &format!("username\n{rows}"))).await.text,
        "added: 1200",
    );
    provider.admin.users.add(&admin(), "=1+1", None, |_, _| Ok(())).await.unwrap();
    let everyone = super::batch(super::Recipients::Everyone, super::Delivery::Invitation);
    provider.admin.distribution.distribute(&admin(), &everyone, Timestamp::now()).await.unwrap();

    let second = boss.get("/admin/users?search=user&page=2").await.text;
    assert!(second.contains("user0050") && !second.contains("user0049") && second.contains("51–100 of 1,200"));
    assert_has(boss.get("/admin/cards?page=4000000000").await.text, "1,201–1,203 of 1,203");
    let export = boss.get("/admin/audit.csv").await.text;
    assert_eq!(export.lines().count(), provider.audit_log().await.len() + 1);
    assert!(export.contains("'=1+1") && !export.contains(",=1+1"));
    assert_eq!(boss.get("/admin/audit.csv?event=sign-in").await.text.lines().count(), 2);
    assert_eq!(boss.get("/admin/audit.csv?to=2001-01-01").await.text.lines().count(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_dashboard_counts_tokens_and_failures_and_warns_of_an_expiring_certificate() {
    let provider = TestProvider::start().await;
    provider.register(|party| party.certificate = Some(keys::SITE.certificate.clone())).await;
    let (card, now) = (provider.card_for("zoe").await, Timestamp::now());
    provider.request(&card).send().await.assert_issued();
    provider.sign_in.with_password("zoe", "wrong", super::at(now - SignedDuration::from_hours(48))).await.unwrap_err();
    let mut boss = Visitor::administrator(&provider).await;

    assert_has(boss.get("/admin").await.text, "1 token and 0 failures in 24 hours");
    let week = boss.get("/admin?range=week").await.text;
    assert_has(&week, "1 token and 1 failure in 7 days");
    assert_has(&week, "The certificate of https://rp.example/ expires");
    assert!(!week.contains("signing certificate"));
}
