//! Fields that several of the administrators' forms have.

use infocard_protocol::crypto::{Certificate, read_certificate};
use infocard_provider::Error;
use infocard_provider::model::ValueType;

use crate::server::portal::visit::Visit;

/// A field's options: values with their labels.
pub type Options = Vec<(String, String)>;

pub fn template_options(page: &Visit) -> Options {
    page.config.templates.iter().map(|template| (template.name.clone(), template.name.clone())).collect()
}

/// The chosen claims in their order, since a form sends them as they stand, and then the catalog's others.
pub fn claim_options(page: &Visit, chosen: &[String]) -> Options {
    let catalog = &page.config.catalog;
    let others = catalog.all().filter(|one| one.value_type != ValueType::Refused && !chosen.contains(&one.uri));
    chosen.iter().chain(others.map(|one| &one.uri)).map(|uri| (uri.clone(), catalog.tag(uri).to_owned())).collect()
}

/// None if no file was chosen.
pub fn uploaded_certificate(page: &Visit) -> Result<Option<Certificate>, Error> {
    let read = page.posted.file("certificate").map(read_certificate).transpose();
    read.map_err(|cause| Error::from(cause).field("certificate"))
}
