//! What the tool that wrote a list does to its headings, rows and values.

use infocard::internals::provider::admin::staff::ImportOptions;
use serde_json::json;

use super::problems;
use crate::support::{TestProvider, admin, assert_has, claim};

#[tokio::test(flavor = "multi_thread")]
async fn decorated_and_foreign_headings_are_understood() {
    let provider = TestProvider::start().await;
    for header in [
        "Username*,First Name (required),Last Name [Required],Email (Work),Phone (Mobile)",
        "Login [READ ONLY],Employee First Name,profile.lastName,Email - Primary Work,Mobile Phone (optional)",
        "Nom d'utilisateur,Prénom,Nom,Adresse e-mail,Téléphone portable",
        "USER NAME [USERPRINCIPALNAME] REQUIRED,FIRST NAME [GIVENNAME],LAST NAME [SURNAME],MAIL,MOBILE",
        "Usuario,Nombre,Apellidos,Correo electrónico,Móvil",
        "ユーザー名 [userPrincipalName] 必須,名 [givenName],姓 [surname],メール [mail],携帯電話 [mobile]",
    ] {
        provider.clear_staff().await;
        provider.import_list(format!("{header}\nanna,Anna,Alt,anna@example.com,555\n")).await;
        let anna = provider.admin.users.get("anna").await.unwrap();
        let values = ["givenname", "surname", "emailaddress", "mobilephone"].map(|name| anna.standard_claim(name));
        assert_eq!(values, ["Anna", "Alt", "anna@example.com", "555"].map(Some), "{header}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_heading_about_something_else_is_not_taken_for_a_known_one() {
    let provider = TestProvider::start().await;
    let header =
        "username,Email (Manager),First Name (Emergency Contact),Employee Group,PrimaryGroup,Nombre,Email [Home]";

    let report = provider.import_list(format!("{header}\nanna,b@example.com,Bert,a,b,Anna Alt,c@example.com\n")).await;

    assert_eq!(report.columns.iter().filter(|column| column.used_as.is_some()).count(), 1, "{:?}", report.columns);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_row_that_holds_user_and_active_is_not_taken_for_the_header() {
    let provider = TestProvider::start().await;
    let file = "Email,Role,Status\nanna@example.com,User,Active\nbert@example.com,Admin,Active\n";

    let error = provider.import_list_with(file, ImportOptions::default()).await.unwrap_err();

    assert_has(error, "no column is headed username, or the like; line 1 has");
}

#[tokio::test(flavor = "multi_thread")]
async fn rules_counts_and_examples_are_not_users() {
    let provider = TestProvider::start().await;
    for file in [
        "Changed database context to 'hr'.\nusername,sn\n--------,--\nanna,Alt\nbert,Berg\n\n(2 rows affected)\n",
        "username\n--------\nanna\nbert\n\n(2 Zeilen betroffen)\n\nCompletion time: 2020-01-31T10:00:00\n",
        " username | sn\n----------+------\n anna     | Alt\n bert     | Berg\n(2 rows)\n",
        "+----------+\n| username |\n+----------+\n| anna     |\n| bert     |\n+----------+\n\
         2 rows in set (0.00 sec)\n",
        "USERNAME;SN;CITY\n======== == ====\nanna;Alt;Ulm\nbert;\\N;Ulm\n\n2 rows selected.\n",
        "version:v1.0,\nName [displayName],Login\nExample: Chris Green,chris\nAnna,anna\nBert,bert\n",
        "DN,objectClass,uid\nCN=a,user,anna\nCN=g,group,sales\nCN=c,top;user;computer,pc$\n\
         CN=b,user,bert\nOU=o,organizationalUnit,\n",
    ] {
        provider.clear_staff().await;
        let report = provider.import_list(file).await;
        assert_eq!(provider.statuses().await, ["anna active", "bert active"], "{file}: {:?}", problems(&report));
        assert_eq!(report.notes.len(), usize::from(file.contains("Example") || file.contains("DN")), "{report:?}");
    }
    assert_has(&provider.import_list("username,sn\n---,Alt\n").await.problems[0], "is a rule or a placeholder");
    let cut = provider.import_list("username,sn\nanna,Alt\n(3 rows affected)\n").await;
    assert_eq!(cut.notes, ["Rows may be missing: line 3 counts 3 where the file has 1."]);
}

#[tokio::test(flavor = "multi_thread")]
async fn csvdes_hexadecimal_and_joined_values_are_taken_apart() {
    let provider = TestProvider::start().await;
    let (cologne, street) = (hex::encode("CN=Köln,DC=x"), hex::encode("Weg 1\r\nHof; links"));
    let file = format!(
        "DN,sAMAccountName,memberOf,telephoneNumber,proxyAddresses,street\n\
         CN=j,X’6ac3b6’,\"X'{cologne}';CN=Sales\\\\, EMEA,DC=x\",1;2,\
         smtp:b@x.example;X500:/o=x;SMTP:a@x.example,X'{street}'\n"
    );
    let columns =
        [("memberOf", "groups"), ("proxyAddresses", "emailaddress")].map(|(a, b)| (a.into(), b.into())).into();

    provider.import_list_with(file, ImportOptions { columns, ..Default::default() }).await.unwrap();

    let user = provider.admin.users.get("jö").await.unwrap();
    let values = ["otherphone", "emailaddress", "streetaddress"].map(|name| &user.claims[&claim(name)]);
    assert_eq!(json!(values), json!([["1", "2"], ["a@x.example", "b@x.example"], ["Weg 1\nHof; links"]]));
    assert_eq!(json!(user.groups), json!(["köln", "sales, emea"]));
    assert_has(&provider.import_list("username,sn\nanna,X'4af6'\n").await.problems[0], "not of UTF-8 text");
}

#[tokio::test(flavor = "multi_thread")]
async fn our_own_export_is_taken_at_its_word() {
    let provider = TestProvider::start().await;
    provider.set_claim("zoe", "surname", &["X'41'", "Who?", "\\N", "(null)", "---"]).await;
    provider.admin.users.add(&admin(), "Example: one", None, |_, _| Ok(())).await.unwrap();

    let report = provider.import_list(provider.cli("user export").ok()).await;

    assert_eq!((report.unchanged, report.notes), (3, vec![]));
}

#[tokio::test(flavor = "multi_thread")]
async fn spoilt_letters_are_pointed_out() {
    let provider = TestProvider::start().await;

    let file = "username,first,last,url\nanna,Ren?,??,https://example.com/?a\nbert,JÃ¶rg,Müller,\n";
    let notes = provider.import_list(file).await.notes;

    assert_has(&notes[0], "See: \"Ren?\" in line 2, \"??\" in line 2.");
    assert_has(&notes[1], "See: \"JÃ¶rg\" in line 3.");
}

#[tokio::test(flavor = "multi_thread")]
async fn dos_code_pages_are_known_by_their_usual_names() {
    let provider = TestProvider::start().await;
    for (label, bytes, name) in [
        ("IBM850", &b"S\x9Bren"[..], "Søren"),
        ("437", b"M\x81ller", "Müller"),
        ("oem-852", b"\x9Dukasz", "Łukasz"),
        ("CP 865", b"S\x9Bren", "Søren"),
        ("cp866", b"\x88\xA2\xA0\xAD", "Иван"),
        ("cp932", b"\x8E\x52\x93\x63", "山田"),
    ] {
        let options = ImportOptions { encoding: Some(label.into()), ..Default::default() };
        provider.import_list_with([b"username,surname\nanna,", bytes].concat(), options).await.unwrap();
        assert_eq!(provider.admin.users.get("anna").await.unwrap().standard_claim("surname"), Some(name));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_column_settles_its_date_order_only_if_its_dates_agree() {
    let provider = TestProvider::start().await;
    let born = async |heading: &str, others: &[&str]| {
        provider.clear_staff().await;
        let rows: String = others.iter().zip('b'..).map(|(date, name)| format!("{name},{date}\n")).collect();
        let report = provider.import_list(format!("username,{heading}\na,01/02/1990\n{rows}")).await;
        assert_eq!(report.applied, !report.needs_date_order);
        provider.admin.users.get("a").await.ok().map(|user| user.standard_claim("dateofbirth").unwrap().to_owned())
    };

    assert_eq!(born("DOB", &["24/03/1985", "00/00/0000", "n/a"]).await.unwrap(), "1990-02-01");
    assert_eq!(born("DOB", &["3/24/1985 12:00:00 AM"]).await.unwrap(), "1990-01-02");
    assert_eq!(born("DOB (DD/MM/YYYY)", &[]).await.unwrap(), "1990-02-01");
    for others in [&["24/03/1985", "03/24/1985"][..], &["24.03.1985"], &["1985-03-24", "24 March 1985", "02/02/1990"]] {
        assert_eq!(born("DOB", others).await, None, "{others:?}");
    }
}
