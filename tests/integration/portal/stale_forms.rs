//! An administrator's form that was opened before someone else's change.

use super::Visitor;
use super::administration::save;
use crate::support::{RP, TestProvider, assert_has};

/// Each editor's path, with the commands that set and show the same thing.
fn editors() -> [(String, String, String); 3] {
    [("user?name", "user", "zoe"), ("template?name", "template", "default"), ("relying-party?uri", "rp", RP)].map(
        |(page, noun, name)| {
            (format!("/admin/{page}={name}"), format!("{noun} set {name}"), format!("--json {noun} show {name}"))
        },
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stale_form_is_refused_and_shows_what_changed_and_saving_again_keeps_that_change() {
    let provider = TestProvider::start().await;
    provider.register(|_| {}).await;
    let mut boss = Visitor::administrator(&provider).await;
    let typed = [("name", "zoe2"), ("title", "Staff card"), ("lifetime_seconds", "60")];

    for ((path, set, show), typed) in editors().into_iter().zip(typed) {
        provider.cli(&format!("{set} --group finance --group staff")).ok();
        let opened = boss.get(&path).await;
        provider.cli(&format!("{set} --group staff")).ok();
        let before = provider.cli(&show).json();

        let refused = save(&mut boss, &path, &opened, &[typed]).await;

        refused.assert_refused("was changed");
        assert_eq!(provider.cli(&show).json(), before);
        let changes = refused.inside("class=\"changes\"", "</table>");
        ["Groups", "<td>staff</td>", "<td>finance, staff</td>"].iter().for_each(|part| assert_has(&changes, part));
        save(&mut boss, &path, &refused, &[]).await.assert_done();
        let after = provider.cli(&show.replace("zoe", "zoe2")).json();
        assert_eq!(after["groups"], serde_json::json!(["staff"]));
        assert_has(&after[typed.0], typed.1);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_form_that_is_refused_for_another_cause_stays_stale() {
    let provider = TestProvider::start().await;
    let (mut boss, path) = (Visitor::administrator(&provider).await, "/admin/template?name=default");
    let opened = boss.get(path).await;
    provider.cli("template set default --group staff").ok();

    let mistyped = save(&mut boss, path, &opened, &[("valid_days", "many")]).await;

    mistyped.assert_refused("no whole number");
    save(&mut boss, path, &mistyped, &[("valid_days", "3")]).await.assert_refused("was changed");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stale_form_removes_nothing() {
    let provider = TestProvider::start().await;
    provider.register(|_| {}).await;
    let mut boss = Visitor::administrator(&provider).await;

    for (path, set, show) in editors() {
        let form = boss.get(&path).await.inside("name=\"do\" value=\"remove\"", "</form>");
        let version = crate::support::between(&form, "name=\"version\" value=\"", "\"").split('"').nth(3).unwrap();
        provider.cli(&format!("{set} --group staff")).ok();

        boss.post(&path, "remove", &[("version", version)]).await.assert_refused("was changed");

        provider.cli(&show).ok();
    }
}
