//! A page's address, who may see it, and its handlers.

use std::pin::Pin;

use infocard_provider::model::settings::Limits;

use super::reply::Reply;
use super::visit::Visit;

type Handler = for<'a> fn(&'a Visit) -> Pin<Box<dyn Future<Output = Reply> + Send + 'a>>;

pub struct Page {
    pub path: &'static str,
    pub(super) access: Access,
    /// Answers GET. It also shows a refused form again, with its error.
    pub(super) show: Handler,
    /// Answers POST. The form's field `do` says which of the page's forms was sent.
    pub(super) act: Option<Handler>,
    /// The size of the file that may come on top of the usual limit.
    pub(super) upload: fn(&Limits) -> usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Anyone,
    /// Has a session, but may still have to enter a one-time code.
    SigningIn,
    User,
    Administrator,
}
