//! Adds, edits and removes templates.

use std::sync::Arc;

use super::card_image::scaled;
use crate::model::settings::Settings;
use crate::model::{Actor, Error, Template, Terms, new_template_id};
use crate::store::{Change, Changes};

/// In these operations a claim may be given by its name or its URI.
pub struct Templates {
    pub(super) settings: Arc<Settings>,
    pub(super) changes: Changes,
}

impl Templates {
    pub async fn add(&self, actor: &Actor, template: Template) -> Result<Template, Error> {
        let change = self.changes.begin(actor, "template.add").await?;
        let template = Template { id: new_template_id(), version: 1, ..template }.checked(&change.config.catalog)?;
        save(change, template).await
    }

    pub async fn edit(
        &self,
        actor: &Actor,
        name: &str,
        terms: impl Into<Terms>,
        edit: impl FnOnce(&mut Template),
    ) -> Result<Template, Error> {
        let Terms { consent, if_match } = terms.into();
        let mut change = self.changes.begin(actor, "template.set").await?;
        let before = change.config.template(name)?.clone();
        if_match.check(&before)?;
        let mut template = before.clone();
        edit(&mut template);
        let mut template =
            Template { id: before.id.clone(), version: before.version, ..template }.checked(&change.config.catalog)?;
        if template.applies_to != before.applies_to && change.store.count_cards(Some(&before.id)).await? > 0 {
            consent.require("a PPID follows the audience when there is one and the wallet when there is none, so this moves users' PPIDs")?;
        }
        let outdates = template.listed() != before.listed();
        template.version += u32::from(outdates);
        change.compare(&before, &template);
        save(change, template).await
    }

    pub async fn remove(&self, actor: &Actor, name: &str, terms: impl Into<Terms>) -> Result<(), Error> {
        let Terms { consent, if_match } = terms.into();
        let mut change = self.changes.begin(actor, "template.remove").await?;
        let template = change.config.template(name)?.clone();
        if_match.check(&template)?;
        match change.store.count_cards(Some(&template.id)).await? {
            0 => {}
            count => consent.require(format!(
                "this ends the template's cards ({count}), and no new template can give the same PPIDs"
            ))?,
        }
        change.store.remove_cards_of_template(&template.id).await?;
        change.store.remove_record(&template).await?;
        change.commit(&template.name).await
    }

    /// Takes a PNG, JPEG or GIF, and gives a PNG in base64.
    pub async fn card_image(&self, file: Vec<u8>) -> Result<String, Error> {
        let (bytes, pixels) = (self.settings.limits.image_bytes, self.settings.limits.image_pixels);
        tokio::task::spawn_blocking(move || scaled(&file, bytes, pixels)).await?
    }
}

async fn save(mut change: Change, template: Template) -> Result<Template, Error> {
    if change.config.template(&template.name).is_ok_and(|other| other.id != template.id) {
        return Err(Error::conflict(format!("there already is a template {}", template.name)).field("name"));
    }
    change.store.save_record(&template).await?;
    change.commit(&template.name).await?;
    Ok(template)
}
