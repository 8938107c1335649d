//! Signs in on a web page.

use reqwest::StatusCode;
use url::Url;

use super::browser::{Browser, MOST_REDIRECTS, Page, is_web, too_many_redirects, web_address};
use super::page::Form;
use super::page_request::{audience_of, requirement};
use super::wallet::StoredCard;
use super::{Error, Party, Person, Selector};

impl Selector {
    /// Gives the page that the site answers with. With `card`, no other card is offered.
    pub async fn login(&self, url: &str, card: Option<&StoredCard>, person: &mut dyn Person) -> Result<Page, Error> {
        let (named, browser) = (web_address(url)?, Browser::new(&self.roots())?);
        let page = browser.open(&named).await?;
        let Form { tag, action, mut fields } = Form::read(&page.text, &page.url).map_err(|cause| {
            let status = if page.status.is_success() { String::new() } else { format!(" (HTTP {})", page.status) };
            Error::refused(format!("{}{status}: {cause}", page.url))
        })?;
        let party = self.recipient(&browser, &named, &page, &action, person).await?;
        let token = match self.satisfy(vec![requirement(party, &tag, &page.url)], card, person).await {
            Ok((obtained, _)) => Some(obtained.token.to_xml()),
            Err(Error::Declined) => None,
            Err(other) => return Err(other),
        };
        fields.push((tag.field, token.clone().unwrap_or_default()));
        let answer = submit(&browser, &page, action, &fields).await;
        if token.is_some() { answer } else { Err(Error::Declined) }
    }

    /// Who gets the token.
    async fn recipient(
        &self,
        browser: &Browser,
        named: &Url,
        page: &Page,
        action: &Url,
        person: &mut dyn Person,
    ) -> Result<Party, Error> {
        if !is_web(action)
            || (action.scheme() == "http" && [named, &page.url].iter().any(|url| url.scheme() == "https"))
        {
            return Err(Error::refused(format!("the form would send the token to {action}, which is not https")));
        }
        let certificate = match action.origin() == page.url.origin() {
            true => page.certificate.clone(),
            false if action.scheme() == "http" => None,
            false => browser.get(&action.join("/").unwrap_or_else(|_| action.clone())).await?.certificate,
        };
        let address = audience_of(action);
        let party = match certificate {
            Some(certificate) => Party { address, site: self.identify(&certificate, &browser.issuers())?.0 },
            None => self.party(&address, &[])?,
        };
        if !is_same_site(named, action) || !is_same_site(&page.url, action) {
            let facts = [
                format!("You asked for {named}, and the form of {} goes to another site:", page.url),
                party.to_string(),
            ];
            person.consent_to_another_party(&facts, "Sign in there instead?")?;
        }
        Ok(party)
    }
}

/// Follows redirects within the site. One that leads elsewhere is left in the page for the person to see.
async fn submit(browser: &Browser, from: &Page, action: Url, fields: &[(String, String)]) -> Result<Page, Error> {
    let mut page = browser.post(from, &action, fields).await?;
    let mut posts = true;
    for _ in 0..MOST_REDIRECTS {
        posts &= [StatusCode::TEMPORARY_REDIRECT, StatusCode::PERMANENT_REDIRECT].contains(&page.status);
        page = match &page.redirect {
            Some(next) if is_same_site(&action, next) && posts => browser.post(from, next, fields).await?,
            Some(next) if is_same_site(&action, next) => browser.get(next).await?,
            Some(next) if posts => {
                return Err(Error::refused(format!("the site wants the token sent on to {next}; it was not")));
            }
            _ => return Ok(page),
        };
    }
    Err(too_many_redirects())
}

/// The same origin, or its step up from http to https.
fn is_same_site(from: &Url, to: &Url) -> bool {
    let steps_up = (from.scheme(), from.port(), to.scheme(), to.port()) == ("http", None, "https", None);
    from.origin() == to.origin() || (steps_up && from.host() == to.host())
}
