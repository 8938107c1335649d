//! Changes a self-issued card's name and values. Its id and master key stay, and so do its PPIDs and signing keys.

use infocard_protocol::card::{Card, CardReference};
use infocard_protocol::claims::{self, Claims, PPID};
use infocard_protocol::ns::IC;
use infocard_protocol::xml::{Element, Node, collapsed, quoted};

use super::self_issued::{check_claim, checked_name, claim_type};
use super::wallet::{CardDocument, StoredCard};
use super::{Error, Person, Selector};

impl Selector {
    /// `changes` are by claim URI. A claim with no value is removed.
    pub fn edit_card(
        &self,
        id_or_name: &str,
        name: Option<&str>,
        changes: &Claims,
        person: &mut dyn Person,
    ) -> Result<StoredCard, Error> {
        let card = self.wallet.card(id_or_name)?;
        let held = card.own_claims.as_ref().ok_or_else(|| {
            Error::refused(format!("{} is a managed card, which only its provider can change", quoted(card.name())))
        })?;
        let name = name.map(checked_name).transpose()?;
        for (uri, values) in changes {
            let is_known = held.contains_key(uri) || (claims::standard_tag(uri).is_some() && uri != PPID);
            if !(values.is_empty() && is_known) {
                check_claim(uri, values)?;
            }
        }
        // Asked before the wallet is locked, so that other selectors need not wait for the person.
        let pin = card.ask_for_pin(person)?;
        self.wallet.update(|contents| {
            let at = contents.position(&card.id)?;
            let mut edited = contents.cards.remove(at).with_values(pin.as_deref().map(String::as_str), |values| {
                values.extend(changes.clone());
                values.retain(|_, values| !values.is_empty());
            })?;
            (edited.document, edited.updated) = (edited.document.edited(name, changes)?, super::now());
            if name.is_some() {
                contents.check_name_is_free(&edited)?;
            }
            contents.cards.insert(at, edited.clone());
            Ok(edited)
        })
    }
}

impl CardDocument {
    /// Elements that another selector wrote into the card are kept.
    fn edited(&self, name: Option<&str>, changes: &Claims) -> Result<Self, Error> {
        let reference = CardReference { id: self.card.id.clone(), version: Some(self.card.version.saturating_add(1)) };
        let is_removed = |listed: &&Element| {
            let uri = collapsed(listed.attribute("Uri").unwrap_or_default());
            changes.get(&*claims::canonical(&uri)).is_some_and(Vec::is_empty)
        };
        let kept =
            self.element.all(IC, "SupportedClaimTypeList").flat_map(Element::children).filter(|one| !is_removed(one));
        let is_new = |uri: &str| !self.card.claims.iter().any(|listed| listed.uri == uri);
        let added = changes.iter().filter(|(uri, values)| !values.is_empty() && is_new(uri));
        let list = IC
            .element("SupportedClaimTypeList")
            .with_all(kept.map(Element::detached))
            .with_all(added.map(|(uri, _)| claim_type(uri).to_element()));

        let mut parts: Vec<_> = self.element.children().cloned().collect();
        put(&mut parts, reference.to_element(), None);
        put(&mut parts, list, Some("SupportedTokenTypeList"));
        if let Some(name) = name {
            put(&mut parts, IC.text("CardName", name.to_owned()), Some("InformationCardReference"));
        }
        let element = self.element.holding(parts.into_iter().map(Node::Element).collect());
        Ok(Self { card: Card::read(&element)?, element })
    }
}

/// Replaces the part of the same name. If there is none, it goes where the schema has it: `after` that part.
fn put(parts: &mut Vec<Element>, new: Element, after: Option<&str>) {
    if let Some(old) = parts.iter_mut().find(|one| one.is(IC, new.local_name())) {
        *old = new;
        return;
    }
    let before = parts.iter().position(|one| after.is_some_and(|name| one.is(IC, name)));
    parts.insert(before.map_or(parts.len(), |at| at + 1), new);
}
