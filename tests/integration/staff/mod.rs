//! Importing and exporting staff lists.

mod doubts;
mod status;
mod systems;
mod tools;

use infocard::internals::provider::admin::staff::{DateOrder, ImportOptions, ImportReport};
use infocard::internals::provider::model::{IfMatch, User, UserFilter, VerificationMethod};
use infocard::internals::provider::{Error, Page};
use serde_json::{Value, json};

use crate::support::outside::{project, python};
use crate::support::postgres::{self, Postgres};
use crate::support::{TestProvider, admin, assert_has, claim, error_of};

const CLEAN: &str = "username,givenname,surname,emailaddress,postalcode,dateofbirth,groups\n\
    anna,Zoë,\"Müller, Jr.\",anna@example.com,01067,1985-03-24,\"sales;emea\"\n\
    007,José,O'Neil,jose@example.com,00501,1990-12-31,\n";

impl TestProvider {
    async fn import_list_with(&self, file: impl AsRef<[u8]>, options: ImportOptions) -> Result<ImportReport, Error> {
        self.admin.staff.import(&admin(), file.as_ref().to_vec(), &options, drop).await
    }

    async fn import_list(&self, file: impl AsRef<[u8]>) -> ImportReport {
        self.import_list_with(file, ImportOptions::default()).await.unwrap()
    }

    async fn everyone(&self) -> Vec<User> {
        self.admin.users.list(&UserFilter::default(), Page::ALL).await.unwrap()
    }

    async fn clear_staff(&self) {
        for user in self.everyone().await {
            self.admin.users.remove(&admin(), &user.name, &IfMatch::Any).await.unwrap();
        }
    }

    async fn statuses(&self) -> Vec<String> {
        let status = |user: &User| format!("{} {}", user.name, if user.disabled { "disabled" } else { "active" });
        self.everyone().await.iter().map(status).collect()
    }

    /// Everything about every user but what differs from one import to the next.
    async fn staff(&self) -> Vec<Value> {
        let users = self.everyone().await;
        users.iter().map(|user| json!([user.name, user.claims, user.groups, user.disabled, user.verified])).collect()
    }

    /// Imports a file as new users, and removes them again.
    async fn staff_from(&self, file: impl AsRef<[u8]>) -> Vec<Value> {
        let report = self.import_list(file).await;
        assert_eq!((report.applied, report.added), (true, 2), "{report:?}");
        let staff = self.staff().await;
        for name in ["anna", "007"] {
            self.admin.users.remove(&admin(), name, &IfMatch::Any).await.unwrap();
        }
        staff
    }

    fn workbook(&self, kind: &str) -> Vec<u8> {
        let script = project("tests/peers/staff_workbook.py");
        self.folder.run(&format!("'{}' '{}' staff.xlsx {kind}", python(), script.display())).ok();
        std::fs::read(self.folder.path("staff.xlsx")).unwrap()
    }
}

