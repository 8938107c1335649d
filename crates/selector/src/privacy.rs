//! Fetches the text of a privacy notice (Information Card Profile 3.2 and 4.1.1.6).

use std::time::Duration;

use infocard_protocol::card::PrivacyNotice;
use infocard_protocol::page::Tag;
use infocard_protocol::xml::quoted;
use reqwest::Method;
use reqwest::header::{ACCEPT, ACCEPT_LANGUAGE};
use url::Url;

use super::browser::{Browser, Page, load, web_address};
use super::metadata::usual_policy_address;
use super::page::{find_tag, paragraphs};
use super::remembered_root::ProviderId;
use super::wallet::StoredCard;
use super::{Error, Selector};

const MOST_REDIRECTS: usize = 5;
/// The time limit for fetching a notice, with all its redirects.
const MOST_TIME: Duration = Duration::from_secs(15);

pub struct Notice {
    pub url: String,
    pub version: Option<u32>,
    /// Another party's text, which may hold control characters.
    pub lines: Vec<String>,
}

impl Selector {
    pub async fn provider_notice(&self, card: &StoredCard) -> Result<Notice, Error> {
        let named = card.privacy.as_ref().ok_or_else(|| names_none(&quoted(card.name())))?;
        self.fetch_notice(Some(&card.provider()), named).await
    }

    /// Of the page at `address`, or else of the web service there. With `policy`, it is a web service.
    pub async fn site_notice(&self, address: &str, policy: Option<&str>) -> Result<Notice, Error> {
        let named = match policy {
            Some(policy) => self.named_by_service(address, policy).await?,
            None => {
                let page = Browser::new(&self.roots())?.open(&web_address(address)?).await?;
                match find_tag(&page.text)? {
                    Some(tag) => privacy_notice(&tag, &page.url),
                    None => self.named_by_service(address, &usual_policy_address(address)).await.map_err(|cause| {
                        Error::refused(format!("{address} has no page that asks for a card, and no policy: {cause}"))
                    })?,
                }
            }
        };
        self.fetch_notice(None, &named.ok_or_else(|| names_none(address))?).await
    }

    async fn named_by_service(&self, address: &str, policy: &str) -> Result<Option<PrivacyNotice>, Error> {
        Ok(self.http.service_at(address, policy).await?.0.into_iter().find_map(|port| port.privacy))
    }

    /// Trusts a provider's remembered roots only for their own hosts. It remembers no new root, because a notice may be
    /// on any host.
    pub(super) async fn fetch_notice(
        &self,
        provider: Option<&ProviderId>,
        notice: &PrivacyNotice,
    ) -> Result<Notice, Error> {
        let unreadable = |cause: &dyn std::fmt::Display| {
            Error::refused(format!("the privacy notice at {} cannot be shown: {cause}", quoted(&notice.url)))
        };
        let fetched = tokio::time::timeout(MOST_TIME, self.follow(provider, &notice.url)).await;
        let page = fetched.map_err(|_| unreadable(&format!("it took more than {} seconds", MOST_TIME.as_secs())))?;
        let lines = page.and_then(|page| lines_of(&page)).map_err(|cause| unreadable(&cause))?;
        Ok(Notice { url: notice.url.clone(), version: notice.version, lines })
    }

    /// It sends no cookie and no referrer.
    async fn follow(&self, provider: Option<&ProviderId>, address: &str) -> Result<Page, Error> {
        let mut url = web_address(address)?;
        for _ in 0..=MOST_REDIRECTS {
            let http = self.connect(provider, url.as_str())?.http;
            let request = http.request(Method::GET, url.clone()).header(ACCEPT, "text/plain, text/*;q=0.9");
            let request =
                self.options.language.iter().fold(request, |request, tag| request.header(ACCEPT_LANGUAGE, tag));
            let page = load(request, &url).await?;
            url = match &page.redirect {
                None => return Ok(page),
                Some(next) if (url.scheme(), next.scheme()) == ("https", "http") => {
                    return Err(Error::refused(format!("it redirects to {next}, which is not https")));
                }
                Some(next) => web_address(next.as_str())?,
            };
        }
        Err(Error::refused(format!("it redirects more than {MOST_REDIRECTS} times")))
    }
}

/// The notice that a tag names, with its address resolved against the page's.
pub(super) fn privacy_notice(tag: &Tag, page: &Url) -> Option<PrivacyNotice> {
    let notice = tag.privacy.clone()?;
    Some(PrivacyNotice { url: page.join(&notice.url).map_or(notice.url, String::from), ..notice })
}

fn lines_of(page: &Page) -> Result<Vec<String>, Error> {
    if !page.status.is_success() {
        return Err(Error::refused(format!("it answered with HTTP {}", page.status)));
    }
    let lines = match page.media_type.as_deref() {
        Some("text/html" | "application/xhtml+xml") => paragraphs(&page.text)?,
        None | Some("text/plain" | "text/markdown") => {
            page.text.trim_end().lines().map(|line| line.replace('\t', "    ")).collect()
        }
        Some(other) => return Err(Error::refused(format!("it is {}, not text; open it in a browser", quoted(other)))),
    };
    if lines.is_empty() { Err(Error::refused("it has no text; open it in a browser")) } else { Ok(lines) }
}

fn names_none(party: &str) -> Error {
    Error::refused(format!("{party} names no privacy notice"))
}
