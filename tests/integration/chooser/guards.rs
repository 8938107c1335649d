//! What a page cannot get.

use infocard::internals::selector::extension::CHROMIUM_ID;
use serde_json::json;

use super::browser::{Browser, has_chromium, has_firefox};
use super::{RECEIVED, SELF, form, object, pages, with_own_card};
use crate::support::outside::Folder;
use crate::support::site::Site;

fn assert_no_token_left(folder: &Folder, sites: &[&Site]) {
    assert!(!folder.read("wallet/wallet.json").contains("history"), "the wallet has noted a use");
    for seen in sites.iter().flat_map(|site| site.seen()) {
        assert!(!format!("{seen:?}").contains("Assertion"), "{seen:?}");
    }
}

#[test]
fn without_a_click_no_window_opens_and_one_click_opens_one() {
    if !has_chromium() {
        return;
    }
    let page = |script: &str| format!("{}<script>const f = document.forms[0]; {script}</script>", form(&object(SELF)));
    let unasked = [
        ("/submit", page("f.submit()")),
        ("/request", page("f.requestSubmit()")),
        ("/click", page("go.click()")),
        (
            "/events",
            page("for (const type of ['keydown', 'click']) f.dispatchEvent(new KeyboardEvent(type)); f.submit()"),
        ),
        (
            "/value",
            page(
                "f.insertAdjacentHTML('beforeend', '<input name=copy>'); f.copy.value = card.value; setTimeout(() => f.submit(), 50)",
            ),
        ),
    ];
    let again = page(
        "go.type = 'button'; go.onclick = () => { setInterval(() => card.value, 20); setTimeout(() => document.body.append('asked often'), 3000) }",
    );
    let typing = page(
        "f.insertAdjacentHTML('beforeend', '<input name=n>');
        f.oninput = () => { card.value; if (f.n.value.length == 2) setTimeout(() => f.append('checked twice'), 1000) }",
    );
    let site = Site::start(None, |_| {
        pages(&[&unasked[..], &[("/again", again), ("/typing", typing), ("/", page(""))]].concat())
    });
    let folder = with_own_card();
    let mut browser = Browser::chromium(&folder, "");

    for (path, _) in &unasked {
        browser.goto(&format!("{}{path}", site.url)).sees(RECEIVED);
        assert!(site.posted().pop().unwrap().iter().all(|(_, value)| value.is_empty()), "{path}");
    }
    // The browser counts a driver's script as a gesture, though nobody has pressed anything.
    browser.goto(&site.url).value("f.submit()");
    browser.sees(RECEIVED);
    browser.goto(&format!("{}/typing", site.url)).click("input").press("a").press("Space").sees("checked twice");
    assert_eq!(browser.call(&["windows_opened"]), 0);

    browser.begin(&format!("{}/again", site.url)).button("Cancel").page().sees("asked often");
    assert_eq!(browser.call(&["windows_opened"]), 1);

    // Enter that was meant for the page, pressed on and on, never reaches Send.
    browser.begin(&site.url);
    let presses = "new Promise((done) => { const presses = setInterval(() => {
        document.activeElement.dispatchEvent(new KeyboardEvent('keydown', { key: 'Enter', bubbles: true }));
        const send = document.querySelector('[type=submit]'); window.seen = (window.seen ?? 0) + Boolean(send);
        if (window.seen > 30) { clearInterval(presses); done(send.disabled) } }, 50) })";
    browser.sees("Home").window().value("dispatchEvent(new Event('blur')), dispatchEvent(new Event('focus'))");
    assert_eq!(browser.value(presses), true);
    browser.call(&["close_window"]);
    browser.page().sees(RECEIVED);
    assert_no_token_left(&folder, &[&site]);
}

#[test]
fn a_page_gets_no_token_for_another_origin_in_chromium() {
    if has_chromium() {
        another_origin("chromium");
    }
}

#[test]
fn a_page_gets_no_token_for_another_origin_in_firefox() {
    if has_firefox() {
        another_origin("firefox");
    }
}

