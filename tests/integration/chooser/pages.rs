//! Plain pages that use none of our code, in both browsers (Browser guide 4).

use infocard::internals::crypto::Certificate;
use serde_json::json;

use super::browser::{Browser, has_chromium, has_firefox};
use super::{RECEIVED, SELF, add_own_card, form, object, pages, with_own_card};
use crate::support::outside::{Folder, XMLSEC1_IDS};
use crate::support::site::{Site, TLS};
use crate::support::{PASSWORD, TestProvider, assert_has, claim, keys, replaced};

#[tokio::test(flavor = "multi_thread")]
async fn both_kinds_of_card_sign_in_with_both_syntaxes_in_chromium_and_xmlsec1_verifies_the_tokens() {
    if has_chromium() {
        both_kinds_and_both_syntaxes("chromium").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn both_kinds_of_card_sign_in_with_both_syntaxes_in_firefox_and_xmlsec1_verifies_the_tokens() {
    if has_firefox() {
        both_kinds_and_both_syntaxes("firefox").await;
    }
}

async fn both_kinds_and_both_syntaxes(kind: &str) {
    needs!("xmlsec1");
    let provider = TestProvider::start().await;
    let (folder, signer) = (&provider.folder, provider.signing_certificate().await);
    add_own_card(folder, "Home");
    provider.import(&provider.selector(), "default", &[]).await;
    let mut browser = Browser::start(folder, kind, "--ca ca.crt", |_| {});

    let older_self = "urn:schemas-microsoft-com:ws:2005:05:identity:issuer:self";
    for (issuer, signer) in [(older_self, None), (provider.settings.issuer.as_str(), Some(&signer))] {
        let syntaxes = syntaxes(issuer);
        let site = Site::https(|_| pages(&syntaxes));
        for (path, _) in &syntaxes {
            browser.begin(&format!("{}{path}", site.url)).sees("Example Shop").sees("First name");
            if signer.is_some() {
                browser.fill("password", PASSWORD).button("Send").sees("Zoë").release();
            } else {
                browser.button("Send").page();
            }
            browser.sees(RECEIVED);

            let fields = site.posted().pop().unwrap();
            let others = [("note", "å & b"), ("InfoCardSignin", "Log in")].map(|(a, b)| (a.into(), b.into()));
            assert_eq!((&fields[..2], fields.len()), (&others[..], 3), "{path}");
            let token = verified_by_xmlsec1(folder, &site.token(), signer);
            assert_has(&token, &format!("Audience>{}/in<", site.url));
            assert_has(&token, ">Zoë<");
            assert!(!token.contains("zoe@"), "an optional claim was sent unticked: {token}");
        }
    }
}

/// The two tags as the guide spells them, and the second in a real XHTML document too.
fn syntaxes(issuer: &str) -> [(&'static str, String); 3] {
    let (name, email) = (claim("givenname"), claim("emailaddress"));
    let old_name = "http://schemas.microsoft.com/ws/2005/05/identity/claims/givenname";
    let in_form = |tag: String| {
        format!(
            r#"<form method="post" action="/in?from=page"><input type="hidden" name="note" value="å &amp; b"/>
            <input type="submit" name="other" value="Other"/><input type="submit" name="InfoCardSignin" value="Log in" id="go"/>{tag}</form>"#
        )
    };
    let object = format!(
        r#"<OBJECT type="application/x-InformationCARD" name="xmlToken"><PARAM Name="ISSUER" Value="{issuer}">
        <PARAM Name="tokenType" Value="urn:oasis:names:tc:SAML:1.0:assertion"><PARAM Name="requiredClaims" Value="
        {old_name}"><PARAM Name="optionalclaims" Value="{email}"></OBJECT>"#
    );
    let xhtml = in_form(format!(
        r#"<ic:informationCard name="xmlToken" style="behavior:url(#default#informationCard)" issuer="{issuer}">
        <ic:add claimType="{name}" optional="false" /><ic:add claimType="{email}" optional="true" /></ic:informationCard>"#
    ));
    let namespaces = r#"xmlns="http://www.w3.org/1999/xhtml" xmlns:ic="http://www.identityselectors.org/2006/10""#;
    let document = format!(r#"<?xml version="1.0"?><html {namespaces}><body>{xhtml}</body></html>"#);
    [("/object", in_form(object)), ("/xhtml", xhtml), ("/xml", document)]
}

/// A self-issued token has no signer but the key that it carries.
fn verified_by_xmlsec1(folder: &Folder, token: &str, signer: Option<&Certificate>) -> String {
    folder.write("site.key", keys::pem(&TLS));
    folder.write("token.xml", token);
    let plain = folder.run("xmlsec1 --decrypt --privkey-pem site.key token.xml").ok().replace("&#xEB;", "ë");
    let verify = |xml: &str| match signer {
        Some(signer) => folder.xmlsec1_verify(xml, signer),
        None => folder.run(&format!("xmlsec1 --verify {XMLSEC1_IDS} {}", folder.write("own.xml", xml))),
    };
    verify(&plain).ok();
    verify(&replaced(&plain, "Zoë", "Max")).refused();
    plain
}

#[test]
fn scripts_add_tags_set_parameters_submit_and_read_the_value_in_chromium() {
    if has_chromium() {
        scripted_pages("chromium");
    }
}

#[test]
fn scripts_add_tags_set_parameters_submit_and_read_the_value_in_firefox() {
    if has_firefox() {
        scripted_pages("firefox");
    }
}

fn scripted_pages(kind: &str) {
    let (folder, tag, surname) = (with_own_card(), object(SELF), claim("surname"));
    let button = |script: &str| format!(r#"<button type="button" id="go" onclick="{script}">Go</button>"#);
    let cases = [
        // Fields with these names hide the form's own properties.
        (
            "/submit",
            format!(r#"<form name="f" method="post" action="/in">{tag}<input name="action" value="1"><input name="attributes" value="2"></form>"#)
                + &button("f.submit(); f.action.value = 'later'"),
            "action=1&attributes=2&xmlToken=Zoë",
        ),
        (
            "/made",
            button(&format!(
                "const f = document.createElement('form'), o = document.createElement('object');
                o.RequiredClaims = '{surname}'; o.type = 'application/x-informationCard'; o.name = 'made';
                f.method = 'post'; f.action = '/in'; f.append(o); document.body.append(f); f.submit(); f.remove()"
            )),
            "made=Quist",
        ),
        (
            "/handler",
            format!(
                r#"<form method="get" action="/no" onsubmit="card.requiredClaims = '{surname}'; this.n.value++; event.stopPropagation()">
                {tag}<input name="n" value="0"><button id="go" formmethod="post" formaction="/in" name="b" value="v">Go</button></form>
                <script>addEventListener("formdata", (event) => event.formData.append("added", "once"))</script>"#
            ),
            "n=1&b=v&added=once&xmlToken=Quist",
        ),
        (
            "/spinner",
            format!(
                r#"<form method="post" action="/in" accept-charset="koi8-r" onsubmit="go.replaceWith('…'); card.requiredClaims = '{surname}'">{tag}
                <input name="a" value="1"><input type="hidden" name="_charset_"><button id="go" name="b">Go</button></form>"#
            ),
            "a=1&_charset_=KOI8-R&xmlToken=Quist",
        ),
        (
            "/value",
            format!(r#"{tag}<form name="f" method="post" action="/in"><input type="hidden" name="copy"></form>"#)
                + &button("f.copy.value = card.value; f.submit()"),
            "copy=Zoë",
        ),
        (
            "/same-name",
            format!(
                r#"<form method="post" action="/in" onsubmit="copy.value = card.value">{tag}
                <input type="hidden" name="xmlToken" id="copy"><button id="go">Go</button></form>"#
            ),
            "xmlToken=Zoë",
        ),
        (
            "/later",
            format!(r#"{tag}<form name="f" method="post" action="/in"><textarea name="copy"></textarea></form>"#)
                + &button("f.copy.value = card.value; card.onchange = () => f.submit()"),
            "copy=Zoë",
        ),
        (
            "/fetch",
            tag.clone()
                + &button(
                    "card.value; card.onchange = async () => document.body.append(
                    await (await fetch('/in', { method: 'POST', body: new URLSearchParams({ got: card.value }) })).text())",
                ),
            "got=Zoë",
        ),
    ];
    let mut served: Vec<_> = cases.iter().map(|(path, page, _)| (*path, page.clone())).collect();
    served.extend([("/plain", form(&tag)), ("/framed", r#"<iframe src="/plain"></iframe>"#.into())]);
    let site = Site::start(None, |_| pages(&served));
    let mut browser = Browser::start(&folder, kind, "", |_| {});
    // Each token stands as the value that it holds.
    let last_form = || {
        let shown =
            |value: String| ["Zoë", "Quist"].into_iter().find(|held| value.contains(held)).map_or(value, Into::into);
        let fields = site.posted().pop().unwrap().into_iter();
        fields.map(|(name, value)| format!("{name}={}", shown(value))).collect::<Vec<_>>().join("&")
    };

    for (path, _, expected) in cases {
        browser.begin(&format!("{}{path}", site.url)).button("Send").page().sees(RECEIVED);
        assert_eq!(last_form(), expected, "{path}");
    }

    browser.begin(&format!("{}/plain", site.url)).sees("Home").button("Cancel").page().sees(RECEIVED);
    assert_eq!(last_form(), "xmlToken=");
    browser
        .goto(&format!("{}/framed", site.url))
        .frame()
        .click("#go")
        .window()
        .button("Send")
        .page()
        .frame()
        .sees(RECEIVED);
    assert_eq!(last_form(), "xmlToken=Zoë");

    browser.goto(&format!("{}/plain", site.url));
    let detected = "(() => { const o = document.createElement('object'), before = typeof o.isInstalled;
        o.setAttribute('type', 'application/x-informationcard');
        return [before, o.isInstalled, o.issuerPolicy, document.querySelector('#card').issuer] })()";
    assert_eq!(browser.value(detected), json!(["undefined", true, "", SELF]));
}

#[tokio::test(flavor = "multi_thread")]
async fn firefox_fills_no_saved_password_into_the_window() {
    if !has_firefox() {
        return;
    }
    let provider = TestProvider::start().await;
    provider.import(&provider.selector(), "default", &[]).await;
    let site = Site::start(None, |_| pages(&[("/", form(&object("")))]));
    let mut browser = Browser::start(&provider.folder, "firefox", "", |_| {});
    browser.begin(&site.url).sees("Password for zoe").call(&["save_password", "saved"]);
    browser.button("Cancel").page().sees(RECEIVED);

    // An ordinary field that comes after ours shows when Firefox has done its filling.
    browser.begin(&site.url).sees("Password for zoe").value(
        "document.body.insertAdjacentHTML('beforeend', '<form><input type=password id=usual></form>'),
        setInterval(() => document.querySelector('#usual').value && document.body.append('Filled'), 50)",
    );

    assert_eq!(browser.sees("Filled").value("document.querySelector('[name=password]').value"), "");
}

#[test]
fn a_page_without_a_tag_is_left_as_it_is() {
    if !has_chromium() {
        return;
    }
    let body = r#"<form name="f" method="post" action="/in"><input name="a" value="1"><object name="o"></object><button id="go" name="b">Go</button></form>"#;
    let site = Site::start(None, |_| pages(&[("/", body.into())]));
    let folder = with_own_card();
    let mut browser = Browser::chromium(&folder, "");

    browser.goto(&site.url);
    assert_eq!(
        browser.value("document.documentElement.outerHTML"),
        format!("<html><head></head><body>{body}</body></html>")
    );
    let facts = "[typeof f.o.value, (f.o.value = 5, f.o.value), typeof ask, typeof cardValues, typeof NAMES]";
    assert_eq!(browser.value(facts), json!(["undefined", 5, "undefined", "undefined", "undefined"]));
    browser.click("#go").sees(RECEIVED).goto(&site.url).value("f.submit()");
    browser.sees(RECEIVED);

    let bodies: Vec<_> = site.seen().into_iter().map(|seen| seen.body).filter(|body| !body.is_empty()).collect();
    assert_eq!(bodies, ["a=1&b=", "a=1"]);
    assert_eq!(browser.call(&["windows_opened"]), 0, "installing the extension opens no page either");
}
