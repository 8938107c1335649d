//! The portal. Every page is in [`PAGES`] with who may see it, and every request passes the same guard.

mod account;
mod activity;
mod admin;
mod assets;
mod cards;
mod form;
mod guard;
mod invitation;
mod page;
mod paging;
mod params;
mod privacy;
mod reply;
mod sign_in;
mod stale;
mod trial;
mod visit;
mod words;

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::routing::{MethodFilter, on};
use infocard_provider::{Error, Provider};

use self::page::{Access, Page};
use super::client::ClientAddress;
use super::handler::Shared;

macro_rules! page {
    ($path:literal, $access:ident, $show:path) => {
        Page { path: $path, access: Access::$access, show: |visit| Box::pin($show(visit)), act: None, upload: |_| 0 }
    };
    ($path:literal, $access:ident, $show:path, $act:path) => {
        Page { act: Some(|visit| Box::pin($act(visit))), ..page!($path, $access, $show) }
    };
    ($path:literal, $access:ident, $show:path, $act:path, $limit:ident) => {
        Page { upload: |limits| limits.$limit, ..page!($path, $access, $show, $act) }
    };
}

pub static PAGES: &[Page] = &[
    page!("/privacy", Anyone, privacy::show),
    page!("/sign-in", Anyone, sign_in::show, sign_in::act),
    page!("/link", Anyone, invitation::show, invitation::act),
    page!("/try", Anyone, trial::show, trial::act),
    page!("/sign-in/code", SigningIn, sign_in::show_code, sign_in::enter_code),
    page!("/sign-out", SigningIn, sign_in::go_home, sign_in::sign_out),
    page!("/", User, cards::show, cards::act),
    page!("/activity", User, activity::show),
    page!("/account", User, account::show, account::act),
    page!("/admin", Administrator, admin::dashboard::show),
    page!("/admin/users", Administrator, admin::users::list),
    page!("/admin/users.csv", Administrator, admin::users::export),
    page!("/admin/users/new", Administrator, admin::users::new, admin::users::add),
    page!("/admin/user", Administrator, admin::user::show, admin::user::act),
    page!("/admin/groups", Administrator, admin::users::groups, admin::users::add_to_group),
    page!("/admin/import", Administrator, admin::import::show, admin::import::act, import_bytes),
    page!("/admin/templates", Administrator, admin::templates::list),
    page!("/admin/template", Administrator, admin::templates::show, admin::templates::act, image_bytes),
    page!("/admin/issue", Administrator, admin::issue::show, admin::issue::act),
    page!("/admin/cards", Administrator, admin::cards::list, admin::cards::act),
    page!("/admin/mail", Administrator, admin::cards::mail, admin::cards::settle_mail),
    page!("/admin/relying-parties", Administrator, admin::parties::list, admin::parties::import, import_bytes),
    page!("/admin/relying-party", Administrator, admin::parties::show, admin::parties::act),
    page!("/admin/preview", Administrator, admin::preview::show),
    page!("/admin/audit", Administrator, admin::audit::show),
    page!("/admin/audit.csv", Administrator, admin::audit::export),
];

pub(super) fn routes() -> Router<Arc<Provider>> {
    let with_page = |router: Router<_>, page: &'static Page| {
        let methods = if page.act.is_some() { MethodFilter::GET.or(MethodFilter::POST) } else { MethodFilter::GET };
        let answer = async move |State(provider): Shared, ClientAddress(address): ClientAddress, request: Request| {
            guard::answer(page, provider, address, request).await
        };
        router.route(page.path, on(methods, answer))
    };
    let unknown = async |State(provider): Shared| {
        reply::Failure::from(Error::not_found("there is no page at this address")).page(&provider.settings)
    };
    PAGES.iter().fold(assets::routes(), with_page).fallback(unknown)
}
