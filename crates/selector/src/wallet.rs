//! The wallet: one file that only its owner can read, replaced as a whole under a lock.

use std::collections::{BTreeMap, BTreeSet};
#[cfg(unix)]
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

pub use infocard_console::files::replace_file;
use infocard_protocol::address::normalise;
use infocard_protocol::card::Card;
use infocard_protocol::card_store::UnreadParts;
use infocard_protocol::claims::{self, Claims, PPID};
use infocard_protocol::crypto::{self, Secret};
use infocard_protocol::site::SiteId;
use infocard_protocol::xml::{self, Element, quoted};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::Error;
use super::passphrase::{Locked, WalletKey};
use super::remembered_root::{ProviderId, RememberedRoot};

/// The newest format that we read. See [`Contents::version`].
const VERSION: u32 = 2;
const FILE_NAME: &str = "wallet.json";

pub struct Wallet {
    folder: PathBuf,
    key: Option<WalletKey>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Contents {
    pub cards: Vec<StoredCard>,
    /// By the hash that identifies a site.
    #[serde(default)]
    pub visits: BTreeMap<String, Visit>,
    /// The XML of what imported stores held beside their cards.
    #[serde(default)]
    pub unknown: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roots: Vec<RememberedRoot>,
    /// The hashes of the sites that have been identified by their host, because their certificate had no name.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub known_by_host: BTreeSet<String>,
    /// Where cards were used, by host and port. No identity depends on it, so it needs no version of its own.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub history: BTreeMap<String, KnownHost>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct KnownHost {
    /// The keys in [`Contents::visits`] of the identities under which it got a token.
    pub identities: BTreeSet<String>,
    /// That of the latest.
    pub organization: Option<String>,
    /// When each card was last used there, by its id.
    pub cards: BTreeMap<String, Timestamp>,
}

#[derive(Serialize, Deserialize)]
pub struct Visit {
    pub time: Timestamp,
    pub privacy_version: Option<u32>,
    /// The ids of the cards that were used there.
    pub cards: BTreeSet<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct StoredCard {
    #[serde(rename = "xml")]
    pub document: CardDocument,
    #[serde(with = "hex")]
    pub master_key: Vec<u8>,
    #[serde(with = "hex")]
    pub salt: Vec<u8>,
    /// Who signed a managed card.
    pub issuer_id: Option<SiteId>,
    pub issuer_name: String,
    /// A self-issued card's values. A managed card has none.
    pub own_claims: Option<Claims>,
    /// If this is set, the master key and the values are encrypted: see [`Self::unlocked`].
    pub pin_digest: Option<Vec<u8>>,
    pub updated: Timestamp,
    #[serde(default)]
    pub kept: UnreadParts,
}

/// A card with the element that it was read from, so that what we do not read is kept.
#[derive(Clone)]
pub struct CardDocument {
    pub card: Card,
    pub element: Element,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    contents: T,
}

/// The file of a wallet that has a passphrase holds this in place of the contents.
#[derive(Serialize, Deserialize)]
struct LockedFile {
    locked: Option<Locked>,
}

impl Wallet {
    pub fn at(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), key: None }
    }

    /// Asks for the passphrase if the wallet has one.
    pub fn open<E: From<Error>>(
        mut self,
        passphrase: impl FnOnce() -> Result<Zeroizing<String>, E>,
    ) -> Result<Self, E> {
        self.unlock(passphrase).map(|()| self)
    }

    pub(super) fn unlock<E: From<Error>>(
        &mut self,
        passphrase: impl FnOnce() -> Result<Zeroizing<String>, E>,
    ) -> Result<(), E> {
        if let Some((_, Some(locked))) = self.file()? {
            self.key = Some(WalletKey::of(&locked, &passphrase()?)?);
        }
        Ok(())
    }

    pub fn has_passphrase(&self) -> bool {
        self.key.is_some()
    }

    /// Sets, changes or removes the passphrase.
    pub fn set_passphrase(&mut self, passphrase: Option<&str>) -> Result<(), Error> {
        let key = passphrase.map(WalletKey::new).transpose()?;
        let _held = self.hold()?;
        self.write(self.read()?, key.as_ref())?;
        self.key = key;
        Ok(())
    }

