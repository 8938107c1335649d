//! The identity provider. The commands, the portal and the API all call the operations on [`Provider`].

pub mod api_tokens;
pub mod audit;
pub mod backup;
mod card_history;
mod card_image;
pub mod cards;
pub mod catalog;
mod certificates;
mod change;
mod cleanup;
pub mod directory;
pub mod doctor;
pub mod endpoints;
mod error;
mod files;
mod hashing;
pub mod home;
pub mod issuers;
mod journal;
pub mod keys;
pub mod links;
mod memo;
pub mod metrics;
mod new_files;
pub mod party_metadata;
mod passwords;
pub mod portal;
mod posted_tokens;
pub mod relying_parties;
mod revocation;
pub mod settings;
mod setup;
pub mod staff;
pub mod store;
pub mod sts;
pub mod templates;
mod throttle;
mod tls;
pub mod users;
pub mod versions;
mod view;
mod watched;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use change::Actor;
pub use error::{Consent, Error, ErrorKind};
pub use settings::Settings;
pub use setup::Setup;
pub use store::Page;

use infocard_protocol as protocol;
use infocard_protocol::crypto::{Hsm, MasterKey};

pub struct Provider {
    pub settings: Settings,
    pub metrics: metrics::Metrics,
    limits: protocol::Limits,
    store: store::Store,
    master_key: MasterKey,
    hsm: Arc<Hsm>,
    latest: Mutex<Arc<view::View>>,
    journal: journal::Journal,
    hashing: hashing::HashPool,
    passwords: passwords::Passwords,
    /// Counters of failures that were at their limit when this node last asked.
    closed_counters: memo::Memo<()>,
    directory: Option<directory::Directory>,
    user_certificates: watched::Watched<certificates::Authorities>,
    tls: watched::Watched<tls::TlsIdentity>,
}

impl Provider {
    pub async fn open(settings: Settings) -> Result<Self, Error> {
        let master_key = home::read_master_key(&settings.home)?;
        let store = store::Store::open(&settings.database, &settings.home).await?;
        let hsm = Arc::new(settings.pkcs11.hsm());
        let latest = view::View::load(&store, &master_key, &hsm).await?;
        card_history::fill_in(&store, &latest.setup).await?;
        Ok(Self {
            metrics: metrics::Metrics::default(),
            limits: settings.protocol_limits(),
            latest: Mutex::new(Arc::new(latest)),
            journal: journal::Journal::start(store.clone()),
            hashing: hashing::HashPool::new(&settings.passwords),
            passwords: passwords::Passwords::new()?,
            closed_counters: memo::Memo::new(),
            directory: directory::Directory::new(&settings),
            user_certificates: watched::Watched::default(),
            tls: watched::Watched::default(),
            settings,
            store,
            master_key,
            hsm,
        })
    }

    /// Lets SQLite fold its log into the database file.
    pub async fn close(&self) {
        self.store.close().await;
    }

    /// The templates, registrations and keys as they are now.
    pub async fn setup(&self) -> Result<Arc<Setup>, Error> {
        Ok(self.view().await?.setup.clone())
    }
}

/// Nothing that we guard is left half changed by a panic, so a poisoned lock is still good.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Checks the name of a user, group or template, and gives it without the space round it.
fn checked_name(name: &str, what: &str) -> Result<String, Error> {
    const MOST_CHARACTERS: usize = 128;
    let name = name.trim();
    let invisible = |c: char| matches!(c, '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2060}'..='\u{206F}' | '\u{FEFF}');
    let cause = if name.is_empty() {
        "must not be empty".into()
    } else if name.chars().count() > MOST_CHARACTERS {
        format!("must have at most {MOST_CHARACTERS} characters")
    } else if name.chars().any(|c| c.is_control() || invisible(c) || !infocard_protocol::xml::is_xml_char(c)) {
        "must not hold control characters or invisible ones".into()
    } else {
        return Ok(name.to_owned());
    };
    Err(Error::invalid(format!("{what} {cause}")).field("name"))
}

/// Checks the URI that names a relying party, an issuer or a claim.
fn checked_uri(uri: &str) -> Result<String, Error> {
    let uri = uri.trim();
    if uri.len() > 1024 || uri.contains(|c: char| c.is_whitespace() || c.is_control()) || url::Url::parse(uri).is_err()
    {
        return Err(
            Error::invalid(format!("{} is not an absolute URI", infocard_protocol::xml::quoted(uri))).field("uri")
        );
    }
    Ok(uri.to_owned())
}

/// Drops later repeats, and keeps the order.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}

/// The real time, as finely as it is stored.
pub fn now() -> jiff::Timestamp {
    let now = jiff::Timestamp::now();
    jiff::Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now)
}
