//! A provider in a temporary home, served on a loopback port.

use std::sync::Arc;

use infocard::Verifier;
use infocard::internals::crypto::{Certificate, Identity, read_certificates, tls};
use infocard::internals::protocol::card::{Card, SignedCard};
use infocard::internals::provider::model::RelyingParty;
use infocard::internals::provider::model::{AuditEntry, AuditFilter, CardOrder, LinkedCredential, Order, Template};
use infocard::internals::provider::operations::home::{self, Plan};
use infocard::internals::provider::{Actor, Consent, Provider, Settings};
use infocard::internals::server;
use tokio::sync::oneshot;

use super::outside::{self, Folder, Output};
use super::{PASSWORD, RP, keys};

/// It has the users `zoe` and `max`, and trusts [`keys::CA`] for users' certificates.
pub struct TestProvider {
    pub provider: Arc<Provider>,
    /// Holds `home/`, and `wallet/` once there is one.
    pub folder: Folder,
    pub url: String,
    pub port: u16,
    environment: Vec<(String, String)>,
    _stop: oneshot::Sender<()>,
}

#[derive(Default)]
pub struct Builder {
    plan: Plan,
    keys: &'static str,
    prefix: &'static str,
    environment: Vec<(String, String)>,
}

pub fn admin() -> Actor {
    Actor { name: "test".into(), address: None }
}

impl Builder {
    /// Such as `limits.xml_depth`.
    pub fn set(mut self, key: &str, value: impl ToString) -> Self {
        self.environment.push((format!("INFOCARD__{}", key.to_uppercase().replace('.', "__")), value.to_string()));
        self
    }

    /// A public URL other than the port that it listens on.
    pub fn url(mut self, url: &str) -> Self {
        self.plan.url = url.into();
        self
    }

    /// A path, such as `/idp`, for the URL of the port that it listens on.
    pub fn prefix(self, prefix: &'static str) -> Self {
        Self { prefix, ..self }
    }

    pub fn database(mut self, url: String) -> Self {
        self.plan.database = Some(url);
        self
    }

    /// Gives it keys and an organization of its own.
    pub fn named(mut self, name: &'static str) -> Self {
        (self.keys, self.plan.organization) = (name, Some(name.into()));
        self
    }

    pub async fn start(mut self) -> TestProvider {
        // A client is not told why the server failed, so a failed test shows the server's log.
        let log = tracing_subscriber::fmt().with_max_level(tracing::Level::ERROR).with_ansi(false);
        drop(log.with_test_writer().try_init());
        let folder = Folder::new();
        let socket = server::bind("127.0.0.1:0".parse().unwrap()).await.unwrap();
        let port = socket.local_addr().unwrap().port();
        if self.plan.url.is_empty() {
            self.plan.url = format!("https://127.0.0.1:{port}{}", self.prefix);
        }
        home::init(&folder.path("home"), &self.plan, || Ok(keys::first_keys(self.keys))).await.unwrap();
        self.environment.insert(
            0,
            ("INFOCARD__CERTIFICATE__TRUST".into(), folder.write("ca.crt", keys::CA.0.certificate.to_pem())),
        );
        let provider = Arc::new(open(&folder, &self.environment).await);
        for (name, given, family) in [("zoe", "Zoë", "Quist"), ("max", "Max", "Berg")] {
            let claims = [
                ("givenname", given.to_owned()),
                ("surname", family.into()),
                ("emailaddress", format!("{name}@example.com")),
            ];
            let actor = admin();
            let added = provider.admin.users.add(&actor, name, Some(PASSWORD), |user, catalog| {
                claims.iter().try_for_each(|(claim, value)| user.set_claim(catalog, claim, &[value]))
            });
            added.await.unwrap();
        }
        provider.keys.tls().unwrap();
        let (stop, stopped) = oneshot::channel();
        let serving = provider.clone();
        // On a thread of its own, so that a test may block on another program that calls it.
        let socket = socket.into_std().unwrap();
        std::thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            runtime.block_on(async {
                server::serve(serving, socket.try_into().unwrap(), async { drop(stopped.await) }).await.unwrap()
            });
        });
        TestProvider {
            url: provider.settings.url.clone(),
            provider,
            folder,
            port,
            environment: self.environment,
            _stop: stop,
        }
    }
}

async fn open(folder: &Folder, environment: &[(String, String)]) -> Provider {
    let settings =
        Settings::read(&folder.path("home"), folder.read("home/infocard.toml").as_bytes(), environment.to_vec())
            .unwrap();
    // Its journal and connections must outlive any blocking in the test's own runtime.
    static BACKGROUND: std::sync::LazyLock<tokio::runtime::Runtime> =
        std::sync::LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());
    BACKGROUND.spawn(Provider::open(settings)).await.unwrap().unwrap()
}

