//! Who comes in as active, and who as disabled.

use infocard::internals::provider::admin::staff::{ImportOptions, ImportReport};
use serde_json::{Value, json};

use super::problems;
use crate::support::{TestProvider, admin, assert_has};

pub(super) type Mappings<'a> = &'a [(&'a str, &'a str)];

impl TestProvider {
    /// Imports a new user for each of the rows, which have bars between them.
    pub(super) async fn import_rows(&self, headings: &str, rows: &str, mappings: Mappings<'_>) -> ImportReport {
        self.clear_staff().await;
        let rows: String = rows.split('|').zip('a'..).map(|(cells, name)| format!("{name},{cells}\n")).collect();
        let columns = mappings.iter().map(|(heading, to)| (heading.to_string(), to.to_string())).collect();
        let options = ImportOptions { columns, ..Default::default() };
        self.import_list_with(format!("username,{headings}\n{rows}"), options).await.unwrap()
    }

    /// Whether each row's user is disabled, and the notes.
    pub(super) async fn disabled_by(&self, headings: &str, rows: &str, mappings: Mappings<'_>) -> (Vec<bool>, String) {
        let report = self.import_rows(headings, rows, mappings).await;
        assert!(report.applied, "{headings}: {:?}", problems(&report));
        (self.everyone().await.iter().map(|user| user.disabled).collect(), report.notes.join("\n"))
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn yes_means_what_the_heading_says_also_when_the_column_is_mapped_as_status() {
    let provider = TestProvider::start().await;
    let negative = "Blocked|Suspended?|Disabled|Locked|IsFrozen|is_deleted|Is Account Locked|Sign-in blocked|\
        Not active|Konto gesperrt|Deaktiviert (Ja/Nein)|Compte désactivé|Bloqueado|Geblokkeerd|nsAccountLock|\
        Terminated [Required]|Anmeldung blockieren (Ja/Nein) [accountEnabled] Erforderlich";
    let positive = "Enabled|Active Y/N|accountEnabled|User is active|Not blocked|Aktiv|Actif|Activo|Активен|\
        Account enabled [accountEnabled]";

    for (headings, expected) in [(negative, [true, false]), (positive, [false, true])] {
        for heading in headings.split('|') {
            for mappings in [&[][..], &[(heading, "status")]] {
                let outcome = provider.disabled_by(heading, "Yes|No", mappings).await;
                assert_eq!(outcome, (expected.into(), String::new()), "{heading}");
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_mapped_column_of_an_unknown_heading_goes_by_its_words_or_says_what_was_assumed() {
    let provider = TestProvider::start().await;
    for heading in ["Blocked by IT", "Sperrvermerk", "Logon not permitted", "Dormant"] {
        assert_eq!(provider.disabled_by(heading, "1|0", &[(heading, "status")]).await.0, [true, false], "{heading}");
    }

    let (disabled, notes) = provider.disabled_by("Ok", "1|0", &[("Ok", "status")]).await;

    assert_eq!(disabled, [false, true]);
    assert_has(notes, "yes, true and 1 were read as active. If they mean disabled, map it as \"Ok=disabled\"");
    assert_eq!(provider.disabled_by("Ok", "1|0", &[("Ok", "disabled")]).await.0, [true, false]);
    assert_eq!(provider.disabled_by("Ok", "514|512", &[("Ok", "userAccountControl")]).await.0, [true, false]);
}

#[tokio::test(flavor = "multi_thread")]
async fn statuses_and_booleans_are_read_in_many_languages() {
    let provider = TestProvider::start().await;
    for (heading, cells, expected) in [
        ("Status", "ACTIVE|aktiv|Actif|Activo|Ativo|Actief|Ａｃｔｉｖｅ|A - Active|Part-Time|Активен", false),
        (
            "Status",
            "Inaktiv|Désactivé|Baja|Desligado|Uit dienst|T - Terminated|Active (On Leave)|Not Active|退職",
            true,
        ),
        ("Enabled", "WAHR|VRAI|VERDADERO|Sí|Ja|Oui|Tak|ИСТИНА|t|1.0", false),
        ("Enabled", "FALSCH|FAUX|FALSO|ONWAAR|Nein|Não|FAŁSZ|ЛОЖЬ|f|0", true),
        ("Blocked", "x|-1|2020-01-01", true),
        ("userAccountControl", "512|544|66048|0x200|5.12E+2|NORMAL_ACCOUNT|528", false),
        ("userAccountControl", "514|546|66050|0x202|\"ACCOUNTDISABLE, NORMAL_ACCOUNT\"|2", true),
    ] {
        let disabled = provider.disabled_by(heading, cells, &[]).await.0;
        assert_eq!(disabled, vec![expected; cells.split('|').count()], "{cells}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_value_that_is_not_understood_stops_the_import() {
    let provider = TestProvider::start().await;
    for (heading, cells) in [
        ("Status", "Gone fishing|T|X|2|-1|-|Active?|Active (until May)|514|#N/A"),
        ("Enabled", "maybe|-1|x|N/A"),
        ("Blocked", "Temporary|2|soon"),
        ("userAccountControl", "1|0|-512|true|many"),
        ("Termination Date", "unknown|?|45000|11/30/20"),
        ("サインイン [accountEnabled]", "Yes|No"),
    ] {
        let report = provider.import_rows(heading, cells, &[]).await;
        assert_eq!(report.bad_rows(), cells.split('|').count(), "{heading}: {:?}", problems(&report));
        assert!(provider.everyone().await.is_empty());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_end_date_disables_once_it_has_come_and_a_null_date_never_does() {
    let provider = TestProvider::start().await;
    let today = jiff::Timestamp::now().strftime("%Y-%m-%d");
    let past = format!("{today}|01/02/2020|2022-03-18 19:49:35Z|133000000000000000|20200131000000.0Z|1600000000");
    let never = "|0000-00-00|1900-01-01|1/1/1753|0001-01-01T00:00:00Z|1970-01-01|9999-12-31|Never|NULL|-|0|\
        9223372036854775807|9.22337E+18";

    for heading in ["Termination Date", "accountExpires", "deleted_at", "Austrittsdatum", "Date de sortie"] {
        let (disabled, notes) = provider.disabled_by(heading, &past, &[]).await;
        assert_eq!(disabled, [true; 6], "{heading}");
        assert_has(notes, &format!("Disabled by the column \"{heading}\": a, b, c, d, e, f."));
        assert_eq!(provider.disabled_by(heading, never, &[]).await, (vec![false; 13], String::new()));
    }
    let (disabled, notes) = provider.disabled_by("End date", "2098-01-31", &[]).await;
    assert_eq!(disabled, [false]);
    assert_has(notes, "Only an import from that day on disables: a (2098-01-31).");
}

#[tokio::test(flavor = "multi_thread")]
async fn columns_that_disagree_disable_and_the_note_names_the_users() {
    let provider = TestProvider::start().await;
    let rows = "Active,No,|Active,Yes,|Active,No,2020-01-31|Terminated,,at once";

    for mappings in [&[][..], &[("Status", "status")], &[("Blocked", "status")]] {
        let (disabled, notes) = provider.disabled_by("Status,Blocked,Exit date", rows, mappings).await;
        assert_eq!(disabled, [false, true, true, true]);
        assert_has(&notes, "Disabled by the column \"Blocked\", though another column says active: b.");
        assert_has(&notes, "Disabled by the column \"Exit date\", though another column says active: c.");
    }
    let mapped = provider.disabled_by("Status,Account", "Married,active|Single,left", &[("Account", "status")]).await;
    assert_eq!(mapped.0, [false, true]);
}

#[tokio::test(flavor = "multi_thread")]
async fn someone_who_joined_again_after_leaving_is_active() {
    let provider = TestProvider::start().await;
    let rows =
        "Active,2020-01-31,2021-01-31|Active,2020-01-31,2019-01-31|Active,2020-01-31,2098-01-31|Active,,long ago";

    let (disabled, notes) = provider.disabled_by("Status,Termination Date,Hire Date", rows, &[]).await;

    assert_eq!(disabled, [false, true, true, false]);
    assert_has(notes, "they joined again after the date in \"Termination Date\": a.");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_empty_status_and_a_lockout_are_named_and_a_missing_tick_disables() {
    let provider = TestProvider::start().await;

    let (disabled, notes) = provider.disabled_by("Enabled,LockedOut", "True,True|,False", &[]).await;

    assert_eq!(disabled, [false, false]);
    assert_has(&notes, "Active, though their status is empty in the file: b.");
    assert_has(&notes, "because a lockout passes: a.");
    assert_eq!(provider.disabled_by("Active", "x||X", &[]).await.0, [false, true, false]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_column_that_looks_like_a_status_is_never_ignored_in_silence() {
    let provider = TestProvider::start().await;
    for (heading, cells) in [
        ("Blocked by IT", "no|yes"),
        ("Payroll status", "A|T"),
        ("Sperrvermerk", "|1"),
        ("Login Status", "ok|bad"),
        ("Phase", "Active|Terminated"),
        ("", "Active|Terminated"),
    ] {
        assert_has(provider.disabled_by(heading, cells, &[]).await.1, "looks like a status but was not read as one");
    }
    assert_has(provider.disabled_by("Phase", "Active|Terminated", &[]).await.1, "Line 3 has \"Terminated\"");
    assert_eq!(provider.disabled_by("Phase", "Active|Terminated", &[("Phase", "ignore")]).await.1, "");
    assert_eq!(provider.disabled_by("Marital Status,Password Expired,Active", "Separated,True,Y", &[]).await.1, "");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_column_headed_state_is_a_status_only_if_it_holds_statuses() {
    let provider = TestProvider::start().await;
    let state =
        async || provider.admin.users.get("a").await.unwrap().standard_claim("stateorprovince").map(str::to_owned);

    assert_eq!(provider.disabled_by("State", "active|blocked", &[]).await.0, [false, true]);
    assert_eq!(state().await, None);
    assert_eq!(provider.disabled_by("State", "ON|Alta.|NO", &[]).await, (vec![false; 3], String::new()));
    assert_eq!(state().await.as_deref(), Some("ON"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_command_and_the_api_preview_who_will_be_disabled_with_the_warnings() {
    let provider = TestProvider::start().await;
    provider.admin.users.set_disabled(&admin(), "max", true).await.unwrap();
    let (file, before) = ("username,Blocked,Payroll status\nzoe,yes,T\nmax,no,A\nanna,no,A\n", provider.staff().await);
    provider.folder.write("staff.csv", file);
    let token = provider.admin.api_tokens.add(&admin(), "hr", false, None).await.unwrap().1;

    let said = provider.cli("user import staff.csv --dry-run").err;
    let request = provider.http().post(format!("{}/api/v1/staff-list?dry_run=true", provider.url));
    let reply = request.bearer_auth(token).body(file).send().await.unwrap().text().await.unwrap();

    let report: Value = serde_json::from_str(&reply).unwrap();
    assert_eq!(json!([report["active"], report["disabled"]]), json!([1, 2]));
    assert_has(&said, "Will be active: 1, disabled: 2.");
    for text in [said.as_str(), report["notes"][0].as_str().unwrap()] {
        assert_has(text, "\"Payroll status\" looks like a status");
    }
    assert_eq!(provider.staff().await, before);
}
