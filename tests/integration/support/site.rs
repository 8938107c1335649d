//! A web site or service on a loopback port, which notes what it is sent.

use std::sync::{Arc, LazyLock, Mutex};

use axum::Router;
use axum::extract::Request;
use axum::middleware::Next;
use clap::Parser;
use infocard::internals::crypto::{Bundle, Identity, Purpose, Subject};
use infocard::internals::provider::keys::tls_server;
use infocard::internals::selector::wallet::Wallet;
use infocard::internals::selector::{Options, Selector};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio_rustls::TlsAcceptor;

use super::keys;
use super::outside::Folder;

#[allow(dead_code, reason = "the tests call its router, not its main")]
#[path = "../../../examples/shop.rs"]
mod shop;

/// A TLS certificate for loopback on the key of [`keys::SITE`], two steps below [`keys::CA`].
pub static TLS: LazyLock<Identity> = LazyLock::new(|| identity("Example Shop"));

pub fn identity(organization: &str) -> Identity {
    let between = keys::CA.issue(keys::key("issuing-ca"), &keys::subject("issuing-ca", Purpose::Authority)).unwrap();
    let subject = Subject {
        organization: Some(organization),
        hosts: &["127.0.0.1".into()],
        ..keys::subject("127.0.0.1", Purpose::Server)
    };
    infocard::internals::crypto::Authority(between).issue(keys::key("site"), &subject).unwrap()
}

/// A selector with no provider, whose wallet is the folder's `wallet/`.
pub fn selector_in(folder: &Folder) -> Selector {
    let roots = vec![keys::CA.0.certificate.clone()];
    let options = Options { roots, proof_key: Some(keys::key("proof")), ..Options::default() };
    Selector::new(Wallet::at(folder.path("wallet")), options).unwrap()
}

pub struct Site {
    pub url: String,
    seen: Arc<Mutex<Vec<Seen>>>,
    socket: std::net::TcpListener,
    thread: std::thread::JoinHandle<()>,
    _stop: oneshot::Sender<()>,
}

#[derive(Clone, Debug)]
pub struct Seen {
    /// The method, the path and the headers.
    pub head: String,
    pub body: String,
}

impl Site {
    /// `router` is given the site's address.
    pub fn https(router: impl FnOnce(&str) -> Router) -> Self {
        Self::start(Some(&keys::pem(&TLS)), router)
    }

    /// `pem` has the TLS key and its chain. Without it, the site speaks plain HTTP.
    pub fn start(pem: Option<&str>, router: impl FnOnce(&str) -> Router) -> Self {
        Self::on(std::net::TcpListener::bind("127.0.0.1:0").unwrap(), pem, router)
    }

    /// Another site on this one's port.
    pub fn again(self, pem: Option<&str>, router: Router) -> Self {
        drop(self._stop);
        self.thread.join().unwrap();
        Self::on(self.socket, pem, |_| router)
    }

    fn on(kept: std::net::TcpListener, pem: Option<&str>, router: impl FnOnce(&str) -> Router) -> Self {
        let socket = kept.try_clone().unwrap();
        socket.set_nonblocking(true).unwrap();
        let url = format!("http{}://{}", if pem.is_some() { "s" } else { "" }, socket.local_addr().unwrap());
        let seen = Arc::<Mutex<Vec<Seen>>>::default();
        let noted = seen.clone();
        let router = router(&url).layer(axum::middleware::from_fn(move |request: Request, next: Next| {
            let noted = noted.clone();
            async move {
                let (parts, body) = request.into_parts();
                let body = axum::body::to_bytes(body, usize::MAX).await.unwrap();
                let head = format!("{} {} {:?}", parts.method, parts.uri, parts.headers);
                noted.lock().unwrap().push(Seen { head, body: String::from_utf8_lossy(&body).into() });
                next.run(Request::from_parts(parts, body.into())).await
            }
        }));
        let acceptor = pem.map(acceptor);
        let (stop, stopped) = oneshot::channel();
        // On a thread of its own, so that a test may block on another program that calls it.
        let thread = std::thread::spawn(move || {
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
                let socket = TcpListener::from_std(socket).unwrap();
                let serving = async {
                    match acceptor {
                        Some(acceptor) => axum::serve(TlsListener(socket, acceptor, Default::default()), router).await,
                        None => axum::serve(socket, router).await,
                    }
                };
                tokio::select! { _ = serving => {}, _ = stopped => {} }
            });
        });
        Self { url, seen, socket: kept, thread, _stop: stop }
    }

    /// The example shop over HTTPS, with these further arguments.
    pub fn shop(arguments: &str) -> Self {
        let folder = Folder::new();
        let key = folder.write("shop.key", keys::pem(&TLS));
        Self::https(|url| shop_router(url, &format!("--key {key} {arguments}")))
    }

    pub fn seen(&self) -> Vec<Seen> {
        self.seen.lock().unwrap().clone()
    }

    /// The fields of each form that was posted.
    pub fn posted(&self) -> Vec<Vec<(String, String)>> {
        let posts = self.seen().into_iter().filter(|seen| seen.head.starts_with("POST"));
        posts.map(|seen| url::form_urlencoded::parse(seen.body.as_bytes()).into_owned().collect()).collect()
    }

    /// The token in the last form that was posted.
    pub fn token(&self) -> String {
        self.posted().pop().unwrap().into_iter().find(|(name, _)| name == "xmlToken").unwrap().1
    }
}

pub fn shop_router(url: &str, arguments: &str) -> Router {
    shop::shop(&shop::Options::parse_from(format!("shop --url {url} {arguments}").split_whitespace())).unwrap()
}

fn acceptor(pem: &str) -> TlsAcceptor {
    let mut bundle = Bundle::default();
    bundle.add(pem.as_bytes(), None).unwrap();
    let certificate = rustls::sign::SingleCertAndKey::from(tls_server::certified_key(&bundle).unwrap());
    Arc::new(tls_server::server_config(Arc::new(certificate)).unwrap()).into()
}

type Accepted = (tokio_rustls::server::TlsStream<TcpStream>, std::net::SocketAddr);

/// Handshakes run side by side, since a browser opens connections that it does not use at once.
struct TlsListener(TcpListener, TlsAcceptor, tokio::task::JoinSet<std::io::Result<Accepted>>);

impl axum::serve::Listener for TlsListener {
    type Io = tokio_rustls::server::TlsStream<TcpStream>;
    type Addr = std::net::SocketAddr;

    async fn accept(&mut self) -> (Self::Io, Self::Addr) {
        loop {
            tokio::select! {
                Ok((stream, peer)) = self.0.accept() => {
                    let handshake = self.1.accept(stream);
                    self.2.spawn(async move { handshake.await.map(|stream| (stream, peer)) });
                }
                Some(shaken) = self.2.join_next() => if let Ok(accepted) = shaken.unwrap() {
                    return accepted;
                }
            }
        }
    }

    fn local_addr(&self) -> std::io::Result<Self::Addr> {
        self.0.local_addr()
    }
}
