//! A client that reaches any node over its socket, and a crowd of them.

use std::sync::{Arc, Mutex};

use infocard::internals::crypto::{Certificate, tls};
use infocard::internals::protocol::Limits;
use infocard::internals::protocol::endpoint::Endpoint;
use infocard::internals::protocol::soap::SoapVersion;
use infocard::internals::protocol::trust::TokenResponse;
use infocard::internals::protocol::wss::{Call, ClientCredential, Pending, Reply};
use infocard::internals::xml::Element;
use infocard::{Token, Verifier};
use jiff::Timestamp;
use tokio::task::JoinSet;

use super::eventually;
use crate::support::request::Request;
use crate::support::{TestProvider, keys};

/// It keeps the provider's certificates as they were when it was made.
pub struct Client {
    pub http: reqwest::Client,
    pub verifier: Verifier,
    pub scheme: &'static str,
    endpoint: Endpoint,
    address: String,
    encryption: Certificate,
    credential: ClientCredential,
    content: Element,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// A token that verified, with the claims that zoe has.
    Token {
        id: String,
        ppid: String,
    },
    Fault(String),
    /// 503 with Retry-After.
    Busy,
    NoAnswer,
}

impl Outcome {
    pub fn is_token(&self) -> bool {
        matches!(self, Self::Token { .. })
    }

    pub fn is_server_fault(&self) -> bool {
        *self == Self::Fault("EndpointUnavailable".into())
    }

    #[track_caller]
    pub fn ppid(self) -> String {
        let Self::Token { ppid, .. } = self else { panic!("no token: {self:?}") };
        ppid
    }
}

impl Client {
    pub async fn new(provider: &TestProvider, request: Request<'_>) -> Self {
        let route = request.endpoint.route;
        Self {
            http: provider.http(),
            verifier: provider.verifier().await,
            scheme: "https",
            endpoint: request.endpoint,
            address: provider.settings.address(&route.path()),
            encryption: provider.config().await.unwrap().keys.encryption.clone(),
            content: request.body.to_element(route.trust, None),
            credential: request.credential,
        }
    }

    pub async fn with_password(provider: &TestProvider) -> Self {
        Self::new(provider, provider.request(&provider.card_for("zoe").await)).await
    }

    /// On the message binding, which needs both of the provider's keys and has replay keys.
    pub async fn with_certificate(provider: &TestProvider) -> Self {
        let zoe = keys::person("zoe");
        provider.link_certificate("zoe", &zoe).await;
        let card = provider.card("zoe", "default", &["certificate"]).await;
        Self::new(provider, provider.request(&card).on("2005/certificate/message").with_certificate(&zoe)).await
    }

    /// Connects from another loopback address.
    pub fn at(self, provider: &TestProvider, address: [u8; 4]) -> Self {
        let builder =
            reqwest::Client::builder().tls_backend_preconfigured(tls::client_config(&[provider.root()]).unwrap());
        Self { http: builder.no_proxy().local_address(std::net::IpAddr::from(address)).build().unwrap(), ..self }
    }

    pub fn envelope(&self) -> (String, Pending) {
        let call = Call {
            endpoint: self.endpoint,
            soap: SoapVersion::V12,
            address: &self.address,
            action: self.endpoint.route.trust.request_action(),
            service_certificate: Some(&self.encryption),
            credential: &self.credential,
            proof_key: None,
        };
        let (envelope, pending) = call.secure(self.content.clone(), Timestamp::now()).unwrap();
        (envelope.to_xml(), pending)
    }

    pub async fn post(&self, port: u16, body: String) -> reqwest::Result<reqwest::Response> {
        let url = format!("{}://127.0.0.1:{port}{}", self.scheme, self.endpoint.route.path());
        self.http.post(url).header("content-type", "application/soap+xml").body(body).send().await
    }

    pub async fn ask(&self, port: u16) -> Outcome {
        self.send(port, &self.envelope()).await
    }

    /// Panics at a wrong answer.
    pub async fn send(&self, port: u16, (envelope, pending): &(String, Pending)) -> Outcome {
        let Ok(response) = self.post(port, envelope.clone()).await else { return Outcome::NoAnswer };
        if response.status() == 503 {
            assert_eq!(response.headers()["retry-after"], "1");
            return Outcome::Busy;
        }
        let Ok(body) = response.bytes().await else { return Outcome::NoAnswer };
        match pending.open(&body, &Limits::default(), Timestamp::now()).unwrap() {
            Reply::Fault(fault) => Outcome::Fault(fault.code),
            Reply::Content(content) => {
                let token = TokenResponse::read(&content, self.endpoint.route.trust).unwrap().token.to_xml();
                let Token::Bearer(subject) = self.verifier.verify(token.as_bytes()).unwrap() else { panic!("{token}") };
                assert_eq!(subject.claim("givenname"), Some("Zoë"));
                let ppid = subject.claim("privatepersonalidentifier").unwrap().into();
                Outcome::Token { id: subject.token_id().into(), ppid }
            }
        }
    }
}

/// Clients that each ask one node again and again, until they are stopped or get no answer.
pub struct Load {
    tasks: JoinSet<()>,
    outcomes: Arc<Mutex<Vec<Outcome>>>,
    stop: tokio::sync::watch::Sender<bool>,
}

impl Load {
    const MOST_REQUESTS: usize = 20_000;

    /// One client for each time that a port is named.
    pub fn start(client: &Arc<Client>, ports: &[u16]) -> Self {
        let mut load = Self { tasks: JoinSet::new(), outcomes: Arc::default(), stop: Default::default() };
        for port in ports.iter().copied() {
            let (client, outcomes, stop) = (client.clone(), load.outcomes.clone(), load.stop.subscribe());
            load.tasks.spawn(async move {
                for _ in (0..Self::MOST_REQUESTS).take_while(|_| !*stop.borrow()) {
                    let outcome = client.ask(port).await;
                    outcomes.lock().unwrap().push(outcome.clone());
                    if outcome == Outcome::NoAnswer {
                        break;
                    }
                }
            });
        }
        load
    }

    /// Waits for so many further outcomes of a kind.
    pub async fn sees(&self, count: usize, kind: fn(&Outcome) -> bool) {
        let from = self.outcomes.lock().unwrap().len();
        let seen = || self.outcomes.lock().unwrap()[from..].iter().filter(|outcome| kind(outcome)).count();
        eventually("the clients got the answers that they waited for", async || seen() >= count).await;
    }

    pub async fn stop(self) -> Vec<Outcome> {
        self.stop.send_replace(true);
        self.tasks.join_all().await;
        std::mem::take(&mut self.outcomes.lock().unwrap())
    }
}

/// Every token must be in the audit log, and all must have one PPID.
pub async fn assert_recorded(provider: &infocard::internals::provider::Provider, outcomes: &[Outcome]) {
    use infocard::internals::provider::model::Order;
    let log = provider.admin.audit.entries(&Default::default(), Order::OldestFirst, None, u32::MAX).await.unwrap();
    let recorded: std::collections::HashSet<_> = log.into_iter().flat_map(|entry| entry.token_id).collect();
    let first = outcomes.iter().find(|outcome| outcome.is_token()).unwrap().clone().ppid();
    for outcome in outcomes {
        if let Outcome::Token { id, ppid } = outcome {
            assert!(recorded.contains(id), "the token {id} is not in the audit log");
            assert_eq!(*ppid, first);
        }
    }
}
