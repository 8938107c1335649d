//! Lists modelled on real systems' exports, imported with the command as their users would.

use serde_json::{Value, json};

use crate::support::outside::{project, python, read_shared};
use crate::support::{TestProvider, assert_has};

/// Gives the provider, and what the command said.
async fn imported(file: &str, flags: &str) -> (TestProvider, String) {
    let provider = TestProvider::start().await;
    provider.folder.write(file, read_shared(&format!("inputs/staff/{file}")));
    provider.clear_staff().await;
    let output = provider.cli(&format!("user import {file} {flags}"));
    let said = output.err.clone();
    output.ok();
    (provider, said)
}

impl TestProvider {
    /// One claim of every user, in order of name.
    async fn claim_of_each(&self, claim: &str) -> Value {
        self.everyone().await.iter().map(|user| json!(user.standard_claim(claim))).collect()
    }

    async fn full_names(&self) -> Vec<String> {
        self.everyone().await.iter().map(|user| user.full_name()).collect()
    }
}

const MARA_BUT_NOT_TOBIN: [&str; 2] = ["mara.quist@corp.example active", "tobin.vale@corp.example disabled"];

#[tokio::test(flavor = "multi_thread")]
async fn microsoft_365_blocks_a_credential_whether_or_not_the_column_is_mapped() {
    needs!("shared");
    for flags in ["", "--column 'Block credential=status'"] {
        let (provider, said) = imported("microsoft-365.csv", flags).await;
        assert_eq!(provider.statuses().await, MARA_BUT_NOT_TOBIN);
        assert!(!said.contains("looks like a status"), "{said}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn csvde_disables_by_a_bit_whether_or_not_the_column_is_mapped() {
    needs!("shared");
    for flags in ["", "--column userAccountControl=status"] {
        assert_eq!(imported("csvde-disabled.csv", flags).await.0.statuses().await, ["mquist active", "tvale disabled"]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn german_excel_has_its_own_booleans_and_shows_its_date_order() {
    needs!("shared");
    for flags in ["--date-order dmy", ""] {
        let (provider, said) = imported("excel-german.csv", flags).await;
        assert_eq!(provider.statuses().await, ["aweiss disabled", "jmoeller active"]);
        assert_eq!(provider.claim_of_each("dateofbirth").await, json!(["1990-02-01", "1988-03-24"]));
        assert_eq!(said.contains("days come first"), flags.is_empty(), "{said}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn workday_gives_names_and_addresses_and_disables_its_leaver() {
    needs!("shared");
    for flags in ["", "--column 'Active Status=status'", "--column 'Termination Date=ignore'"] {
        let (provider, _) = imported("workday.csv", flags).await;
        assert_eq!(provider.statuses().await, ["mquist active", "tvale disabled"]);
        assert_eq!(provider.full_names().await, ["Mara Quist", "Tobin Vale"]);
        let addresses = json!(["mara.quist@corp.example", "tobin.vale@corp.example"]);
        assert_eq!(provider.claim_of_each("emailaddress").await, addresses);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn csvde_writes_accented_names_in_hexadecimal() {
    needs!("shared");
    assert_eq!(imported("csvde-hex.csv", "").await.0.full_names().await, ["Jörg Möller"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn powershells_ascii_gets_a_warning_with_the_line_and_the_remedy() {
    needs!("shared");
    let (_, said) = imported("powershell-ascii.csv", "").await;
    assert_has(&said, "\"J?rg\" in line 3");
    assert_has(&said, "Export-Csv -Encoding UTF8");
}

#[tokio::test(flavor = "multi_thread")]
async fn sqlcmds_rule_is_no_user() {
    needs!("shared");
    assert_eq!(imported("sqlcmd.csv", "").await.0.statuses().await, ["mq active"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn entras_template_blocks_with_yes_under_account_enabled() {
    needs!("shared");
    let (provider, _) = imported("entra-bulk.csv", "").await;
    assert_eq!(provider.statuses().await, MARA_BUT_NOT_TOBIN);
    assert_eq!(provider.full_names().await, ["Mara Quist", "Tobin Vale"]);
    assert_eq!(provider.claim_of_each("postalcode").await, json!(["02110", null]));
}

#[tokio::test(flavor = "multi_thread")]
async fn google_workspace_decorates_its_headings() {
    needs!("shared");
    for heading in ["Email Address [Required]", "Email Address"] {
        let (provider, _) = imported("google-workspace.csv", &format!("--column '{heading}=username'")).await;
        assert_eq!(provider.statuses().await, MARA_BUT_NOT_TOBIN);
        assert_eq!(provider.full_names().await, ["Mara Quist", "Tobin Vale"]);
        assert_eq!(provider.claim_of_each("emailaddress").await[1], "tobin.vale@corp.example");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn oktas_eight_statuses_are_read_as_its_api_and_its_console_write_them() {
    needs!("shared");
    let expected = [false, true, false, false, false, false, true, true];
    let (provider, _) = imported("okta-status.csv", "").await;
    assert_eq!(provider.everyone().await.iter().map(|user| user.disabled).collect::<Vec<_>>(), expected);

    let words = "Active|Staged|Pending user action|Password reset|Password expired|Locked out|Suspended|Deactivated";
    assert_eq!(provider.disabled_by("Status", words, &[]).await.0, expected);
}

#[tokio::test(flavor = "multi_thread")]
async fn personio_is_read_in_german_and_onboarding_is_not_active_yet() {
    needs!("shared");
    let (provider, said) = imported("personio.csv", "--column E-Mail=username --date-order dmy").await;
    assert_eq!(provider.full_names().await, ["Änne Weiß", "Jörg Möller", "Kim Roth", "Ute Groß"]);
    assert_eq!(provider.claim_of_each("gender").await, json!(["2", "1", "0", "2"]));
    assert_eq!(provider.statuses().await[1], "joerg.moeller@corp.example active");
    assert_has(said, "Active: 1, disabled: 3.");
}

#[tokio::test(flavor = "multi_thread")]
async fn bamboohr_has_kinds_of_employment_and_a_null_date() {
    needs!("shared");
    let (provider, _) = imported("bamboohr.csv", "--column 'Work Email=username' --date-order mdy").await;
    let [mara, tobin] = MARA_BUT_NOT_TOBIN;
    assert_eq!(provider.statuses().await, [mara, "ren.okoro@corp.example active", tobin]);
    assert_eq!(provider.claim_of_each("dateofbirth").await, json!(["1988-03-24", null, "1990-01-02"]));
}

#[tokio::test(flavor = "multi_thread")]
async fn excel_for_ms_dos_needs_its_code_page_and_the_refusal_suggests_it() {
    needs!("shared");
    let (provider, _) = imported("excel-ms-dos.csv", "--encoding cp850").await;
    assert_eq!(provider.full_names().await, ["Jörg Müller", "René Weiß"]);
    assert_has(provider.cli("user import excel-ms-dos.csv").refused(), "in cp850, of DOS, it is \"Jörg\"");
}

#[tokio::test(flavor = "multi_thread")]
async fn each_list_gives_the_same_users_as_a_workbook_and_after_an_export() {
    needs!("shared", &python());
    let provider = TestProvider::start().await;
    let lists = [
        ("bamboohr", "--column 'Work Email=username'"),
        ("csvde-disabled", ""),
        ("csvde-hex", ""),
        ("entra-bulk", ""),
        ("google-workspace", "--column 'Email Address=username'"),
        ("microsoft-365", ""),
        ("okta-status", ""),
        ("personio", "--column E-Mail=username"),
        ("powershell-ascii", ""),
        ("sqlcmd", ""),
        ("workday", ""),
    ];
    let copy = |name| provider.folder.write(&format!("{name}.csv"), read_shared(&format!("inputs/staff/{name}.csv")));
    let (script, files) = (project("tests/peers/staff_from_csv.py"), lists.map(|(name, _)| copy(name)));
    provider.folder.run(&format!("'{}' '{}' '{}'", python(), script.display(), files.join("' '"))).ok();
    let staff_from = async |arguments: String| {
        provider.clear_staff().await;
        provider.cli(&format!("user import {arguments}")).ok();
        provider.staff().await
    };

    for (name, flags) in lists {
        let expected = staff_from(format!("{name}.csv {flags}")).await;
        provider.cli("user export --out export.csv").ok();
        assert_eq!(staff_from(format!("{name}.xlsx {flags}")).await, expected, "{name}");
        assert_eq!(staff_from("export.csv".into()).await, expected, "{name}");
    }
}
