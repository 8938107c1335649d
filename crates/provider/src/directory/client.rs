//! Talks to the directory's servers, always over TLS.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use infocard_protocol::crypto::{read_certificates, tls};
use infocard_protocol::xml::decode_unicode;
use ldap3::adapters::{Adapter, EntriesOnly, PagedResults};
use ldap3::{Ldap, LdapConnAsync, LdapConnSettings, LdapError, Scope};
use zeroize::Zeroizing;

use super::entry::Entry;
use crate::model::{Error, settings};
use crate::store::lock;
use crate::store::watched::{self, Watched};

/// Under the default size limits of OpenLDAP (500) and Active Directory (1,000).
const PAGE: i32 = 250;

pub(super) struct Client {
    settings: settings::Ldap,
    tls: Watched<Arc<rustls::ClientConfig>>,
    /// Bound as the service account. All searches share it.
    searcher: Mutex<Option<Ldap>>,
}

pub(super) struct Search<'a> {
    pub base: &'a str,
    pub filter: &'a str,
    pub attributes: &'a [&'a str],
    /// OpenLDAP keeps one paged search for a connection, so a paged one gets its own.
    pub paged: bool,
}

impl Client {
    pub fn new(settings: &settings::Ldap) -> Self {
        Self { settings: settings.clone(), tls: Watched::default(), searcher: Mutex::default() }
    }

    /// All entries or an error: an answer that was cut short would make the missing users look removed.
    pub async fn search(&self, search: &Search<'_>) -> Result<Vec<Entry>, Error> {
        let kept = lock(&self.searcher).clone().filter(|_| !search.paged);
        // The server may have closed a connection that lay idle.
        if let Some(kept) = kept {
            match self.run(kept, search).await {
                Ok(entries) => return Ok(entries),
                Err(_) => *lock(&self.searcher) = None,
            }
        }
        let ldap = self.connect_as_service().await?;
        let entries = self.run(ldap.clone(), search).await;
        let entries = entries.map_err(|cause| failed(&format!("a search under {}", search.base), cause))?;
        if !search.paged {
            *lock(&self.searcher) = Some(ldap);
        }
        Ok(entries)
    }

    /// Binds on a connection of its own, so that nothing is ever searched with a user's rights.
    pub async fn accepts(&self, dn: &str, password: &str) -> Result<bool, Error> {
        // RFC 4513 5.1.2: a bind with an empty password is anonymous, and many servers let it succeed.
        if dn.is_empty() || password.is_empty() || password.contains('\0') {
            return Ok(false);
        }
        let mut ldap = self.connect().await?;
        let answer = ldap.with_timeout(self.timeout()).simple_bind(dn, password).await;
        drop(ldap.with_timeout(self.timeout()).unbind().await);
        let answer = answer.map_err(|cause| failed("a user's bind", cause))?;
        match answer.rc {
            0 => Ok(true),
            // Locked out, no such entry, an entry without a password, and a wrong password.
            19 | 32 | 48 | 49 => Ok(false),
            _ => Err(failed("a user's bind", answer.into())),
        }
    }

    async fn run(&self, mut ldap: Ldap, search: &Search<'_>) -> Result<Vec<Entry>, LdapError> {
        // This drops referrals: only the configured servers are ever asked.
        let mut adapters: Vec<Box<dyn Adapter<_, _>>> = vec![Box::new(EntriesOnly::new())];
        if search.paged {
            adapters.push(Box::new(PagedResults::new(PAGE)));
        }
        let attributes: Vec<String> = search.attributes.iter().map(|name| (*name).to_owned()).collect();
        ldap.with_timeout(self.timeout());
        let mut stream =
            ldap.streaming_search_with(adapters, search.base, Scope::Subtree, search.filter, attributes).await?;
        let mut entries = Vec::new();
        while let Some(found) = stream.next().await? {
            entries.push(Entry::read(found).ok_or_else(|| std::io::Error::other("an entry is malformed"))?);
        }
        stream.finish().await.success()?;
        Ok(entries)
    }

    async fn connect_as_service(&self) -> Result<Ldap, Error> {
        let mut ldap = self.connect().await?;
        if let Some(file) = &self.settings.bind_password_file {
            let answer =
                ldap.with_timeout(self.timeout()).simple_bind(&self.settings.bind_dn, &password_in(file)?).await;
            answer.and_then(ldap3::LdapResult::success).map_err(|cause| {
                failed("the service account's bind", cause).hint("check ldap.bind_dn and ldap.bind_password_file")
            })?;
        }
        Ok(ldap)
    }

    /// To the first server that answers.
    async fn connect(&self) -> Result<Ldap, Error> {
        let options =
            LdapConnSettings::new().set_conn_timeout(self.timeout()).set_starttls(true).set_config(self.tls()?);
        let mut causes = Vec::new();
        for url in &self.settings.urls {
            match LdapConnAsync::with_settings(options.clone(), url).await {
                Ok((connection, ldap)) => {
                    // It ends when the last handle is dropped. Its failure shows in the operation that it breaks.
                    tokio::spawn(connection.drive());
                    return Ok(ldap);
                }
                Err(cause) => causes.push(format!("{url}: {cause}")),
            }
        }
        Err(Error::unavailable(format!("cannot reach the directory over TLS: {}", causes.join("; ")))
            .hint("check ldap.urls, and that ldap.trust holds the authority of the server's certificate"))
    }

    fn tls(&self) -> Result<Arc<rustls::ClientConfig>, Error> {
        let trust = self.settings.trust.as_deref();
        let read = || {
            let roots = match trust {
                Some(path) => read_certificates(&watched::read(path)?).map_err(|cause| Error::file(path, cause))?,
                None => tls::system_roots(),
            };
            Ok(Arc::new(tls::client_config(&roots)?))
        };
        Ok(Arc::clone(&*self.tls.get(trust.as_slice(), read)?))
    }

    fn timeout(&self) -> Duration {
        Duration::from_secs(self.settings.timeout_seconds.into())
    }
}

fn password_in(file: &Path) -> Result<Zeroizing<String>, Error> {
    let content = Zeroizing::new(watched::read(file)?);
    let line = decode_unicode(&content).and_then(|text| Some(Zeroizing::new(text.lines().next()?.to_owned())));
    line.filter(|line| !line.is_empty()).ok_or_else(|| Error::file(file, "the first line must hold the password"))
}

fn failed(what: &str, cause: LdapError) -> Error {
    Error::unavailable(format!("the directory failed {what}: {cause}"))
}
