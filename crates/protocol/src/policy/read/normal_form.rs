//! WS-Policy's normal form: the alternatives of a policy, any one of which a client may meet.

use std::rc::Rc;

use super::attachment::{Policies, operator};
use crate::Error;
use crate::ns::{SP_12, SP_2005, WSP, WSP_15};
use crate::xml::{Element, parse_boolean};

/// These three are limits for one port. Choices multiply, and references can form a circle.
const MOST_ALTERNATIVES: usize = 64;
const MOST_POLICIES: usize = 16;
const MOST_ELEMENTS: usize = 1024;

/// The protections that a policy may ask for and we cannot give.
pub const NOT_SUPPORTED: [&str; 2] = ["EncryptBeforeSigning", "ProtectTokens"];

#[derive(Clone, Default)]
pub struct Alternative<'a>(pub Vec<Assertion<'a>>);

#[derive(Clone)]
pub struct Assertion<'a> {
    pub element: &'a Element,
    /// A choice in a nested policy is a choice between copies of the assertion round it.
    pub nested: Rc<Alternative<'a>>,
}

impl<'a> Alternative<'a> {
    /// The alternatives that meet all of the `attached` policies, in the order in which they are written.
    pub fn all(
        attached: impl Iterator<Item = Result<&'a Element, Error>>,
        policies: &Policies<'a>,
    ) -> Result<Vec<Self>, Error> {
        let mut reader = Reader { policies, policies_read: 0, elements_read: 0 };
        let mut alternatives = vec![Self::default()];
        for policy in attached {
            alternatives = product(alternatives, reader.policy(policy?)?)?;
        }
        Ok(alternatives)
    }

    /// An assertion of WS-SecurityPolicy, in either version.
    pub fn get(&self, name: &str) -> Option<&Assertion<'a>> {
        self.0.iter().find(|one| one.element.is(SP_2005, name) || one.element.is(SP_12, name))
    }

    pub fn ending_in(&self, ending: &str) -> impl Iterator<Item = &Assertion<'a>> {
        self.0.iter().filter(move |one| one.element.local_name().ends_with(ending))
    }
}

struct Reader<'p, 'a> {
    policies: &'p Policies<'a>,
    policies_read: usize,
    elements_read: usize,
}

impl<'a> Reader<'_, 'a> {
    /// Reads a policy that is attached or referred to, and counts it against the limits.
    fn policy(&mut self, mut policy: &'a Element) -> Result<Vec<Alternative<'a>>, Error> {
        if operator(policy) == Some("PolicyReference") {
            policy = self.policies.named(policy.required_attribute("URI")?)?;
        }
        self.policies_read += 1;
        self.elements_read += policy.descendants().take(MOST_ELEMENTS + 1).count();
        if self.policies_read > MOST_POLICIES || self.elements_read > MOST_ELEMENTS {
            let limit = format!("{MOST_POLICIES} policies with {MOST_ELEMENTS} elements in all");
            return Err(Error::policy(format!("it has more than the limit of {limit}")));
        }
        self.all_of(policy.children())
    }

    fn all_of(&mut self, mut terms: impl Iterator<Item = &'a Element>) -> Result<Vec<Alternative<'a>>, Error> {
        terms.try_fold(vec![Alternative::default()], |so_far, term| product(so_far, self.term(term)?))
    }

    fn term(&mut self, term: &'a Element) -> Result<Vec<Alternative<'a>>, Error> {
        match operator(term) {
            Some("PolicyReference") => self.policy(term),
            Some("ExactlyOne") => term.children().try_fold(Vec::new(), |mut choices, choice| {
                choices.extend(self.term(choice)?);
                check_count(choices.len()).map(|()| choices)
            }),
            Some(_) => self.all_of(term.children()),
            None => {
                let nested = self.all_of(term.children().filter(|child| operator(child).is_some()))?;
                let with =
                    nested.into_iter().map(|one| Alternative(vec![Assertion { element: term, nested: one.into() }]));
                Ok(may_be_left_out(term).then(Alternative::default).into_iter().chain(with).collect())
            }
        }
    }
}

/// Other optional assertions are met or do not matter, so they need not double the alternatives.
fn may_be_left_out(assertion: &Element) -> bool {
    let name = assertion.local_name();
    let optional = assertion.attribute_in(WSP, "Optional").or(assertion.attribute_in(WSP_15, "Optional"));
    optional.is_some_and(|flag| parse_boolean(flag) == Ok(true))
        && (name.ends_with("Token") || name.ends_with("SupportingTokens") || NOT_SUPPORTED.contains(&name))
}

fn product<'a>(mut left: Vec<Alternative<'a>>, right: Vec<Alternative<'a>>) -> Result<Vec<Alternative<'a>>, Error> {
    check_count(left.len() * right.len())?;
    if let [only] = right.as_slice() {
        left.iter_mut().for_each(|one| one.0.extend_from_slice(&only.0));
        return Ok(left);
    }
    Ok(left.iter().flat_map(|one| right.iter().map(|other| Alternative([&*one.0, &*other.0].concat()))).collect())
}

fn check_count(alternatives: usize) -> Result<(), Error> {
    if alternatives > MOST_ALTERNATIVES {
        return Err(Error::policy(format!("it has more than the limit of {MOST_ALTERNATIVES} alternatives")));
    }
    Ok(())
}
