//! Takes one entity out of a metadata file. A federation's may hold tens of thousands, so one is read at a time.

use std::ops::ControlFlow;

use crate::crypto::Certificate;
use crate::ns::MD;
use crate::xml::{self, Element, Node, Piece, Visitor, quoted};
use crate::xmlsec::DocumentSignature;
use crate::{Error, Limits};

const MOST_ENTITY_BYTES: u64 = 2 * 1024 * 1024;

pub struct SelectedEntity {
    pub entity: Element,
    /// The `EntitiesDescriptor` elements that enclose the entity, without their content.
    pub groups: Vec<Element>,
    /// The chain whose signature covers the file, if it is signed.
    pub signer: Vec<Certificate>,
}

/// With no id, the file must have just one entity.
pub fn select(file: &[u8], id: Option<&str>) -> Result<SelectedEntity, Error> {
    let limits = Limits::default();
    let mut search = Search { id, ..Search::default() };
    // The signature says how to digest what stands before it, so reading starts anew once it is found.
    let mut signature = None;
    read(file, &limits, |ancestors, piece| {
        signature = DocumentSignature::find(ancestors, &piece)?.cloned();
        search.take(ancestors, piece)?;
        Ok(if signature.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    let Some(signature) = signature else { return search.finish(Vec::new(), &limits) };

    let (mut search, mut check) = (Search { id, ..Search::default() }, DocumentSignature::begin(&signature, &limits)?);
    read(file, &limits, |ancestors, piece| {
        check.add(ancestors, &piece)?;
        search.take(ancestors, piece).map(ControlFlow::Continue)
    })?;
    search.finish(check.finish()?, &limits)
}

#[derive(Default)]
struct Search<'a> {
    id: Option<&'a str>,
    entities: usize,
    matches: usize,
    signatures: usize,
    found: Option<(Element, Vec<Element>)>,
}

impl Search<'_> {
    fn take(&mut self, ancestors: &[Element], piece: Piece<'_>) -> Result<(), Error> {
        self.signatures += usize::from(DocumentSignature::find(ancestors, &piece)?.is_some());
        let Piece::Whole(Node::Element(element)) = piece else { return Ok(()) };
        if ancestors.is_empty() {
            element.expect_name(MD, "EntityDescriptor")?;
        }
        if element.is(MD, "EntityDescriptor") {
            self.entities += 1;
            if self.id.is_none_or(|id| element.required_attribute("entityID") == Ok(id)) {
                self.matches += 1;
                self.found.get_or_insert_with(|| (element, ancestors.to_vec()));
            }
        }
        Ok(())
    }

    fn finish(self, signer: Vec<Certificate>, limits: &Limits) -> Result<SelectedEntity, Error> {
        let Self { id, entities, matches, signatures, found } = self;
        let cause = match (found, id.map(quoted)) {
            _ if signatures > 1 => "the metadata has more than one signature over it".into(),
            (Some((entity, groups)), _) if matches == 1 => {
                limits.check_structure([&entity])?;
                return Ok(SelectedEntity { entity, groups, signer });
            }
            (Some(_), Some(id)) => format!("the metadata describes {id} {matches} times"),
            (Some(_), None) => {
                format!("the metadata describes {entities} entities; name one by its entityID (--entity)")
            }
            (None, Some(id)) => format!("none of the metadata's {entities} entities has the entityID {id}"),
            (None, None) => "the metadata describes no entity".into(),
        };
        Err(Error::malformed(cause))
    }
}

fn read(
    file: &[u8],
    limits: &Limits,
    take: impl FnMut(&[Element], Piece<'_>) -> Result<ControlFlow<()>, Error>,
) -> Result<(), Error> {
    let mut reading = Reading { take, outcome: Ok(()) };
    xml::parse_in_pieces(file, limits.xml, &mut reading)?;
    reading.outcome
}

struct Reading<F> {
    take: F,
    outcome: Result<(), Error>,
}

impl<F: FnMut(&[Element], Piece<'_>) -> Result<ControlFlow<()>, Error>> Visitor for Reading<F> {
    fn splits(&self, element: &Element) -> bool {
        element.is(MD, "EntitiesDescriptor")
    }

    fn most_bytes(&self) -> u64 {
        MOST_ENTITY_BYTES
    }

    fn visit(&mut self, ancestors: &[Element], piece: Piece<'_>) -> ControlFlow<()> {
        (self.take)(ancestors, piece).unwrap_or_else(|error| {
            self.outcome = Err(error);
            ControlFlow::Break(())
        })
    }
}
