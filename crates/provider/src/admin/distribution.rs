//! Issues cards to one user or to many, as files, invitations or mails.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::named;
use infocard_protocol::xml::quoted;
use jiff::Timestamp;

use super::card_writer::CardWriter;
use crate::model::settings::Settings;
use crate::model::{
    Actor, CardOrder, CardStatus, Error, ErrorKind, Invitation, IssuedCard, Link, Mail, Page, User, UserFilter,
};
use crate::store::{Change, Changes};

/// Signed files are held in memory until they are handed over.
const MOST_FILES: usize = 10_000;

named!(Delivery { Download = "download", Invitation = "link", Mail = "mail" });

#[derive(Clone, Debug)]
pub enum Recipients {
    User(String),
    Group(String),
    Everyone,
}

#[derive(Clone, Debug)]
pub struct Batch {
    pub recipients: Recipients,
    pub template: String,
    pub order: CardOrder,
    pub delivery: Delivery,
    /// Leaves out those who have an active card of the template or an invitation to one, so that a batch can be repeated.
    /// A batch for many then also leaves out those whose card an administrator revoked.
    pub skip_holders: bool,
}

#[derive(Default)]
pub struct Outcome {
    pub issued: Vec<Receipt>,
    /// Each with the reason.
    pub skipped: Vec<(User, String)>,
}

pub struct Receipt {
    pub user: User,
    pub card: IssuedCard,
    pub delivered: Delivered,
}

pub enum Delivered {
    /// The signed `.crd`.
    File(String),
    Invitation {
        url: String,
        expires: Timestamp,
    },
    /// Queued for this address.
    Mail(String),
}

/// A card that is decided on, but not yet stored.
struct Planned {
    user: User,
    links: Vec<Link>,
    card: IssuedCard,
}

/// The cards of one template that a batch's recipients have from before.
#[derive(Default)]
struct EarlierCards {
    /// The ids of the users who have an active one.
    holders: HashSet<String>,
    /// The ids of the users who may not take one themselves.
    barred: HashSet<String>,
    /// By user id. Such a card is sent again, in place of a second one.
    uncollected: HashMap<String, IssuedCard>,
    /// The ids of the cards that have a live invitation or a queued mail.
    invited: HashSet<String>,
}

pub struct Distribution {
    pub(super) settings: Arc<Settings>,
    pub(super) changes: Changes,
}

impl Distribution {
    /// One change for all the cards. A user who cannot have one is skipped; if all are, that is an error.
    pub async fn distribute(&self, actor: &Actor, batch: &Batch, now: Timestamp) -> Result<Outcome, Error> {
        if batch.delivery == Delivery::Mail && self.settings.smtp.host.is_none() {
            return Err(Error::invalid("no mail can be sent until smtp.host and smtp.from are set").field("delivery"));
        }
        let mut change = self.changes.begin(actor, "card.distribute").await?;
        let (planned, skipped) = self.plan(&mut change, batch, now).await?;
        let cards: Vec<_> = planned.iter().map(|one| one.card.clone()).collect();
        let (user_ids, template_id): (Vec<_>, _) = (
            planned.iter().map(|one| one.user.id.as_str()).collect(),
            change.config.template(&batch.template)?.id.clone(),
        );
        change.end_invitations(&user_ids, &template_id).await?;
        change.allow_self_service(&user_ids, &template_id).await?;
        change.store.save_cards(&cards).await?;
        let entries: Vec<_> = planned.iter().map(|one| change.entry_about(&one.user, &one.card.id)).collect();
        change.store.append_audit(&entries.iter().collect::<Vec<_>>()).await?;
        let sent = self.deliver(&mut change, &planned, batch.delivery, now).await?;
        let (config, mut sent) = (change.config.clone(), sent.into_iter());
        change.commit(&format!("{} of the template {} ({})", cards.len(), batch.template, batch.delivery)).await?;
        let mut issued = Vec::new();
        // Signing comes after the commit, so that tokens do not wait for it.
        for Planned { user, links, card } in planned {
            let delivered = match sent.next() {
                Some(delivered) => delivered,
                None => Delivered::File(
                    CardWriter { settings: &self.settings, config: &config }.sign(card.clone(), &user, &links)?.crd,
                ),
            };
            issued.push(Receipt { user, card, delivered });
            tokio::task::yield_now().await;
        }
        Ok(Outcome { issued, skipped })
    }

