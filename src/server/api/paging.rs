//! Lists, a page at a time.

use axum::Json;
use axum::extract::{FromRequestParts, Query};
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri};
use infocard_provider::Page;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::problem::Problem;

const USUAL_SIZE: u32 = 100;
const MOST_SIZE: u32 = 1000;

#[derive(Serialize, ToSchema)]
pub struct List<T> {
    items: Vec<T>,
    /// The `cursor` of the next page. Null on the last one.
    next: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The `next` of the page before.
    pub cursor: Option<String>,
    /// Items on a page.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<u32>,
}

/// A query string as the page and the filter that it asks for.
pub struct Listing<F = Unfiltered>(pub Paging, pub F);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Unfiltered {}

impl<F: DeserializeOwned, S: Sync> FromRequestParts<S> for Listing<F> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let Query(paging) = Query::<Paging>::try_from_uri(&parts.uri).map_err(malformed)?;
        if !(1..=MOST_SIZE).contains(&paging.size()) {
            return Err(malformed(format!("limit must be from 1 to {MOST_SIZE}")));
        }
        // A filter refuses names that it does not know, or a misspelt one would list everything.
        let pairs = parts.uri.query().unwrap_or_default().split('&');
        let rest: Vec<_> = pairs.filter(|pair| !matches!(pair.split('=').next(), Some("cursor" | "limit"))).collect();
        let rest: Uri = format!("/?{}", rest.join("&")).parse().map_err(malformed)?;
        Ok(Self(paging, Query::try_from_uri(&rest).map_err(malformed)?.0))
    }
}

impl Paging {
    fn size(&self) -> u32 {
        self.limit.unwrap_or(USUAL_SIZE)
    }

    /// One more than is shown, to learn whether there is a next page.
    pub fn to_fetch(&self) -> u32 {
        self.size() + 1
    }

    pub fn page(&self) -> Result<Page, Problem> {
        let offset = self.cursor.as_deref().map_or(Ok(0), str::parse);
        Ok(Page { offset: offset.map_err(|_| malformed("the cursor is not one of this list"))?, size: self.to_fetch() })
    }

    /// From what [`Self::page`] fetched.
    pub fn list<T>(&self, fetched: impl IntoIterator<Item = T>) -> Result<Json<List<T>>, Problem> {
        let next = self.page()?.offset.saturating_add(self.size());
        Ok(self.list_by(fetched, |_| next.to_string()))
    }

    /// From a list that is in memory as a whole.
    pub fn part_of<T>(&self, all: impl IntoIterator<Item = T>) -> Result<Json<List<T>>, Problem> {
        self.list(all.into_iter().skip(self.page()?.offset as usize))
    }

    /// `cursor_after` gets the page's last item.
    pub fn list_by<T>(
        &self,
        fetched: impl IntoIterator<Item = T>,
        cursor_after: impl Fn(&T) -> String,
    ) -> Json<List<T>> {
        let mut fetched = fetched.into_iter().fuse();
        let items: Vec<_> = fetched.by_ref().take(self.size() as usize).collect();
        Json(List { next: fetched.next().and(items.last()).map(cursor_after), items })
    }
}

fn malformed(cause: impl ToString) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, cause.to_string())
}
