//! JSON Merge Patch (RFC 7396): a request names only the fields that it sets.

use std::borrow::Cow;
use std::marker::PhantomData;

use infocard_protocol::xml::quoted;
use infocard_provider::Error;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

#[derive(Deserialize)]
#[serde(transparent, bound = "")]
pub struct Patch<T> {
    fields: Map<String, Value>,
    #[serde(skip)]
    of: PhantomData<T>,
}

impl<T: Serialize + DeserializeOwned> Patch<T> {
    /// A misspelt field is refused: it may have been meant to narrow who gets in.
    pub fn over(&self, before: &T) -> Result<T, Error> {
        let mut whole = serde_json::to_value(before).unwrap_or_default();
        for (name, value) in &self.fields {
            let field =
                whole.get_mut(name).ok_or_else(|| Error::invalid(format!("the field {} is unknown", quoted(name))))?;
            merge(field, value);
            T::deserialize(&whole).map_err(|cause| Error::invalid(format!("{name}: {cause}")))?;
        }
        T::deserialize(whole).map_err(|cause| Error::invalid(cause.to_string()))
    }

    /// The patch as an edit to run under the write lock, so that two patches of different fields both hold. It is first
    /// tried on `present`, so that a bad patch is refused before the lock is taken.
    pub fn edit(self, present: &T) -> Result<impl FnOnce(&mut T) + use<T>, Error> {
        let checked = self.over(present)?;
        Ok(move |value: &mut T| *value = self.over(value).unwrap_or(checked))
    }

    /// A text field that the patch sets, to be brought into its stored form.
    pub fn text_mut(&mut self, name: &str) -> Option<&mut String> {
        match self.fields.get_mut(name)? {
            Value::String(text) => Some(text),
            _ => None,
        }
    }
}

fn merge(target: &mut Value, patch: &Value) {
    let (Value::Object(fields), Value::Object(changes)) = (&mut *target, patch) else {
        return target.clone_from(patch);
    };
    for (name, change) in changes {
        match change {
            Value::Null => drop(fields.remove(name)),
            _ => merge(fields.entry(name).or_insert_with(|| Map::new().into()), change),
        }
    }
}

/// The schema of the whole, with no field required.
impl<T: ToSchema> PartialSchema for Patch<T> {
    fn schema() -> RefOr<Schema> {
        let mut schema = T::schema();
        if let RefOr::T(Schema::Object(object)) = &mut schema {
            object.required.clear();
        }
        schema
    }
}

impl<T: ToSchema> ToSchema for Patch<T> {
    fn name() -> Cow<'static, str> {
        format!("{}Patch", T::name()).into()
    }
}