fn problems(report: &ImportReport) -> Vec<String> {
    report.problems.iter().map(ToString::to_string).collect()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_clean_list_gives_its_users_and_can_be_repeated() {
    let provider = TestProvider::start().await;
    provider.import_list(CLEAN).await;

    let anna = provider.admin.users.get("anna").await.unwrap();
    let values = ["givenname", "surname", "postalcode", "dateofbirth"].map(|name| anna.standard_claim(name).unwrap());
    assert_eq!(values, ["Zoë", "Müller, Jr.", "01067", "1985-03-24"]);
    assert_eq!(json!(anna.groups), json!(["emea", "sales"]));
    let again = provider.import_list(CLEAN).await;
    assert_eq!((again.added, again.changed, again.unchanged), (0, 0, 2));
    assert_eq!(provider.admin.users.get("anna").await.unwrap().id, anna.id);
}

#[tokio::test(flavor = "multi_thread")]
async fn each_way_of_saving_text_gives_the_same_users() {
    let provider = TestProvider::start().await;
    let expected = provider.staff_from(CLEAN).await;
    let delimited = |by: &str| CLEAN.replace(',', by).replace(&format!("Müller{by}"), "Müller,");
    let headed = |header: &str| format!("{header}\n{}", CLEAN.split_once('\n').unwrap().1);
    let dated = |one: &str, other: &str| CLEAN.replace("1985-03-24", one).replace("1990-12-31", other);
    let texts = [
        format!("\u{FEFF}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().into(),
        delimited(";"),
        delimited("\t"),
        format!("sep=;\r\n{}", delimited(";")),
        format!("Staff list, \"March\n\n{CLEAN}"),
        format!("User,,,,,,\n,,,,,,\n{CLEAN}"),
        format!("#TYPE Selected.Microsoft.ActiveDirectory.Management.ADUser\n{CLEAN}"),
        CLEAN.replace('\n', "\n\n,,,,,,\n  \n"),
        CLEAN.replace('\n', ",,\n"),
        delimited(", "),
        headed("User Name,First Name,Last Name,E-mail,ZIP Code,Date of Birth,Groups"),
        headed(r#""SamAccountName","GivenName","sn","mail","PostalCode","BirthDate","Groups""#),
        dated("24.03.1985", "31.12.1990"),
        dated("3/24/1985 12:00:00 AM", "12/31/1990 12:00:00 AM"),
        dated("24-Mar-1985", "\"December 31, 1990\""),
        CLEAN.replace("01067", "\"=\"\"01067\"\"\"").replace("00501", "'00501"),
        CLEAN.replace('ë', "e\u{308}"),
    ];
    let encoded = [
        utf16(&format!("\u{FEFF}{}", delimited("\t")), u16::to_le_bytes),
        utf16(&format!("\u{FEFF}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.chars().map(|c| c as u8).collect(),
    ];
    for file in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(provider.staff_from(&file).await, expected, "{}", String::from_utf8_lossy(&file));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_workbook_gives_the_same_users_with_its_dates_and_leading_zeros() {
    needs!(&python());
    let provider = TestProvider::start().await;
    let expected = provider.staff_from(CLEAN).await;

    for kind in ["plain", "1904", "far"] {
        assert_eq!(provider.staff_from(provider.workbook(kind)).await, expected, "{kind}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_workbook_that_is_ambiguous_damaged_or_too_large_is_refused() {
    needs!(&python());
    let provider = TestProvider::builder().set("limits.import_bytes", 1_000_000).start().await;
    let refusal = async |file: &[u8]| error_of(provider.import_list_with(file, ImportOptions::default()).await);
    let (twice, large) = (provider.workbook("twice"), provider.workbook("large"));

    assert_has(refusal(&twice).await, r#""Staff", "Leavers" each hold a staff list"#);
    assert_has(refusal(&twice[..twice.len() / 2]).await, "not a readable xlsx");
    assert!(large.len() < 100_000);
    assert_has(refusal(&large).await, "unpacks to more than 1000000 bytes");
    let options = ImportOptions { sheet: Some("Staff".into()), ..Default::default() };
    assert_eq!(provider.import_list_with(twice, options).await.unwrap().added, 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn another_code_page_is_asked_for_and_not_guessed() {
    let provider = TestProvider::start().await;
    for (label, name) in [
        ("windows-1250", "Łukasz"),
        ("windows-1250", "Dvořák"),
        ("windows-1251", "Иванов"),
        ("windows-1254", "Yılmaz"),
        ("shift_jis", "山田"),
    ] {
        let text = format!("username,surname\nanna,{name}\n");
        let file = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(&text).0;

        let error = provider.import_list_with(&file, ImportOptions::default()).await.unwrap_err();
        assert_eq!(error.field, Some("encoding"), "{name}");
        provider
            .import_list_with(&file, ImportOptions { encoding: Some(label.into()), ..Default::default() })
            .await
            .unwrap();
        assert_eq!(provider.admin.users.get("anna").await.unwrap().standard_claim("surname"), Some(name));
    }
    assert_has(
        &provider.import_list(b"username,surname\nanna,M\xFCller").await.notes[0],
        "Windows-1252. If \"Müller\"",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_date_that_reads_two_ways_needs_the_option() {
    let provider = TestProvider::start().await;
    let file = "username,dob\nanna,01/02/1990\n";
    provider.folder.write("staff.csv", file);

    let message = provider.cli("user import staff.csv").refused();
    assert_has(&message, "line 2, column \"dob\": \"01/02/1990\" is 1990-02-01 if");
    assert_has(&message, "--date-order dmy");
    provider.cli("user import staff.csv --date-order mdy").ok();
    assert_eq!(provider.admin.users.get("anna").await.unwrap().standard_claim("dateofbirth"), Some("1990-01-02"));
    provider
        .import_list_with(file, ImportOptions { date_order: Some(DateOrder::DayFirst), ..Default::default() })
        .await
        .unwrap();
    assert_eq!(provider.admin.users.get("anna").await.unwrap().standard_claim("dateofbirth"), Some("1990-02-01"));
}

#[tokio::test(flavor = "multi_thread")]
async fn every_bad_row_is_listed_and_nothing_is_stored() {
    let provider = TestProvider::start().await;
    let before = provider.staff().await;
    let file = "Staff\r\nusername,email,mobile\r\nanna,anna@example.com,1\r\n\r\nbert,nowhere,4.91701E+11\r\n\
        ANNA,,\r\n,carl@example.com,\r\ndora,a,b,c\r\nemil,e@example.com\r\nTotal: 6,,\r\nfay,,\"1\r\ngus,,2\r\n";

    let report = provider.import_list(file).await;

    let expected = [
        "line 5, column \"email\": emailaddress must be an address",
        "line 5, column \"mobile\": \"4.91701E+11\" is a number whose digits",
        "line 6: the user \"ANNA\" is also on line 3",
        "line 7, column \"username\": a user name must not be empty",
        "line 8: the row has 4 cells",
        "line 9: the row has only 2",
        "line 10: \"Total: 6\" looks like a total",
        "line 11: a quotation mark is not closed",
    ];
    assert_eq!(report.problems.len(), expected.len(), "{report:?}");
    problems(&report).iter().zip(expected).for_each(|(problem, start)| assert_has(problem, start));
    assert_eq!((report.applied, report.bad_rows()), (false, 7));
    assert_eq!(provider.staff().await, before);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dry_run_counts_and_stores_nothing() {
    let provider = TestProvider::start().await;
    let (before, log) = (provider.staff().await, provider.audit_log().await.len());
    provider.folder.write("staff.csv", "username,surname,Badge\nzoe,New,1\nmax,Berg,2\nanna,Alt,3\n");

    let report = provider.cli("user import staff.csv --dry-run --json").json();

    assert_eq!(
        json!([report["applied"], report["added"], report["changed"], report["unchanged"]]),
        json!([false, 1, 1, 1])
    );
    assert_eq!(report["columns"][2], json!({"heading": "Badge", "used_as": null}));
    assert_eq!((provider.staff().await, provider.audit_log().await.len()), (before, log));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_import_changes_only_its_columns_and_holds_from_the_next_request() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    let ppid = provider.request(&card).send().await.ppid();

    provider.import_list("SamAccountName,UserPrincipalName,Surname,Mail\nZOE,z@corp.example,Nyman,\n").await;
    let reply = provider.request(&card).send().await;
    assert_eq!(reply.claims()[&claim("surname")], ["Nyman"]);
    assert_eq!(reply.claims()[&claim("givenname")], ["Zoë"]);
    assert!(!reply.claims().contains_key(&claim("emailaddress")));
    assert_eq!(reply.ppid(), ppid);

    provider.import_list("SamAccountName,Enabled\nzoe,False\n").await;
    provider.import_list("SamAccountName,Enabled\nzoe,\n").await;
    provider.request(&card).send().await.assert_refused("FailedAuthentication", "disabled");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_heading_can_be_given_a_meaning() {
    let provider = TestProvider::start().await;
    provider.folder.write("staff.csv", "E-mail;Dept;Status\nanna@example.com;Sales;Married\n");

    let message = provider.cli("user import staff.csv").refused();
    assert_has(&message, "no column is headed username");
    assert_has(&message, "--column 'E-mail=username'");
    assert_has(provider.cli("user import staff.csv --column email=username").refused(), "--column 'HEADING=ignore'");
    assert_has(provider.cli("user import staff.csv --column Login=username").refused(), "no column \"Login\"");
    provider.cli("user import staff.csv --column email=username --column Dept=groups --column Status=ignore").ok();

    let anna = provider.admin.users.get("anna@example.com").await.unwrap();
    assert_eq!(json!([anna.standard_claim("emailaddress"), anna.groups]), json!(["anna@example.com", ["sales"]]));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_export_runs_no_formula_and_imports_back_to_the_same_users() {
    let (provider, other) = (TestProvider::start().await, TestProvider::start().await);
    provider.import_list(CLEAN).await;
    provider.cli("user add =cmd --claim mobilephone=+4930 --claim urn:example:role=a --claim urn:example:role=@b --group a,b;c").ok();
    provider.set_claim("zoe", "streetaddress", &["1 \"High\" St\n=2+2;-3"]).await;
    provider.set_claim("zoe", "surname", &["'t Hooft", "'=x", "NULL"]).await;
    provider.admin.users.set_disabled(&admin(), "max", true).await.unwrap();
    provider.admin.groups.add_members(&admin(), "cn=a,ou=b", &["max".into()]).await.unwrap();
    let mark = Some(VerificationMethod::read("drivers-license").unwrap());
    provider
        .admin
        .users
        .edit(&admin(), "anna", |user, catalog| user.set_verified(catalog, "dateofbirth", mark))
        .await
        .unwrap();

    let list = provider.cli("user export").ok();

    let mut starts = list.split([',', ';', '\n']).map(|cell| cell.trim_start_matches('"'));
    assert_eq!(starts.find(|cell| cell.starts_with(['=', '+', '-', '@'])), None);
    assert_eq!(problems(&other.import_list(&list).await), [""; 0]);
    assert_eq!(other.staff().await, provider.staff().await);
    assert_eq!(provider.import_list(&list).await.unchanged, 5);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_long_list_is_stored_in_postgres_and_reports_its_progress() {
    needs!(&postgres::program("postgres"));
    let database = Postgres::start();
    let provider = TestProvider::builder().database(database.url()).start().await;
    let rows: String = (0..1500).map(|number| format!("user{number},staff\n")).collect();
    let (file, mut steps) = (format!("username,groups\n{rows}"), Vec::new());

    let note = |step: infocard::internals::provider::admin::staff::Progress| steps.push((step.done, step.total));
    provider.admin.staff.import(&admin(), file.clone().into(), &ImportOptions::default(), note).await.unwrap();

    assert_eq!(steps, [(1024, 1500), (1500, 1500)]);
    let staff = UserFilter { group: Some("staff".into()), ..Default::default() };
    assert_eq!(provider.admin.users.count(&staff).await.unwrap(), 1500);
    assert_eq!(provider.import_list(file).await.unchanged, 1500);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_import_enables_whom_an_import_disabled_but_not_whom_an_administrator_did() {
    let provider = TestProvider::start().await;
    let disabled = async |name| provider.admin.users.get(name).await.unwrap().disabled;
    provider.admin.users.set_disabled(&admin(), "max", true).await.unwrap();
    provider.import_list("username,status\nzoe,Terminated\nmax,Terminated\n").await;

    let report = provider.import_list("username,status\nzoe,Active\nmax,Active\n").await;

    assert_eq!((disabled("zoe").await, disabled("max").await), (false, true));
    assert_has(&report.notes[0], "disabled by an administrator until one enables them: max.");
    provider.admin.users.set_disabled(&admin(), "max", false).await.unwrap();
    provider.import_list("username,status\nmax,Terminated\n").await;
    provider.import_list("username,status\nmax,Active\n").await;
    assert!(!disabled("max").await);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_audit_log_names_each_imported_user_and_field_but_no_value() {
    let provider = TestProvider::start().await;

    provider.import_list("username,surname,groups\nzoe,Nyman,board\nanna,Altman,\n").await;
    provider.import_list("username,surname\nmax,Berg\n").await;

    assert_has(provider.cli("audit --user zoe").ok(), "user.import changed (groups, surname) by test");
    assert_has(provider.cli("audit --user anna").ok(), "user.import added (name, surname) by test");
    assert!(!provider.cli("audit --user max").ok().contains("user.import"));
    let log = json!(provider.audit_log().await).to_string();
    assert!(["Nyman", "Altman", "board"].iter().all(|value| !log.contains(value)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_distinguished_name_gives_the_group_of_its_first_cn() {
    let provider = TestProvider::start().await;
    for (cell, groups) in [
        ("CN=Sales,OU=Groups,DC=x;CN=Admins,CN=Users,DC=x", json!(["admins", "sales"])),
        ("CN=Sales,DC=x,DC=y,CN=Staff,DC=x,DC=y", json!(["sales", "staff"])),
        (r"a, b; CN=Sales\, EMEA, OU=Groups", json!(["a", "b", "sales, emea"])),
    ] {
        provider.import_list(format!("username,groups\nanna,\"{cell}\"\n")).await;
        assert_eq!(json!(provider.admin.users.get("anna").await.unwrap().groups), groups);
    }
    assert_has(&provider.import_list("username,groups\nanna,\"OU=a,DC=x\"\n").await.problems[0], "has no CN");
}

#[tokio::test(flavor = "multi_thread")]
async fn placeholders_and_totals_do_not_become_values_or_users() {
    let provider = TestProvider::start().await;

    let report = provider.import_list("username,zip,dob\nanna,1,1/1/1753\nbert,2,2999-01-01\nTotal,2,\n").await;

    assert_eq!(report.problems.len(), 3);
    let expected = ["1753-01-01 is more than 125 years ago", "is in the future", "looks like a total"];
    problems(&report).iter().zip(expected).for_each(|(problem, cause)| assert_has(problem, cause));
    provider.import_list("username,surname,dob,gender\nanna,NULL,NULL,Prefer not to say\n").await;
    assert_eq!(json!(provider.admin.users.get("anna").await.unwrap().claims), json!({claim("gender"): ["0"]}));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_stricter_of_two_status_columns_wins() {
    let provider = TestProvider::start().await;

    provider.import_list("username,Status,Employment Status\nzoe,Active,On Leave\nmax,Active,Employed\n").await;

    assert!(
        provider.admin.users.get("zoe").await.unwrap().disabled
            && !provider.admin.users.get("max").await.unwrap().disabled
    );
}