    /// A wallet that does not exist yet is empty.
    pub fn read(&self) -> Result<Contents, Error> {
        Ok(self.read_with_key()?.0)
    }

    /// Reads, changes and writes while other processes wait. If `change` fails, nothing is written.
    pub fn update<T>(&self, change: impl FnOnce(&mut Contents) -> Result<T, Error>) -> Result<T, Error> {
        let _held = self.hold()?;
        let (mut contents, key) = self.read_with_key()?;
        let outcome = change(&mut contents)?;
        self.write(contents, key)?;
        Ok(outcome)
    }

    /// The key is the one that the file is under now, whatever another process did since [`Self::open`].
    fn read_with_key(&self) -> Result<(Contents, Option<&WalletKey>), Error> {
        match self.file()? {
            None => Ok((Contents::default(), None)),
            Some((file, None)) => Ok((self.parse(&file)?, None)),
            Some((_, Some(locked))) => {
                let key = self.key.as_ref().filter(|key| key.fits(&locked));
                let key = key
                    .ok_or_else(|| failed(&self.path(), "the wallet is locked with a passphrase that was not given"))?;
                Ok((self.parse(&key.open(&locked).map_err(|cause| self.damaged(cause))?)?, Some(key)))
            }
        }
    }

    fn file(&self) -> Result<Option<(Secret, Option<Locked>)>, Error> {
        let file = match std::fs::read(self.path()) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            other => Zeroizing::new(other.map_err(|cause| failed(&self.path(), cause))?),
        };
        if serde_json::from_slice::<Versioned<()>>(&file).map_err(|cause| self.damaged(cause))?.version > VERSION {
            return Err(failed(&self.path(), "the wallet was written by a newer release of infocard"));
        }
        let LockedFile { locked } = self.parse(&file)?;
        Ok(Some((file, locked)))
    }

    fn parse<T: serde::de::DeserializeOwned>(&self, json: &[u8]) -> Result<T, Error> {
        serde_json::from_slice(json).map_err(|cause| self.damaged(cause))
    }

    fn write(&self, contents: Contents, key: Option<&WalletKey>) -> Result<(), Error> {
        let version = contents.version();
        let mut json = self.json(version, contents)?;
        // Read it back before writing, because one card that cannot be parsed would make the whole wallet unreadable.
        serde_json::from_slice::<Contents>(&json)
            .map_err(|cause| Error::refused(format!("a card cannot be stored: {cause}")))?;
        if let Some(key) = key {
            json = self.json(version, LockedFile { locked: Some(key.lock(&json)?) })?;
        }
        replace_file(&self.path(), &json).map_err(|cause| failed(&self.folder, cause))
    }

    fn json(&self, version: u32, contents: impl Serialize) -> Result<Secret, Error> {
        let json = serde_json::to_vec_pretty(&Versioned { version, contents });
        json.map(Secret::new).map_err(|cause| failed(&self.folder, cause))
    }

    fn path(&self) -> PathBuf {
        self.folder.join(FILE_NAME)
    }

    fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        failed(&self.path(), format!("the wallet is damaged: {cause}"))
    }

    /// Locks the wallet against other processes until the returned file is dropped.
    fn hold(&self) -> Result<std::fs::File, Error> {
        let io = |cause: std::io::Error| failed(&self.folder, cause);
        let (mut folder, mut file) = (std::fs::DirBuilder::new(), std::fs::File::options());
        // On Windows both inherit their permissions, and a user's data folder is closed to other users.
        #[cfg(unix)]
        let (folder, file) = (folder.mode(0o700), file.mode(0o600));
        folder.recursive(true).create(&self.folder).map_err(io)?;
        // Windows does not lock a file that is open only for appending.
        let lock = file.read(true).append(true).create(true).open(self.folder.join("wallet.lock")).map_err(io)?;
        lock.lock().map_err(io)?;
        Ok(lock)
    }

    pub fn card(&self, id_or_name: &str) -> Result<StoredCard, Error> {
        let mut contents = self.read()?;
        Ok(contents.cards.swap_remove(contents.position(id_or_name)?))
    }

    /// A provider's remembered roots go with its last card.
    pub fn remove(&self, id_or_name: &str) -> Result<StoredCard, Error> {
        self.update(|contents| {
            let card = contents.cards.remove(contents.position(id_or_name)?);
            if !contents.cards.iter().any(|other| other.provider() == card.provider()) {
                contents.roots.retain(|root| root.provider != card.provider());
            }
            contents.forget_uses(&card.id);
            Ok(card)
        })
    }
}