fn another_origin(kind: &str) {
    let tag = object(SELF);
    let bank = Site::start(None, |_| pages(&[("/", form(&tag))]));
    let to_bank = form(&tag).replace("/in", &format!("{}/in", bank.url));
    let served = [
        ("/action", to_bank.clone()),
        ("/base", format!(r#"<base href="{}/">{}"#, bank.url, form(&tag))),
        ("/value", format!(r#"{}<button id="go" onclick="card.value">Go</button>"#, to_bank.replace("id=\"go\"", ""))),
        ("/get", form(&tag).replace("post", "get")),
        ("/frame", format!(r#"<iframe src="{}/"></iframe>"#, bank.url)),
        ("/sandbox", r#"<iframe sandbox="allow-scripts allow-forms" src="/swap"></iframe>"#.into()),
        ("/swap", form(&tag)),
    ];
    let site = Site::start(None, |_| pages(&served));
    let folder = with_own_card();
    let mut browser = Browser::start(&folder, kind, "", |_| {});
    let at = |path: &str| format!("{}{path}", site.url);

    for path in ["/action", "/base", "/value"] {
        browser.begin(&at(path)).sees("This page wants your card for another site").sees(&bank.url);
        assert!(!browser.text().contains("Send"));
        if kind == "chromium" && path == "/action" {
            browser.check("another-origin");
        }
        browser.button("Cancel").page().sees(if path == "/value" { "Go" } else { RECEIVED });
    }
    browser.begin(&at("/get")).sees("method is not POST").button("Cancel").page().sees(RECEIVED);
    for (path, target) in [("/frame", &bank), ("/sandbox", &site)] {
        browser.goto(&at(path)).frame();
        assert_ne!(browser.value("document.querySelector('#card').isInstalled"), true);
        browser.click("#go").sees(RECEIVED);
        assert_eq!(target.posted().pop().unwrap(), [], "{path}");
    }
    assert_no_token_left(&folder, &[&site, &bank]);

    // The form goes where it went when the person was asked.
    browser.begin(&at("/swap")).sees("Home");
    browser.call(&["to_first"]);
    browser.value(&format!("document.forms[0].action = '{}/in'", bank.url));
    browser.window().button("Send").page().sees(RECEIVED);
    assert!(site.token().contains(&format!(">{}/in<", site.url)));
    assert!(bank.seen().iter().all(|seen| !seen.body.contains("Assertion")));
}

#[test]
fn a_tag_does_not_take_a_form_past_the_pages_content_security_policy() {
    if !has_chromium() {
        return;
    }
    let policy = r#"<meta http-equiv="Content-Security-Policy" content="form-action 'none'">
        <script>addEventListener("securitypolicyviolation", () => document.body.append("Blocked"))</script>"#;
    let site = Site::start(None, |_| pages(&[("/", format!("{policy}{}", form(&object(SELF))))]));
    let folder = with_own_card();

    Browser::chromium(&folder, "").begin(&site.url).button("Cancel").page().sees("Blocked");

    assert_eq!(site.posted().len(), 0);
}

#[test]
fn a_page_gets_nothing_by_sending_the_extensions_messages_itself() {
    if !has_chromium() {
        return;
    }
    let spy = "<script>window.heard = []; for (const type of ['message', 'change', 'infocard:answer'])
        addEventListener(type, (event) => heard.push(String(event.detail ?? event.data ?? type)), true)</script>";
    let site = Site::start(None, |_| {
        pages(&[("/", format!("{spy}{}", form(&object(SELF)))), ("/next", "Another page".into())])
    });
    let folder = with_own_card();
    let card = folder.run("infocard --json selector show Home").json()["id"].clone();
    let mut browser = Browser::chromium(&folder, "");
    let send = json!({ "type": "send", "card": card, "claims": [], "credential": null, "fields": {} });
    let forge = format!(
        "(async () => {{
            const messages = [{send}, {{ type: 'agree', text: '' }}, {{ type: 'manage' }}, {{ type: 'token', token: 'forged' }},
                {{ type: 'sign-in', request: {{ tag: card.outerHTML, base: location.href, action: location.href, method: 'post' }} }}];
            for (const detail of messages) {{
                postMessage(detail, '*');
                for (const name of ['answer', 'value', 'properties', 'these-properties', detail.type]) {{
                    dispatchEvent(Object.assign(new FocusEvent('infocard:' + name, {{ relatedTarget: card }}), {{ data: detail }}));
                    dispatchEvent(new CustomEvent('infocard:' + name, {{ detail }}));
                }}
            }}
            const page = 'chrome-extension://{CHROMIUM_ID}/ui/manager.html';
            return [typeof window.chrome?.runtime, await fetch(page).then(() => 'read', () => 'refused')];
        }})()"
    );

    browser.goto(&site.url);
    assert_eq!(browser.value(&forge), json!(["undefined", "refused"]));
    // With a window open and a card selected, too.
    browser.click("#go").window().sees("Home").call(&["to_first"]);
    browser.value(&forge);
    browser.window().sees("What will be sent").call(&["to_first"]);
    let heard = browser.value("heard").to_string();
    assert!(
        heard.contains("infocard") && !["Zoë", "Home", "Assertion"].iter().any(|secret| heard.contains(secret)),
        "{heard}"
    );

    // The window belongs to the document that opened it.
    browser.goto(&format!("{}/next", site.url)).page();
    assert_eq!(browser.call(&["windows_opened"]), 1);
    assert_no_token_left(&folder, &[&site]);
}
