//! Headings, cells and rows that could let a leaver in: each is understood, refused or named in a warning.

use super::problems;
use super::status::Mappings;
use crate::support::{TestProvider, assert_has};

const UNREAD: &str = "looks like a status but was not read as one";

impl TestProvider {
    /// The causes, after checking that nothing was stored.
    async fn refusal_of(&self, headings: &str, rows: &str, mappings: Mappings<'_>) -> String {
        let report = self.import_rows(headings, rows, mappings).await;
        assert!(self.everyone().await.is_empty(), "{headings}: {rows}");
        problems(&report).join("\n")
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_heading_with_both_senses_must_be_mapped_as_enabled_or_disabled() {
    let provider = TestProvider::start().await;
    let headings = "Active/Terminated|Enabled/Disabled|Aktiv/Inaktiv|Active (Y) / Inactive (N)|Unblock|Entsperren|\
        Active / not active|Active (0=yes)|Status (0: active)";
    for heading in headings.split('|') {
        let advice = provider.disabled_by(heading, "Y|N", &[]).await.1;
        let refusal = provider.refusal_of(heading, "Y|N", &[(heading, "status")]).await;
        for text in [advice, refusal] {
            assert_has(&text, &format!("\"{heading}=enabled\" if yes means active"));
            assert_has(&text, &format!("\"{heading}=disabled\""));
        }
        assert_eq!(provider.disabled_by(heading, "Y|N", &[(heading, "enabled")]).await.0, [false, true]);
        assert_eq!(provider.disabled_by(heading, "Active|Left", &[(heading, "status")]).await.0, [false, true]);
    }
    let plain = "Active (Y or N)";
    assert_eq!(provider.disabled_by(plain, "Y|N", &[(plain, "status")]).await.0, [false, true]);
    assert_has(provider.refusal_of("Active/Inactive", "1|0", &[]).await, "could mean active or disabled");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_sense_that_is_guessed_from_a_stem_is_stated() {
    let provider = TestProvider::start().await;
    for (heading, mappings) in
        [("Blocked by IT", &[("Blocked by IT", "status")][..]), ("Blokuj logowanie [accountEnabled]", &[])]
    {
        let (disabled, notes) = provider.disabled_by(heading, "Yes|No", mappings).await;
        assert_eq!(disabled, [true, false]);
        assert_has(notes, &format!("were read as disabled. If they mean active, map it as \"{heading}=enabled\""));
        assert_eq!(provider.disabled_by(heading, "Yes|No", &[(heading, "disabled")]).await.1, "");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_state_with_any_sign_of_a_status_is_read_or_named_and_a_real_one_is_not() {
    let provider = TestProvider::start().await;
    for cells in ["active|ldap_blocked|blocked_pending_approval", "Active|Gone|Exited"] {
        assert_eq!(provider.disabled_by("state", cells, &[]).await.0, [false, true, true]);
    }
    for cells in ["Active|Away|Lapsed", "ok|sso_blocked", "1|0", "true|false", "A|T"] {
        assert_has(provider.disabled_by("state", cells, &[]).await.1, UNREAD);
    }
    for cells in ["NE|NE|IA", "NE", "ON|ON", "Alta.", "Baja California|Baja California Sur", "Rhode Island|13"] {
        assert_eq!(provider.disabled_by("State", cells, &[]).await.1, "", "{cells}");
        assert_eq!(
            provider.admin.users.get("a").await.unwrap().standard_claim("stateorprovince"),
            cells.split('|').next()
        );
    }
    assert_eq!(provider.disabled_by("Estado", "Baja California|Jalisco", &[]).await.1, "");
    assert_has(provider.disabled_by("Estado", "A|B", &[]).await.1, UNREAD);
}

#[tokio::test(flavor = "multi_thread")]
async fn status_words_get_a_warning_under_any_heading() {
    let provider = TestProvider::start().await;
    for heading in ["Activity status", "Activation status", "Civil service status", "Sync status"] {
        for cells in ["Active|Terminated", "Active|Away|Lapsed", "Active|Deleted|?|?|?"] {
            assert_has(provider.disabled_by(heading, cells, &[]).await.1, UNREAD);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn other_systems_leaving_dates_and_flags_disable() {
    let provider = TestProvider::start().await;
    let dates = "Last Working Date|Relieving Date|LWD|Cessation Date|TERM_DT|TERMINATION_DT|discarded_at|Date sortie|\
        Befristet bis|Fecha de egreso|Demissão|Avgångsdatum|退職年月日|퇴사일";
    let others = [
        ("Current", "Y|N"),
        ("Has Access", "Yes|No"),
        ("del_flag", "0|1"),
        ("是否离职", "否|是"),
        ("rolcanlogin", "t|f"),
        ("pwdAccountLockedTime", "20240331000000Z|000001010000Z"),
        ("shadowExpire", "-1|19000"),
        ("UFLAG", "0|64"),
        ("STAT2", "3|0"),
        ("GLTGB", "00000000|20240331"),
        ("ENDDA", "99991231|20240331"),
    ];
    for (heading, cells) in dates.split('|').map(|heading| (heading, "|2024-03-31")).chain(others) {
        assert_eq!(provider.disabled_by(heading, cells, &[]).await.0, [false, true], "{heading}");
    }
    assert_has(provider.refusal_of("STAT2", "3|7", &[]).await, "line 3");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_unit_a_shell_or_a_remark_that_suggests_leaving_names_the_user() {
    let provider = TestProvider::start().await;
    for (heading, cells) in [
        ("DN", "\"CN=Ann Block,OU=Staff,DC=x\"|\"CN=b,OU=Disabled Users,DC=x\""),
        ("Org Unit Path", "/Staff|/Suspended Users"),
        ("loginShell", "/bin/bash|/usr/sbin/nologin"),
        ("Description", "Front end|Left 2024-03-31"),
    ] {
        let notes = provider.disabled_by(heading, cells, &[]).await.1;
        assert_eq!(notes, format!("Not disabled, though the column \"{heading}\" suggests it: b."));
        assert_eq!(provider.disabled_by(heading, cells, &[(heading, "ignore")]).await.1, "");
    }
    assert_eq!(provider.disabled_by("OU,Enabled", "Leavers,no", &[]).await.1, "");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_list_without_a_status_says_so_and_names_the_columns_that_could_be_one() {
    let provider = TestProvider::start().await;
    let rows = "Yes,,99991231,2001-02-03,Sales|No,31/03/2024,20240331,2002-03-04,IT";

    let report = provider.import_rows("Still here,Finish,Bis,Joined,Team", rows, &[]).await;

    assert_has(report.summary(), "Active: 2, disabled: 0. No column was read as a status.");
    assert_eq!(report.notes.len(), 2, "{:?}", report.notes);
    assert_has(&report.notes[0], "by what yes means: \"Still here\".");
    assert_has(&report.notes[1], "\"HEADING=disabled\": \"Finish\", \"Bis\".");
    let mapped = provider.import_rows("Still here,Finish,Bis,Joined,Team", rows, &[("Finish", "disabled")]).await;
    assert_eq!((mapped.disabled, mapped.summary().contains("No column")), (1, false));
    let plain = "Ann,1 Elm St,Sales,555 0100|Bob,,IT,";
    assert_eq!(provider.disabled_by("First Name,Office,Team,Fax", plain, &[]).await.1, "");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failed_lookup_is_refused_and_a_missing_answer_is_named() {
    let provider = TestProvider::start().await;
    for heading in ["Disabled", "Termination Date", "Locked until"] {
        assert_has(provider.refusal_of(heading, "|#N/A", &[]).await, "\"#N/A\" is a spreadsheet's error");
    }
    let notes = provider.disabled_by("Disabled", "No||n/a|NULL", &[]).await.1;
    assert_eq!(notes, "Active, though their status is empty in the file: b, c, d.");
    assert_eq!(provider.disabled_by("Disabled", "Yes|", &[]).await, (vec![true, false], String::new()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_row_with_only_a_name_among_full_ones_is_named() {
    let provider = TestProvider::start().await;

    let report = provider.import_list("username,first,last\na,Ann,Alt\nLeavers,,\nb,Bob,Berg\nConfidential,,\n").await;

    assert_has(&report.notes[0], "\"Leavers\" in line 3, \"Confidential\" in line 5.");
    for file in ["username\na\nb\n", "username,groups\na,sales\nb,\n", "username,first\na,\nb,\n"] {
        assert_eq!(provider.import_list(file).await.notes, [""; 0], "{file}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_end_date_of_another_calendar_is_refused() {
    let provider = TestProvider::start().await;
    for date in ["2567-03-31", "31/12/2567", "1403/01/12", "1445-09-21", "2204-03-31"] {
        assert_has(provider.refusal_of("Termination Date", date, &[]).await, "may be of another calendar");
    }
    let never = provider.disabled_by("Termination Date", "4712-12-31|2099-12-31|1899-12-30|1904-01-01", &[]).await;
    assert_eq!(never, (vec![false; 4], String::new()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_code_is_read_by_the_others_in_its_column() {
    let provider = TestProvider::start().await;
    for (heading, cells) in [
        ("Status", "A|I"),
        ("EMPL_STATUS", "A|T"),
        ("Active", "A|T"),
        ("Enabled", "Active|T"),
        ("Actif", "O|N"),
        ("Activo", "V|F"),
        ("Aktywny", "T|N"),
        ("Active", "-1|0"),
        ("Status", "Active - Payroll Eligible|Inactive - Payroll Eligible"),
    ] {
        assert_eq!(provider.disabled_by(heading, cells, &[]).await.0, [false, true], "{heading}: {cells}");
    }
    assert_has(provider.disabled_by("Status", "A|T", &[]).await.1, "A as active, T as disabled");
    for (heading, cells) in [
        ("Aktif", "Y|T"),
        ("Aktif", "T"),
        ("Enabled", "Y|T"),
        ("Active", "1|0|-1"),
        ("Status", "A|D"),
        ("Status", "F|T"),
    ] {
        assert_has(provider.refusal_of(heading, cells, &[]).await, "is not active, disabled");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_block_of_an_address_disables_nobody() {
    let provider = TestProvider::start().await;
    for heading in ["Block", "Block No"] {
        let (disabled, notes) = provider.disabled_by(heading, "1|0", &[]).await;
        assert_eq!(disabled, [false, false]);
        assert_has(notes, UNREAD);
        assert_eq!(provider.disabled_by(heading, "1|12|C", &[]).await, (vec![false; 3], String::new()));
    }
    assert_eq!(provider.disabled_by("Block", "Yes|No", &[]).await.0, [true, false]);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_end_date_follows_the_files_order_or_is_shown_as_written() {
    let provider = TestProvider::start().await;

    let notes = provider.disabled_by("DOB,Termination Date", "24/03/1988,01/02/2097", &[]).await.1;

    assert_has(&notes, "days come first (dmy), as \"24/03/1988\" shows");
    assert_has(&notes, "a (2097-02-01)");
    assert_has(provider.disabled_by("Termination Date", "01/02/2097", &[]).await.1, "a (\"01/02/2097\")");
    let mixed = provider.disabled_by("DOB,Seen,Termination Date", "24/03/1988,03/24/2020,01/02/2097", &[]).await.1;
    assert_has(mixed, "a (\"01/02/2097\")");
    let rehired = provider.disabled_by("Status,Start Date,End Date", "Active,03/04/2020,04/03/2020", &[]).await;
    assert_eq!(rehired.0, [true]);
    assert_has(rehired.1, "Give the date order");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_suspension_disables_until_its_date() {
    let provider = TestProvider::start().await;
    let cells = "2024-03-31|2098-01-01|9999-12-31|";
    for heading in ["Suspended until", "Locked until", "Gesperrt bis", "Suspension end date", "LockoutEnd"] {
        for target in ["status", "disabled"] {
            let disabled = provider.disabled_by(heading, cells, &[(heading, target)]).await.0;
            assert_eq!(disabled, [false, true, true, false], "{heading}={target}");
        }
    }
    assert_has(provider.disabled_by("Suspended until", cells, &[]).await.1, "\"Suspended until\": b, c.");
    for heading in ["With us until", "Leave/End date"] {
        assert_eq!(provider.disabled_by(heading, cells, &[(heading, "disabled")]).await.0, [true, false, false, false]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_heading_and_a_claim_may_both_hold_an_equals_sign() {
    let provider = TestProvider::start().await;
    provider.clear_staff().await;
    provider.folder.write("staff.csv", "username,Status (0=active),Grade (1=top)\na,0,1\nb,1,2\n");

    provider.cli("user import staff.csv --column 'Status (0=active)=status' --column 'Grade (1=top)=urn:x:a=b'").ok();

    assert_eq!(provider.statuses().await, ["a active", "b disabled"]);
    assert_eq!(provider.admin.users.get("b").await.unwrap().claims["urn:x:a=b"], ["2"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refused_status_says_how_to_map_dates_and_what_ignoring_does() {
    let provider = TestProvider::start().await;
    provider.folder.write("staff.csv", "username,Finish\na,2024-03-31\n");

    let message = provider.cli("user import staff.csv --column Finish=status").refused();

    assert_has(&message, "map the column as \"Finish=disabled\"");
    assert_has(&message, "it then disables nobody, and leavers come in as active");
}
