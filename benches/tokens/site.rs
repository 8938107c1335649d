//! A provider's home with many users, the server that runs on it, and the requests to it.

use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Instant;

use infocard::Token;
use infocard::internals::crypto::Identity;
use infocard::internals::protocol::card::CardReference;
use infocard::internals::protocol::endpoint::TrustVersion;
use infocard::internals::protocol::saml::TokenType;
use infocard::internals::protocol::trust::{DisplayRequest, TokenResponse};
use infocard::internals::protocol::wss::{ClientCredential, Pending, Reply};
use infocard::internals::provider::model::IssuedCard;
use infocard::internals::provider::store::Store;
use infocard::internals::selector::kerberos;

use crate::load::{Answered, Connections, http_request};
use crate::measure::{Sample, cpu_time, one_signature, sorted, stolen_time};
use crate::support::kdc::{REALM, SPN};
use crate::support::outside::{Daemon, free_port};
use crate::support::{TestProvider, admin, keys};

/// The users who take turns to ask for tokens. They are spread evenly over all users.
pub const ACTIVE: usize = 1000;
/// Those of them who have a certificate. Each needs an RSA key of its own.
const CERTIFIED: usize = 128;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Password,
    Certificate,
    Kerberos,
}

pub struct Site {
    /// It sets the home up and builds requests. The server that is measured is another process.
    pub provider: TestProvider,
    /// Name and card id. The first is zoe, whose Kerberos ticket we have.
    active: Vec<(String, String)>,
    /// Of the first in `active`.
    certificates: Vec<Identity>,
}

pub struct Requests {
    wire: Arc<[Vec<u8>]>,
    pending: Vec<Pending>,
}

impl Site {
    pub async fn new(users: usize, database: Option<String>) -> Self {
        let keytab = std::env::var(crate::KEYTAB).unwrap();
        let builder = TestProvider::builder()
            .set("kerberos.keytab", keytab)
            .set("kerberos.spn", SPN)
            .set("kerberos.realms", REALM);
        let provider = database.into_iter().fold(builder, |builder, url| builder.database(url)).start().await;
        provider.register(|party| party.certificate = Some(keys::SITE.certificate.clone())).await;
        let own = provider.card("zoe", "default", &["password"]).await;
        let (zoe, mut card) = (
            provider.admin.users.get("zoe").await.unwrap(),
            provider.admin.cards.list(None, None, infocard::internals::provider::Page::ALL).await.unwrap().remove(0).0,
        );
        card.endpoints.extend(["2005/certificate/message", "2005/kerberos/message"].map(crate::support::route));

        let store = Store::open(&provider.settings.database, &provider.settings.home).await.unwrap();
        let mut transaction = store.transaction().await.unwrap();
        transaction.save_cards(std::slice::from_ref(&card)).await.unwrap();
        let mut active = vec![(zoe.name.clone(), own.id)];
        for first in (0..users).step_by(1000) {
            let (mut people, mut cards) = (vec![zoe.clone(); 1000], Vec::new());
            for (number, person) in (first..).zip(&mut people) {
                (person.id, person.name) = (uuid::Uuid::now_v7().to_string(), format!("user{number}"));
                let id = uuid::Uuid::now_v7().urn().to_string();
                if number % (users / ACTIVE) == 0 && active.len() < ACTIVE {
                    active.push((person.name.clone(), id.clone()));
                }
                cards.push(IssuedCard { id, user_id: person.id.clone(), ..card.clone() });
            }
            transaction.save_users(&people).await.unwrap();
            transaction.save_cards(&cards).await.unwrap();
        }
        transaction.commit().await.unwrap();
        store.close().await;
        let certificates: Vec<_> = (0..CERTIFIED).map(|number| keys::person(&format!("bench-{number}"))).collect();
        for ((name, card), identity) in active.iter().zip(&certificates) {
            provider.link_certificate(name, identity).await;
            provider.admin.cards.refresh(&admin(), card).await.unwrap();
        }
        Self { provider, active, certificates }
    }

    /// Any change makes a node forget the users and cards that it has read.
    pub async fn change_something(&self) {
        for disabled in [true, false] {
            self.provider.admin.users.set_disabled(&admin(), "max", disabled).await.unwrap();
        }
    }