impl TestProvider {
    pub fn builder() -> Builder {
        Builder::default().named("Example Corp")
    }

    pub async fn start() -> Self {
        Self::builder().start().await
    }

    /// Another node on the same home and database, or this one after a restart.
    pub async fn another_node(&self) -> Provider {
        open(&self.folder, &self.environment).await
    }

    pub fn root(&self) -> Certificate {
        read_certificates(self.folder.read("home/certs/ca.crt").as_bytes()).unwrap().remove(0)
    }

    pub async fn signing_certificate(&self) -> Certificate {
        self.config().await.unwrap().keys.signing.certificate.clone()
    }

    /// A relying party at [`RP`] that trusts this provider and has the key of [`keys::SITE`].
    pub async fn verifier(&self) -> Verifier {
        let verifier =
            Verifier::new(RP).trust_issuer(&self.settings.issuer, self.signing_certificate().await.der()).unwrap();
        verifier.decrypt_with(&keys::SITE.key.to_der().unwrap()).unwrap()
    }

    /// A password card of the default template.
    pub async fn card_for(&self, user: &str) -> Card {
        self.card(user, "default", &[]).await
    }

    pub async fn card(&self, user: &str, template: &str, credentials: &[&str]) -> Card {
        SignedCard::read(self.crd(user, template, credentials).await.as_bytes()).unwrap().card
    }

    pub async fn crd(&self, user: &str, template: &str, credentials: &[&str]) -> String {
        let order = CardOrder {
            credentials: credentials.iter().map(|one| one.parse().unwrap()).collect(),
            ..CardOrder::default()
        };
        self.admin.cards.issue(&admin(), user, template, &order, |_| Ok(())).await.unwrap().crd
    }

    /// Adds a template that differs from the usual one as `edit` says.
    pub async fn template(&self, name: &str, edit: impl FnOnce(&mut Template)) {
        let mut template = Template::new(name);
        edit(&mut template);
        self.admin.templates.add(&admin(), template).await.unwrap();
    }

    /// Registers [`RP`].
    pub async fn register(&self, edit: impl FnOnce(&mut RelyingParty)) {
        let mut party = RelyingParty::new(RP);
        edit(&mut party);
        self.admin.relying_parties.add(&admin(), party, Consent::Given).await.unwrap();
    }

    /// Registers [`RP`] for requests without a card, with the given name and the PPID.
    pub async fn register_cardless(&self) {
        self.register(|party| {
            (party.cardless, party.claims) = (true, vec!["givenname".into(), "privatepersonalidentifier".into()])
        })
        .await;
    }

    pub async fn set_claim(&self, user: &str, claim: &str, values: &[&str]) {
        self.admin.users.edit(&admin(), user, |user, catalog| user.set_claim(catalog, claim, values)).await.unwrap();
    }

    pub async fn link_certificate(&self, user: &str, identity: &Identity) {
        self.admin
            .links
            .add(&admin(), user, LinkedCredential::Certificate { certificate: identity.certificate.clone() }, None)
            .await
            .unwrap();
    }

    pub async fn audit_log(&self) -> Vec<AuditEntry> {
        self.admin.audit.entries(&AuditFilter::default(), Order::OldestFirst, None, u32::MAX).await.unwrap()
    }

    /// How many Argon2id hashes this node has finished.
    pub async fn hashes(&self) -> u64 {
        let metrics = self.health.metrics_text().await.unwrap();
        metrics.lines().find_map(|line| line.strip_prefix("infocard_password_hashes_total ")).unwrap().parse().unwrap()
    }

    /// An HTTPS client that trusts this provider and follows no redirect.
    pub fn http(&self) -> reqwest::Client {
        let builder = reqwest::Client::builder().tls_backend_preconfigured(tls::client_config(&[self.root()]).unwrap());
        builder.no_proxy().redirect(reqwest::redirect::Policy::none()).build().unwrap()
    }

    pub async fn get(&self, path: &str) -> String {
        self.http()
            .get(format!("{}{path}", self.url))
            .send()
            .await
            .unwrap()
            .error_for_status()
            .unwrap()
            .text()
            .await
            .unwrap()
    }

    /// Our program with these arguments, in [`Self::folder`] and with this provider's settings.
    pub fn command(&self, arguments: &str) -> std::process::Command {
        let mut command = self.folder.command(&format!("infocard {arguments}"));
        command.envs(self.environment.clone());
        command
    }

    /// Runs [`Self::command`] with [`PASSWORD`] on standard input.
    pub fn cli(&self, arguments: &str) -> Output {
        outside::run(&mut self.command(arguments), format!("{PASSWORD}\n"))
    }
}

impl std::ops::Deref for TestProvider {
    type Target = Provider;

    fn deref(&self) -> &Provider {
        &self.provider
    }
}
