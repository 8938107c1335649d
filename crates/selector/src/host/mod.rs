//! The native messaging host of the browser extension. The browser starts one process for each window.
//!
//! The first message says what the window is for. It comes from the extension's background, which takes the origin from
//! the browser. Each message is then answered by `done`, `trouble` or `token`, and questions may come before that.

mod cards;
mod channel;
mod credentials;
mod manage;
mod offer;
mod sign_in;
mod trouble;
mod window;

use serde::Deserialize;
use serde_json::{Value, json};

use self::channel::{Channel, File};
pub use self::credentials::CertificateSource;
use self::window::Window;
use super::browser::web_address;
use super::extension::{CHROMIUM_ID, FIREFOX_ID};
use super::import::UnknownSigner;
use super::page_request::PageRequest;
use super::wallet::Wallet;
use super::{Error, Options, Selector};

/// The version of the messages. An extension that was rolled out by policy may be older or newer than the program.
const VERSION: u32 = 1;

pub struct Host {
    pub wallet: std::path::PathBuf,
    pub options: Options,
    pub certificate: CertificateSource,
    /// The ids of our extension as an organization packed it.
    pub extension_ids: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Opening {
    version: u32,
    /// The browser's.
    language: Option<String>,
    task: Value,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case", deny_unknown_fields)]
enum Task {
    SignIn {
        origin: String,
        request: PageRequest,
    },
    AddCard {
        file: File,
    },
    /// For a card at another origin, which the page may not read.
    FetchCard {
        address: String,
    },
    Manage {},
}

impl Host {
    /// Serves one window on standard input and output. `caller` is the arguments that the browser passed.
    pub async fn serve(self, caller: &[String]) -> Result<(), Error> {
        self.check_caller(caller)?;
        let mut channel = Channel::default();
        match self.run(&mut channel).await {
            Err(_) if channel.is_closed() => Ok(()),
            Err(error @ Error::Declined) => channel.reply(Err(trouble::of(&error))),
            Err(error) => channel.reply(Err(trouble::of(&error))).and(Err(error)),
            Ok(()) => Ok(()),
        }
    }

    /// Chromium passes the extension's origin first, and Firefox its id second.
    fn check_caller(&self, caller: &[String]) -> Result<(), Error> {
        let chromium = caller.first().and_then(|origin| origin.strip_prefix("chrome-extension://")?.strip_suffix('/'));
        let id = chromium.or(caller.get(1).map(String::as_str));
        let mut ours = self.extension_ids.iter().map(String::as_str).chain([CHROMIUM_ID, FIREFOX_ID]);
        if ours.any(|own| Some(own) == id) {
            return Ok(());
        }
        Err(Error::refused("the host answers only its own browser extension; set that up with `connect`"))
    }

    async fn run(self, channel: &mut Channel) -> Result<(), Error> {
        let Opening { version, language, task } = channel.receive()?;
        if version != VERSION {
            return Err(Error::refused(format!(
                "the extension speaks version {version} and the program version {VERSION}; update the older of them"
            )));
        }
        let task = channel::parse(task)?;
        let is_tag = |tag: &String| tag.len() <= 35 && tag.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
        let options = Options { language: self.options.language.clone().or(language.filter(is_tag)), ..self.options };
        let selector = Selector::new(Wallet::at(self.wallet), options)?;
        let file = match task {
            Task::SignIn { origin, request } => {
                return sign_in::serve(selector, &self.certificate, &web_address(&origin)?, &request, channel).await;
            }
            Task::Manage {} => return manage::serve(window::unlocked(selector, channel)?, channel),
            Task::AddCard { file } => file.0,
            Task::FetchCard { address } => selector.http.get(&address).await?.into(),
        };
        let selector = window::unlocked(selector, channel)?;
        let card = selector.add_card(&file, UnknownSigner::OffersRoot, &mut Window::new(channel))?;
        channel.reply(Ok(json!({ "card": cards::face(&card) })))
    }
}
