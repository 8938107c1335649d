//! A client that costs little: it sends prepared requests over kept-alive TLS connections.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use infocard::internals::crypto::{Certificate, tls};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::Instant;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

const CONNECTIONS: usize = 32;

pub struct Connections(Vec<BufReader<TlsStream<TcpStream>>>);

pub struct Answered {
    /// The place of its request.
    pub at: usize,
    pub body: Vec<u8>,
    /// From when the request was due, so that a stall counts for every request that it held up.
    pub seconds: f64,
}

pub fn http_request(path: &str, envelope: &str) -> Vec<u8> {
    let head = "Host: 127.0.0.1\r\nContent-Type: application/soap+xml; charset=utf-8";
    format!("POST {path} HTTP/1.1\r\n{head}\r\nContent-Length: {}\r\n\r\n{envelope}", envelope.len()).into_bytes()
}

impl Connections {
    pub async fn open(port: u16, root: Certificate, requests: usize) -> Self {
        let connector = TlsConnector::from(Arc::new(tls::client_config(&[root]).unwrap()));
        let mut streams = Vec::new();
        for _ in 0..CONNECTIONS.min(requests) {
            let stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
            stream.set_nodelay(true).unwrap();
            streams.push(BufReader::new(connector.connect("127.0.0.1".try_into().unwrap(), stream).await.unwrap()));
        }
        Self(streams)
    }

    /// As fast as the server answers, or at a rate a second. Any status but 200 is a failure.
    pub async fn send(self, requests: Arc<[Vec<u8>]>, rate: Option<f64>) -> Vec<Answered> {
        let (next, started, mut tasks) = (Arc::new(AtomicUsize::new(0)), Instant::now(), JoinSet::new());
        for mut stream in self.0 {
            let (next, requests) = (next.clone(), requests.clone());
            tasks.spawn(async move {
                let mut answers = Vec::new();
                loop {
                    let at = next.fetch_add(1, Ordering::Relaxed);
                    let Some(request) = requests.get(at) else { return answers };
                    let due =
                        rate.map_or_else(Instant::now, |rate| started + Duration::from_secs_f64(at as f64 / rate));
                    if rate.is_some() {
                        tokio::time::sleep_until(due).await;
                    }
                    let body = exchange(&mut stream, request).await;
                    answers.push(Answered { at, body, seconds: due.elapsed().as_secs_f64() });
                }
            });
        }
        let answers = tokio::time::timeout(Duration::from_secs(240), tasks.join_all()).await.unwrap();
        answers.into_iter().flatten().collect()
    }
}

async fn exchange(stream: &mut BufReader<TlsStream<TcpStream>>, request: &[u8]) -> Vec<u8> {
    stream.write_all(request).await.unwrap();
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        assert!(stream.read_line(&mut head).await.unwrap() > 0, "the server hung up");
    }
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")).unwrap();
    let mut body = vec![0; length.parse().unwrap()];
    stream.read_exact(&mut body).await.unwrap();
    assert!(head.starts_with("HTTP/1.1 200"), "{head}{}", String::from_utf8_lossy(&body));
    body
}
