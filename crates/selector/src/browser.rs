//! As much of a web browser as a sign-in needs: cookies, character sets, forms and the site's certificates.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use infocard_protocol::crypto::Certificate;
use infocard_protocol::xml::quoted;
use reqwest::header::{ACCEPT, CONTENT_TYPE, LOCATION, ORIGIN, REFERER};
use reqwest::{Method, RequestBuilder, StatusCode};
use url::Url;

use super::Error;
use super::http::{self, Http};
use super::tls_issuers::SeenIssuers;

const PAGES: &str = "text/html, application/xhtml+xml, */*;q=0.5";
pub const MOST_REDIRECTS: usize = 10;

/// Its cookies last as long as it does.
pub struct Browser {
    http: Http,
    seen: SeenIssuers,
}

pub struct Page {
    pub url: Url,
    pub status: StatusCode,
    /// Where it sends the browser next.
    pub redirect: Option<Url>,
    pub text: String,
    /// In lower case, without its parameters.
    pub media_type: Option<String>,
    /// The server's, if it spoke TLS.
    pub certificate: Option<Certificate>,
    encoding: &'static Encoding,
}

impl Browser {
    pub fn new(roots: &[Certificate]) -> Result<Self, Error> {
        let seen = SeenIssuers::default();
        Ok(Self { http: Http::with(seen.client_config(roots)?, Some(Default::default()))?, seen })
    }

    /// The certificates that servers sent along with their own.
    pub fn issuers(&self) -> Vec<Certificate> {
        self.seen.all()
    }

    pub async fn get(&self, url: &Url) -> Result<Page, Error> {
        load(self.http.request(Method::GET, url.clone()).header(ACCEPT, PAGES), url).await
    }

    /// Gets a page, and follows its redirects.
    pub async fn open(&self, url: &Url) -> Result<Page, Error> {
        let mut page = self.get(url).await?;
        for _ in 0..MOST_REDIRECTS {
            match page.redirect.as_ref().filter(|next| is_web(next)) {
                Some(next) => page = self.get(next).await?,
                None => return Ok(page),
            }
        }
        Err(too_many_redirects())
    }

    /// Posts a form of the page `from`, in that page's character set.
    pub async fn post(&self, from: &Page, url: &Url, fields: &[(String, String)]) -> Result<Page, Error> {
        let body = url::form_urlencoded::Serializer::new(String::new())
            .encoding_override(Some(&|text| from.encoding.encode(text).0))
            .extend_pairs(fields)
            .finish();
        let origin = from.url.origin().ascii_serialization();
        let path = if from.url.origin() == url.origin() { from.url.path() } else { "/" };
        let request = self.http.request(Method::POST, url.clone()).header(REFERER, [&origin, path].concat());
        let request = request.header(ACCEPT, PAGES).header(ORIGIN, origin);
        load(request.header(CONTENT_TYPE, "application/x-www-form-urlencoded").body(body), url).await
    }
}

pub(super) async fn load(request: RequestBuilder, url: &Url) -> Result<Page, Error> {
    let response = http::send(request, url.as_str()).await?;
    let header = |name| response.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()));
    let status = response.status();
    let redirect = header(LOCATION).filter(|_| status.is_redirection()).and_then(|next| url.join(&next).ok());
    let media_type = header(CONTENT_TYPE).and_then(|kind| Some(kind.split(';').next()?.trim().to_ascii_lowercase()));
    let declared = header(CONTENT_TYPE).and_then(|kind| charset_in(&kind));
    let certificate = http::server_certificate(&response)?;
    let body = http::read(response, url.as_str()).await?;
    let in_head =
        || charset_in(&String::from_utf8_lossy(body.get(..1024).unwrap_or(&body))).map(Encoding::output_encoding);
    let guessed = || if std::str::from_utf8(&body).is_ok() { UTF_8 } else { WINDOWS_1252 };
    let (text, encoding, _) = declared.or_else(in_head).unwrap_or_else(guessed).decode(&body);
    Ok(Page { url: url.clone(), status, redirect, text: text.into_owned(), media_type, certificate, encoding })
}

fn charset_in(text: &str) -> Option<&'static Encoding> {
    let text = text.to_ascii_lowercase();
    let label = text.split_once("charset=")?.1.trim_start_matches(['"', '\'', ' ']);
    Encoding::for_label(label.split(['"', '\'', ' ', ';', '>', '/']).next()?.as_bytes())
}

pub(super) fn web_address(text: &str) -> Result<Url, Error> {
    let url = Url::parse(text).ok().filter(is_web);
    url.ok_or_else(|| Error::refused(format!("{} is not an http or https address", quoted(text))))
}

pub(super) fn is_web(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
}

pub(super) fn too_many_redirects() -> Error {
    Error::refused(format!("the site redirects more than {MOST_REDIRECTS} times"))
}