    async fn plan(
        &self,
        change: &mut Change,
        batch: &Batch,
        now: Timestamp,
    ) -> Result<(Vec<Planned>, Vec<(User, String)>), Error> {
        let config = change.config.clone();
        let template = config.template(&batch.template).map_err(|error| error.field("template"))?;
        let users = recipients(change, &batch.recipients).await?;
        let earlier = EarlierCards::read(change, &users, &template.id, now).await?;
        let needs_links = batch.order.credentials.iter().any(|choice| choice.kind != CredentialKind::Password);
        let (mut planned, mut skipped) = (Vec::new(), Vec::new());
        for user in users {
            let links = if needs_links { change.store.links_of(&user.id).await? } else { Vec::new() };
            let card = earlier.check(&user, batch).and_then(|()| {
                let card = CardWriter { settings: &self.settings, config: &config }.new_card(
                    &user,
                    &links,
                    template,
                    &batch.order,
                )?;
                check_delivery(&user, &card, batch.delivery)?;
                let id = earlier.uncollected.get(&user.id).unwrap_or(&card).id.clone();
                Ok(IssuedCard { id, uncollected: batch.delivery != Delivery::Download, ..card })
            });
            match card {
                Ok(card) => planned.push(Planned { user, links, card }),
                Err(error) if error.kind == ErrorKind::Unavailable => return Err(error),
                Err(error) => skipped.push((user, error.message)),
            }
        }
        match (planned.len(), skipped.as_slice()) {
            (0, [(_, cause)]) => Err(Error::conflict(cause)),
            (0, [(_, cause), ..]) => {
                Err(Error::conflict(format!("none of the {} users can get this card; for one, {cause}", skipped.len())))
            }
            (0, []) => Err(Error::conflict("there are no users yet")),
            (count, _) if count > MOST_FILES && batch.delivery == Delivery::Download => {
                Err(Error::invalid(format!("a download holds at most {MOST_FILES} cards; use links or mail"))
                    .field("delivery"))
            }
            _ => Ok((planned, skipped)),
        }
    }

    /// Stores an invitation or a mail for each card. Files need neither.
    async fn deliver(
        &self,
        change: &mut Change,
        planned: &[Planned],
        delivery: Delivery,
        now: Timestamp,
    ) -> Result<Vec<Delivered>, Error> {
        match delivery {
            Delivery::Download => Ok(Vec::new()),
            Delivery::Invitation => {
                let mut delivered = Vec::new();
                for Planned { user, card, .. } in planned {
                    let (invitation, url) = Invitation::to_card(&self.settings, user, &card.id, now)?;
                    change.store.add_bearer_secret(&invitation).await?;
                    delivered.push(Delivered::Invitation { url, expires: invitation.expires });
                }
                Ok(delivered)
            }
            Delivery::Mail => {
                let mails = planned.iter().map(|one| Mail::new(&one.user, &one.card)).collect::<Result<Vec<_>, _>>()?;
                change.store.queue_mails(&mails, now).await?;
                Ok(mails.into_iter().map(|mail| Delivered::Mail(mail.to)).collect())
            }
        }
    }
}

impl EarlierCards {
    async fn read(change: &mut Change, users: &[User], template_id: &str, now: Timestamp) -> Result<Self, Error> {
        let (ids, mut earlier): (Vec<_>, _) = (users.iter().map(|user| user.id.as_str()).collect(), Self::default());
        for card in change.store.cards_of(&ids).await?.into_iter().filter(|card| card.template_id == template_id) {
            if card.revoked.is_some() {
                earlier.barred.extend(card.bars_self_service.then_some(card.user_id));
            } else if card.uncollected {
                earlier.uncollected.insert(card.user_id.clone(), card);
            } else if card.status(now) == CardStatus::Active {
                earlier.holders.insert(card.user_id);
            }
        }
        let ids: Vec<_> = earlier.uncollected.keys().map(String::as_str).collect();
        let (mails, invitations) =
            (change.store.waiting_mails_of(&ids).await?, change.store.invitations_of(&ids).await?);
        let live = invitations.iter().filter(|one| one.expires > now).filter_map(|one| one.card_id().map(String::from));
        earlier.invited = live.chain(mails.into_iter().map(|mail| mail.card_id)).collect();
        Ok(earlier)
    }

    /// Fails with the reason, if the batch is to skip this user.
    fn check(&self, user: &User, batch: &Batch) -> Result<(), Error> {
        let uncollected = self.uncollected.get(&user.id);
        let is_named = matches!(batch.recipients, Recipients::User(_));
        let cause = if !batch.skip_holders || (is_named && uncollected.is_some()) {
            return Ok(());
        } else if self.holders.contains(&user.id) {
            "already has a card of this template"
        } else if !is_named && self.barred.contains(&user.id) {
            "had this card revoked by an administrator; to give them another, issue to that user alone"
        } else if uncollected.is_some_and(|card| self.invited.contains(&card.id)) {
            "already has a link to this card; to replace it, issue to that user alone"
        } else {
            return Ok(());
        };
        Err(Error::conflict(format!("{} {cause}", user.name)))
    }
}

fn check_delivery(user: &User, card: &IssuedCard, delivery: Delivery) -> Result<(), Error> {
    match delivery {
        Delivery::Mail => Mail::address_of(user).map(drop),
        Delivery::Download if card.is_useless_to(user) => Err(Error::conflict(format!(
            "{} has no password to use the card with; deliver it by link or email, which lets them choose one",
            user.name
        ))),
        _ => Ok(()),
    }
}

async fn recipients(change: &mut Change, recipients: &Recipients) -> Result<Vec<User>, Error> {
    match recipients {
        Recipients::User(name) => {
            Ok(vec![change.store.user_named(name).await?.ok_or_else(|| User::not_found(name).field("user"))?])
        }
        Recipients::Everyone => change.store.users(&UserFilter::default(), Page::ALL).await,
        Recipients::Group(group) => {
            let filter = UserFilter { group: Some(group.clone()), ..UserFilter::default() };
            let members = change.store.users(&filter, Page::ALL).await?;
            if members.is_empty() {
                return Err(Error::not_found(format!("there is no group {}", quoted(group))).field("group"));
            }
            Ok(members)
        }
    }
}
