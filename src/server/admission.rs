//! Bounds the requests in progress, and gives each an id. A request counts only once its body has
//! come, so a slow sender holds no permit.

use std::time::Duration;

use axum::Router;
use axum::body::{Body, BodyDataStream, Bytes};
use axum::extract::Request;
use axum::http::header::{CONNECTION, RETRY_AFTER};
use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt, stream};
use infocard_provider::model::settings::Limits;
use infocard_provider::operations::Metrics;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout, timeout_at};
use tower::ServiceExt;
use tracing::Instrument;

use super::slots::Slot;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Bodies longer than `limits.request_bytes` that may be on their way at once.
const UPLOADS: usize = 8;
/// In bytes a second. Each time this many arrive, the upload's deadline moves by a second.
const SLOWEST_UPLOAD: f64 = 32.0 * 1024.0;

/// How long the rest of a refused body is read and thrown away.
const LINGER: Duration = Duration::from_secs(2);

pub struct Admission {
    router: Router,
    requests: Semaphore,
    uploads: Semaphore,
    request_bytes: usize,
    body_seconds: u32,
    in_progress: Gauge,
    turned_away: Counter,
}

impl Admission {
    pub fn new(router: Router, limits: &Limits, metrics: &Metrics) -> Self {
        Self {
            router,
            requests: Semaphore::new(limits.requests as usize),
            uploads: Semaphore::new(UPLOADS),
            request_bytes: limits.request_bytes,
            body_seconds: limits.body_seconds,
            in_progress: metrics.requests.clone(),
            turned_away: metrics.turned_away("requests"),
        }
    }

    /// The server always makes the request's id, because one that a client chose could pose as another request's.
    pub async fn answer(&self, request: Request, slot: &Slot) -> Response {
        let mut buffer = uuid::Uuid::encode_buffer();
        let id = &*uuid::Uuid::new_v4().simple().encode_lower(&mut buffer);
        let mut response = self.admit(request, slot).instrument(tracing::error_span!("request", request_id = id)).await;
        response.headers_mut().extend(HeaderValue::from_str(id).map(|id| (REQUEST_ID, id)));
        response
    }

    async fn admit(&self, request: Request, slot: &Slot) -> Response {
        let (parts, body) = request.into_parts();
        let (mut rest, seconds) = (body.into_data_stream(), self.body_seconds);
        let deadline = Instant::now() + Duration::from_secs(seconds.into());
        let start = match timeout_at(deadline, self.read_start(&mut rest)).await {
            Ok(Ok(start)) => start,
            Ok(Err(_)) => return (StatusCode::BAD_REQUEST, "The request's body broke off.\n").into_response(),
            Err(_) => {
                let text = format!("The body took longer than {seconds} seconds (limits.body_seconds).\n");
                return (StatusCode::REQUEST_TIMEOUT, [(CONNECTION, "close")], text).into_response();
            }
        };
        let (permits, body, refusal) = if start.len() <= self.request_bytes {
            (&self.requests, start.into(), "Too many requests are in progress (limits.requests).\n")
        } else {
            (&self.uploads, upload(start, rest, deadline), "Too many uploads are in progress.\n")
        };
        let Ok(_permit) = permits.try_acquire() else {
            self.turned_away.inc();
            return busy(refusal);
        };
        let _counted = Counted::new(&self.in_progress);
        let Ok(response) = slot.working(self.router.clone().oneshot(Request::from_parts(parts, body))).await;
        response
    }

    /// The whole body, or enough to know that it is a long one.
    async fn read_start(&self, body: &mut BodyDataStream) -> Result<Vec<u8>, axum::Error> {
        let mut start = Vec::new();
        while start.len() <= self.request_bytes
            && let Some(chunk) = body.try_next().await?
        {
            start.extend_from_slice(&chunk);
        }
        Ok(start)
    }
}

/// A long body, which its route reads or refuses. It breaks off if it only trickles.
fn upload(start: Vec<u8>, rest: BodyDataStream, deadline: Instant) -> Body {
    let rest = stream::try_unfold((Rest(rest), deadline), async |(mut rest, deadline)| {
        let slow = |_| axum::Error::new("the upload is too slow (limits.body_seconds)");
        let chunk = timeout_at(deadline, rest.0.try_next()).await.map_err(slow)??;
        let earned = Duration::from_secs_f64(chunk.as_ref().map_or(0, Bytes::len) as f64 / SLOWEST_UPLOAD);
        Ok::<_, axum::Error>(chunk.map(|chunk| (chunk, (rest, deadline + earned))))
    });
    Body::from_stream(stream::iter([Ok(start.into())]).chain(rest))
}

/// The part of a long body that has not come yet.
struct Rest(BodyDataStream);

/// Most clients read the answer only when they have sent everything, and closing on them would hide a refusal.
impl Drop for Rest {
    fn drop(&mut self) {
        let mut rest = std::mem::replace(&mut self.0, Body::empty().into_data_stream());
        tokio::spawn(timeout(LINGER, async move { while let Ok(Some(_)) = rest.try_next().await {} }));
    }
}

pub fn busy(text: &'static str) -> Response {
    (StatusCode::SERVICE_UNAVAILABLE, [(RETRY_AFTER, "1")], text).into_response()
}

/// Lowers the gauge when dropped, because a request's future is dropped when its connection closes.
struct Counted<'a>(&'a Gauge);

impl<'a> Counted<'a> {
    fn new(gauge: &'a Gauge) -> Self {
        gauge.inc();
        Self(gauge)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.dec();
    }
}
