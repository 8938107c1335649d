//! The display token: what a token says, for its subject to read (Information Card Profile 4.3.6).

use infocard_protocol::trust::{DisplayClaim, DisplayRequest, DisplayToken};
use infocard_provider::issuance::Grant;
use infocard_provider::model::{ENGLISH, claim_type, is_english};

/// A claim in the token: its URI there, the provider's own URI for it, and its values.
type Line<'a> = (&'a str, &'a str, &'a [String]);

/// It is in the language asked for, else in the template's, else in English: the first that all of it can be in.
pub fn display_token(grant: &Grant<'_>, asked: &DisplayRequest) -> DisplayToken {
    let (catalog, released, template) = (grant.catalog(), grant.released(), grant.template());
    let name = released
        .name_id
        .as_ref()
        .and_then(|name| name.format.as_deref().map(|format| (format, format, std::slice::from_ref(&name.value))));
    let claims = released.claims.iter().map(|claim| (&*claim.uri, &*claim.source, &*claim.values));
    let lines: Vec<Line<'_>> = claims.chain(name).collect();

    let translated = template.and_then(|template| {
        // The words for coded values, such as a gender, and the text of an empty token are in English only.
        let is_in = |language: &str, (_, source, values): &Line<'_>| {
            template.tag(source, language).is_some() && values.iter().all(|one| catalog.display(source, one) == one)
        };
        let is_whole = |language: &&str| {
            is_english(language) || (!lines.is_empty() && lines.iter().all(|line| is_in(language, line)))
        };
        [template.language_for(asked.language.as_deref()), &template.language].into_iter().find(is_whole)
    });
    let language = translated.unwrap_or(ENGLISH);

    let shown = |(uri, source, values): &Line<'_>| {
        let mut claim = claim_type(source, catalog, template, language);
        claim.uri = uri.to_string();
        let values: Vec<_> = values.iter().map(|value| catalog.display(source, value)).collect();
        DisplayClaim { claim, value: values.join(", ") }
    };
    DisplayToken {
        language: language.into(),
        text: lines.is_empty().then(|| "The token holds no claims.".into()),
        claims: lines.iter().map(shown).collect(),
    }
}