    /// Each asks for a SAML 2.0 bearer token with three claims, encrypted to the relying party, and a display token.
    pub async fn requests(&self, kind: Kind, count: usize) -> Requests {
        let (mut wire, mut pending) = (Vec::new(), Vec::new());
        let askers = match kind {
            Kind::Password => ACTIVE,
            Kind::Certificate => CERTIFIED,
            Kind::Kerberos => 1,
        };
        for at in (0..askers).cycle().take(count) {
            let (name, card) = &self.active[at];
            let mut request = self.provider.cardless().of_type(TokenType::Saml2).asking_for(&[
                "givenname",
                "emailaddress",
                "privatepersonalidentifier",
            ]);
            request.body.card = Some(CardReference { id: card.clone(), version: Some(1) });
            request.body.display = Some(DisplayRequest { language: None });
            let request = match kind {
                Kind::Password => request.by(name),
                Kind::Certificate => request.on("2005/certificate/message").with_certificate(&self.certificates[at]),
                Kind::Kerberos => request
                    .on("2005/kerberos/message")
                    .with(|one| one.credential = ClientCredential::Kerberos(kerberos::initiate(SPN).unwrap())),
            };
            let (envelope, waiting) = request.secure().await;
            wire.push(http_request(&request.endpoint.route.path(), &envelope));
            pending.push(waiting);
        }
        Requests { wire: wire.into(), pending }
    }

    pub fn serve(&self, environment: &[(&str, &str)]) -> Server<'_> {
        let (usual, port) = (self.provider.command("serve"), free_port());
        let other = std::env::args().skip_while(|argument| argument != "--server").nth(1);
        let mut command = Command::new(other.map_or(usual.get_program().into(), std::ffi::OsString::from));
        command
            .arg("serve")
            .envs(usual.get_envs().map(|(name, value)| (name, value.unwrap())))
            .envs(environment.iter().copied());
        command.env("INFOCARD__LISTEN", format!("127.0.0.1:{port}")).stderr(Stdio::null());
        Server { site: self, daemon: Daemon::start(&mut command, port), port }
    }

    /// Every answer must be the reply to its own request, and every fiftieth token is decrypted and verified.
    async fn check(&self, requests: &Requests, answers: &[Answered]) {
        assert_eq!(answers.len(), requests.pending.len());
        let verifier = self.provider.verifier().await;
        for answer in answers {
            let reply = requests.pending[answer.at].open(&answer.body, &Default::default(), jiff::Timestamp::now());
            let Ok(Reply::Content(content)) = reply else { panic!("{}", String::from_utf8_lossy(&answer.body)) };
            let token = TokenResponse::read(&content, TrustVersion::V2005).unwrap().token;
            assert_eq!(token.local_name(), "EncryptedAssertion");
            if answer.at % 50 == 0 {
                assert!(
                    matches!(verifier.verify(token.to_xml().as_bytes()), Ok(Token::Bearer(subject)) if subject.claims().len() == 3)
                );
            }
        }
    }
}

pub struct Server<'a> {
    pub site: &'a Site,
    daemon: Daemon,
    port: u16,
}

impl Server<'_> {
    pub async fn round(&self, kind: Kind, count: usize) -> Sample {
        self.paced_round(kind, count, None).await
    }

    pub async fn paced_round(&self, kind: Kind, count: usize, rate: Option<f64>) -> Sample {
        let requests = self.site.requests(kind, count).await;
        let signature = one_signature();
        let connections = self.connect(&requests).await;
        let (cpu, stolen, started) = (cpu_time(self.daemon.0.id()), stolen_time(), Instant::now());
        let answers = connections.send(requests.wire.clone(), rate).await;
        let (cpu, elapsed) = (cpu_time(self.daemon.0.id()) - cpu, started.elapsed().as_secs_f64());
        let stolen = (stolen_time() - stolen) / elapsed;
        let signature = (signature + one_signature()) / 2.0;
        self.site.check(&requests, &answers).await;
        let percentile_99 = sorted(answers.iter().map(|answer| answer.seconds))[count * 99 / 100];
        Sample { cpu: cpu / count as f64, signature, elapsed: elapsed / count as f64, percentile_99, stolen }
    }

    /// With no yardstick beside it.
    pub async fn send(&self, requests: &Requests) {
        let answers = self.connect(requests).await.send(requests.wire.clone(), None).await;
        self.site.check(requests, &answers).await;
    }

    async fn connect(&self, requests: &Requests) -> Connections {
        Connections::open(self.port, self.site.provider.root(), requests.wire.len()).await
    }

    /// A line of the process's status, in MiB.
    pub fn memory(&self, name: &str) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.daemon.0.id())).unwrap();
        status
            .lines()
            .find(|line| line.starts_with(name))
            .unwrap()
            .split_whitespace()
            .nth(1)
            .unwrap()
            .parse::<f64>()
            .unwrap()
            / 1024.0
    }
}
