//! What every operation of the selector works with: the wallet, the trusted roots and the options.

use infocard_protocol::Limits;
use infocard_protocol::crypto::{Certificate, KeySizes, PrivateKey, tls};
use infocard_protocol::site::Rules;

use super::Error;
use super::http::Http;
use super::wallet::Wallet;

pub struct Selector {
    pub wallet: Wallet,
    pub(super) system_roots: Vec<Certificate>,
    /// For sites, their token services and any other party that is no card's provider.
    pub(super) http: Http,
    pub(super) options: Options,
}

#[derive(Clone)]
pub struct Options {
    /// Trusted on top of the system's roots.
    pub roots: Vec<Certificate>,
    pub rules: Rules,
    pub allow_weak_keys: bool,
    /// The language in which display tokens are asked for.
    pub language: Option<String>,
    /// Used as the public proof key, in place of a new key for each token.
    pub proof_key: Option<PrivateKey>,
}

impl Default for Options {
    fn default() -> Self {
        Self { roots: Vec::new(), rules: Rules::V15, allow_weak_keys: false, language: None, proof_key: None }
    }
}

impl Selector {
    pub fn new(wallet: Wallet, options: Options) -> Result<Self, Error> {
        let system_roots = tls::system_roots();
        Ok(Self { wallet, http: Http::new(&[&*options.roots, &*system_roots].concat())?, system_roots, options })
    }

    pub(super) fn limits(&self) -> Limits {
        Limits { keys: KeySizes::new(self.options.allow_weak_keys), ..Limits::default() }
    }

    /// The roots that are trusted for every party: those from `--ca`, and the system's.
    pub(super) fn roots(&self) -> Vec<Certificate> {
        [&*self.options.roots, &*self.system_roots].concat()
    }
}