impl Contents {
    /// A host that no other card was used at leaves the history with it.
    pub(super) fn forget_uses(&mut self, card_id: &str) {
        self.history.retain(|_, host| host.cards.remove(card_id).is_none() || !host.cards.is_empty());
    }

    /// The oldest format that holds all of it. A program that knows only version 1 would drop the fields of
    /// version 2 when it writes, so it must refuse a wallet that has them, and need not refuse any other.
    fn version(&self) -> u32 {
        if self.roots.is_empty() && self.known_by_host.is_empty() { 1 } else { VERSION }
    }

    pub(super) fn position(&self, id_or_name: &str) -> Result<usize, Error> {
        let matching = |test: &dyn Fn(&StoredCard) -> bool| -> Vec<usize> {
            self.cards.iter().enumerate().filter(|(_, card)| test(card)).map(|(at, _)| at).collect()
        };
        let by_name = matching(&|card| card.name().to_lowercase() == id_or_name.to_lowercase());
        match (matching(&|card| card.id == id_or_name).as_slice(), by_name.as_slice()) {
            ([at], _) | ([], [at]) => Ok(*at),
            ([], []) => Err(Error::refused(format!("the wallet has no card {}", quoted(id_or_name)))),
            _ => Err(Error::refused(format!("several cards are named {}: give the id instead", quoted(id_or_name)))),
        }
    }
}

fn failed(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::refused(format!("{}: {cause}", path.display()))
}

impl StoredCard {
    /// With a new master key and salt.
    pub(super) fn new(document: CardDocument, issuer_name: String) -> Result<Self, Error> {
        let (master_key, salt) = (crypto::random(32)?.to_vec(), crypto::random(16)?.to_vec());
        Ok(Self {
            document,
            master_key,
            salt,
            issuer_id: None,
            issuer_name,
            own_claims: None,
            pin_digest: None,
            updated: super::now(),
            kept: UnreadParts::default(),
        })
    }

    pub fn name(&self) -> &str {
        self.document.card.name.as_ref().unwrap_or(&self.id)
    }

    pub fn provider(&self) -> ProviderId {
        ProviderId::new(&self.issuer, self.issuer_id.as_ref())
    }

    /// A site names an issuer by its logical name or by an endpoint (Information Card Profile 3.1.1). A page may
    /// give only the address of its policy.
    pub(super) fn is_from(&self, issuer: &str) -> bool {
        if self.own_claims.is_some() || claims::is_self_issuer(issuer) {
            return self.own_claims.is_some() && claims::is_self_issuer(issuer);
        }
        self.addresses().any(|own| normalise(own) == normalise(issuer))
    }

    /// Its issuer, its endpoints and their metadata.
    pub(super) fn addresses(&self) -> impl Iterator<Item = &String> {
        let endpoints = self.services.iter().map(|service| &service.endpoint);
        endpoints.flat_map(|endpoint| endpoint.metadata.iter().chain([&endpoint.address])).chain([&self.issuer])
    }

    /// A self-issued card has a PPID whether or not it lists one.
    pub(super) fn offers(&self, claim: &str) -> bool {
        match &self.own_claims {
            Some(held) => claim == PPID || held.contains_key(claim),
            None => self.claims.iter().any(|listed| listed.uri == claim),
        }
    }
}

impl std::ops::Deref for StoredCard {
    type Target = Card;

    fn deref(&self) -> &Card {
        &self.document.card
    }
}

impl Serialize for CardDocument {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&self.element.to_xml())
    }
}

impl<'de> Deserialize<'de> for CardDocument {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let element = xml::parse(String::deserialize(input)?.as_bytes(), xml::Limits::default())
            .map_err(serde::de::Error::custom)?;
        Ok(Self { card: Card::read(&element).map_err(serde::de::Error::custom)?, element })
    }
}
