//! The text of a privacy notice (Information Card Profile 3.2 and 4.1.1.6).

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, LOCATION};
use axum::response::Html;
use axum::routing::{MethodRouter, get};
use infocard::SignInTag;

use super::scene::*;
use crate::support::site::Site;
use crate::support::{TestProvider, assert_has, error_of};

fn site_with(notice: MethodRouter) -> Site {
    Site::https(|_| page(&SignInTag::new("xmlToken").privacy_notice("/notice", 3)).route("/notice", notice))
}

#[test]
fn a_pages_notice_is_shown_as_text_on_its_own_and_before_signing_in() {
    let (folder, _) = wallet();
    let site = site_with(get(Html(
        "<title>Hidden</title><h1>Our  notice</h1><script>hidden()</script><p>We <b>keep</b>\nlittle &amp; sell none.\
         <ul><li>Name<li>Address</ul><table><tr><td>Logs<td>30 days</table>",
    )));
    let selector = |command: &str| folder.run(&format!("infocard selector --ca ca.crt {command} {}", site.url));

    let (shown, json) = (selector("privacy --language da").ok(), selector("privacy --json").json());

    assert_eq!(shown, "Our notice\nWe keep little & sell none.\n- Name\n- Address\nLogs 30 days\n");
    assert_eq!(
        json,
        serde_json::json!({ "url": format!("{}/notice", site.url), "version": 3, "text": shown.trim_end() })
    );
    for header in ["GET /notice ", "\"accept\": \"text/plain", "\"accept-language\": \"da\""] {
        assert_has(&site.seen()[1].head, header);
    }
    assert!(site.posted().is_empty() && !selector("login --yes").err.contains("Our notice"));
    assert_has(selector("login --yes --show-privacy").err, "/notice\n  | Our notice\n  | We keep");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_services_notice_is_fetched_over_plain_http_and_in_its_character_set() {
    let (_folder, selector) = wallet();
    let text = get(([(CONTENT_TYPE, "text/plain; charset=iso-8859-1")], b"Vi v\xe6rner\r\n\r\nom dig\r\n".to_vec()));
    let moved = get((StatusCode::FOUND, [(LOCATION, "/new")]));
    let host = Site::start(None, |_| Router::new().route("/", moved).route("/new", text));
    let service = service(&format!("<ic:PrivacyNotice Version='2'> {} </ic:PrivacyNotice>{}", host.url, self_issued()));
    let address = format!("{}/orders", service.url);

    for policy in [None, Some(format!("{address}/mex"))] {
        let notice = selector.site_notice(&address, policy.as_deref()).await.unwrap();

        assert_eq!((notice.version, notice.lines), (Some(2), ["Vi værner", "", "om dig"].map(String::from).into()));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_providers_notice_is_fetched_by_its_card() {
    let provider = TestProvider::start().await;
    provider.import(&provider.selector(), "default", &[]).await;
    own_card(&provider.selector());

    let shown = provider.cli("selector privacy --card 'Example Corp'").ok();

    assert_eq!(shown, provider.get("/privacy").await);
    assert_has(provider.cli("selector privacy --card Mine").refused(), "names no privacy notice");
    assert_eq!(provider.cli("selector privacy").code, Some(2));
}

#[test]
fn a_notice_cannot_control_the_terminal_or_pose_as_the_selector() {
    let (folder, _) = wallet();
    let controls = ['\u{1B}', '\u{7}', '\u{9B}', '\r', '\u{202E}'];
    let plain = site_with(get("a\u{1B}[2J\u{1B}]0;title\u{7}\u{9B}1A\rb\u{202E}c\nTo:   your bank"));
    let html = site_with(get(Html("a&#27;[2J&#x202E;\u{9B}<p>To: your bank")));

    for (site, command) in [&plain, &html]
        .into_iter()
        .flat_map(|site| ["privacy", "privacy --json", "login --yes --show-privacy"].map(|one| (site, one)))
    {
        let output = folder.run(&format!("infocard selector --ca ca.crt {command} {}", site.url));

        assert!(!output.err.contains("\nTo:   your") && !output.err.contains("\nTo: your"), "{}", output.err);
        let all = output.err.clone() + &output.ok();
        assert!(all.contains("your bank") && all.contains("\\u{1b}[2J") && !all.contains(controls), "{all:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_notice_is_bounded_in_size_time_type_and_redirects() {
    let (_folder, selector) = wallet();
    let plain = Site::start(None, |_| Router::new());
    let redirect = |to: &str| get((StatusCode::FOUND, [(LOCATION, to.to_owned())]));

    for (notice, cause) in [
        (get("x".repeat(3 << 20)), "larger than 2097152 bytes"),
        (get(Html("<b>".repeat(20_001))), "limit of 20000 tags"),
        (get(([(CONTENT_TYPE, "application/pdf")], "%PDF")), "\"application/pdf\", not text"),
        (get((StatusCode::NOT_FOUND, "No such page")), "HTTP 404"),
        (redirect("/notice"), "more than 5 times"),
        (redirect(&plain.url), "not https"),
        (redirect("file:///notice"), "not an http or https address"),
        (get(std::future::pending::<()>), "more than 15 seconds"),
    ] {
        assert_has(error_of(selector.site_notice(&site_with(notice).url, None).await), cause);
    }
    assert!(plain.seen().is_empty());
}
