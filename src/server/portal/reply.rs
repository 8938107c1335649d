//! Pages, downloads and failures, with the headers and the cookie that protect them.

use askama::Template;
use axum::body::Body;
use axum::http::header::{self, HeaderName};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{Html, IntoResponse, Response};
use infocard_protocol::card;
use infocard_provider::admin::staff::BYTE_ORDER_MARK;
use infocard_provider::model::CardFile;
use infocard_provider::{Error, ErrorKind, Settings};

use super::{assets, words};

pub type Reply = Result<Response, Error>;

/// `object-src` lets a selector's OBJECT tag work, and `blob:` lets the card chooser read a card that a page hands it.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; \
    connect-src 'self' blob:; object-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

pub fn html(page: &impl Template) -> Reply {
    let text = page.render().map_err(|cause| Error::unavailable(format!("cannot render a page: {cause}")))?;
    Ok(Html(text).into_response())
}

pub fn download(name: &str, media_type: &'static str, content: impl Into<Body>) -> Response {
    let disposition = format!("attachment; filename=\"{}\"", file_name(name));
    ([(header::CONTENT_TYPE, media_type.to_owned()), (header::CONTENT_DISPOSITION, disposition)], content.into())
        .into_response()
}

pub const CSV: &str = "text/csv; charset=utf-8";

pub fn csv(name: &str, lines: &str) -> Response {
    download(name, CSV, [BYTE_ORDER_MARK, lines].concat())
}

pub fn card(user: &str, file: CardFile) -> Response {
    download(&format!("{user}.crd"), card::MEDIA_TYPE, file.crd)
}

/// Safe in a header, in an archive and on any file system.
pub fn file_name(name: &str) -> String {
    let plain = name.chars().map(|c| if c.is_ascii_alphanumeric() || "-.@".contains(c) { c } else { '_' });
    plain.collect::<String>().trim_start_matches('.').into()
}

pub fn protected(mut response: Response) -> Response {
    const HEADERS: [(HeaderName, &str); 6] = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_FRAME_OPTIONS, "DENY"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // An invitation's secret is in its page's address.
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
        (HeaderName::from_static("cross-origin-opener-policy"), "same-origin"),
    ];
    response.headers_mut().extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

/// `__Host-` keeps other hosts from setting the cookie, but is allowed only with the path `/`.
fn cookie_name_and_path(settings: &Settings) -> (&'static str, &str) {
    match settings.path_prefix() {
        "" => ("__Host-infocard", "/"),
        prefix => ("__Secure-infocard", prefix),
    }
}

pub fn cookie(settings: &Settings, headers: &HeaderMap) -> Option<String> {
    let (name, _) = cookie_name_and_path(settings);
    let pairs = headers.get_all(header::COOKIE).iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    let mut values = pairs.filter_map(|pair| str::from_utf8(pair).ok()?.trim().strip_prefix(name)?.strip_prefix('='));
    values.find(|value| value.len() == 64).map(str::to_owned)
}

pub fn set_cookie(settings: &Settings, secret: &str) -> [(HeaderName, String); 1] {
    let (name, path) = cookie_name_and_path(settings);
    [(header::SET_COOKIE, format!("{name}={secret}; Path={path}; Secure; HttpOnly; SameSite=Lax"))]
}

/// Why there is no page to show.
pub struct Failure {
    status: StatusCode,
    cause: String,
}

impl Failure {
    pub fn new(status: StatusCode, cause: impl Into<String>) -> Self {
        Self { status, cause: cause.into() }
    }

    /// Needs no database, which may be what failed.
    pub fn page(&self, settings: &Settings) -> Response {
        #[derive(Template)]
        #[template(path = "failure.html")]
        struct FailurePage<'a> {
            base: &'a str,
            organization: &'a str,
            title: &'a str,
            cause: &'a str,
        }
        let title = match self.status {
            StatusCode::NOT_FOUND => "Nothing here",
            StatusCode::FORBIDDEN => "Not allowed",
            StatusCode::SERVICE_UNAVAILABLE => "Back soon",
            _ => "That did not work",
        };
        let (base, organization) = (settings.path_prefix(), &settings.organization);
        let page = html(&FailurePage { base, organization, title, cause: &self.cause });
        protected((self.status, page.unwrap_or_default()).into_response())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error.kind {
            ErrorKind::NotFound => Self::new(StatusCode::NOT_FOUND, error.message),
            ErrorKind::Unavailable | ErrorKind::Busy => {
                tracing::error!(cause = error.message, "cannot show a page");
                Self::new(StatusCode::SERVICE_UNAVAILABLE, "the service is not available just now; try again shortly")
            }
            _ => Self::new(StatusCode::BAD_REQUEST, error.message),
        }
    }
}
