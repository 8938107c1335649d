//! The admin API. The routes are made from the OpenAPI document, so neither has an operation that the other lacks.

mod audit;
mod cards;
mod claims;
mod credentials;
mod etags;
mod groups;
mod operation;
mod paging;
mod patch;
mod problem;
mod relying_parties;
mod staff;
mod templates;
mod users;

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::header::{AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::{Next, from_fn_with_state, map_response};
use axum::response::Response;
use axum::routing::{MethodFilter, MethodRouter, get, on};
use infocard_provider::{self as provider, Actor, Provider};
use utoipa::OpenApi;
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{self, Content, Ref, ResponseBuilder, Server};

use self::problem::Problem;
use super::client::ClientAddress;
use super::handler::Shared;

const BASE: &str = "/api/v1";

macro_rules! operations {
    ($($module:ident: $($name:ident),+;)+) => {
        #[derive(OpenApi)]
        #[openapi(
            info(title = "infocard admin API", version = "1"),
            paths($($($module::$name),+),+),
            components(schemas(Problem)),
        )]
        struct Operations;

        fn handler(operation_id: &str, method: MethodFilter) -> Option<MethodRouter<Arc<Provider>>> {
            match operation_id {
                $($(stringify!($name) => Some(on(method, $module::$name)),)+)+
                _ => None,
            }
        }
    };
}

operations! {
    users: list_users, add_user, show_user, edit_user, remove_user, preview_claims;
    credentials: set_password, list_links, add_link, remove_link, add_administrator, remove_administrator,
        remove_authenticator;
    groups: list_groups, add_members, remove_member;
    staff: import_staff_list, export_staff_list, sync_directory;
    templates: list_templates, add_template, show_template, edit_template, remove_template;
    cards: list_cards, issue_cards, refresh_card, revoke_card, allow_card, show_mail_queue, retry_mail;
    relying_parties: list_relying_parties, add_relying_party, import_relying_party, show_relying_party,
        edit_relying_party, remove_relying_party;
    claims: list_claims, add_claim, remove_claim;
    audit: list_audit_entries;
}

pub fn routes(provider: &Arc<Provider>) -> Router<Arc<Provider>> {
    let (mut document, mut router) = (document(provider), Router::new());
    for (path, item) in &mut document.paths.paths {
        let operations = [
            (MethodFilter::GET, &mut item.get),
            (MethodFilter::POST, &mut item.post),
            (MethodFilter::PUT, &mut item.put),
            (MethodFilter::PATCH, &mut item.patch),
            (MethodFilter::DELETE, &mut item.delete),
        ];
        for (method, operation) in operations.into_iter().filter_map(|(method, one)| Some((method, one.as_mut()?))) {
            describe_responses(operation);
            if let Some(handler) = operation.operation_id.as_deref().and_then(|id| handler(id, method)) {
                router = router.route(path, handler);
            }
        }
    }
    // As text it takes far less memory, and a request copies nothing.
    let json = Bytes::from(serde_json::to_vec(&document).unwrap_or_default());
    // The largest JSON is a template with its image in base64.
    let limits = &provider.settings.limits;
    let api = router
        .fallback(async || Problem::new(StatusCode::NOT_FOUND, "there is no such operation; see openapi.json"))
        .layer(DefaultBodyLimit::max(limits.image_bytes.saturating_mul(2).max(limits.request_bytes)))
        .layer(from_fn_with_state(provider.clone(), authorise))
        .route("/openapi.json", get(async move || ([(CONTENT_TYPE, "application/json")], json)))
        .layer(map_response(finish));
    Router::new().nest(BASE, api)
}

fn document(provider: &Provider) -> openapi::OpenApi {
    let mut document = Operations::openapi();
    let bearer = HttpBuilder::new().scheme(HttpAuthScheme::Bearer).description(Some("From `infocard api-token add`"));
    document.components.get_or_insert_default().add_security_scheme("token", SecurityScheme::Http(bearer.build()));
    document.security = Some(vec![SecurityRequirement::new("token", [""; 0])]);
    document.servers = Some(vec![Server::new(provider.settings.address(BASE))]);
    document
}

/// OpenAPI demands a description of each response. Every operation can also give a problem.
fn describe_responses(operation: &mut openapi::path::Operation) {
    let responses = &mut operation.responses.responses;
    for (status, response) in responses.iter_mut() {
        if let (Ok(status), openapi::RefOr::T(response)) = (status.parse::<StatusCode>(), response) {
            response.description = status.canonical_reason().unwrap_or_default().into();
        }
    }
    let content = Content::new(Some(Ref::from_schema_name("Problem")));
    let failure = ResponseBuilder::new().description("A refusal or a failure").content(problem::MEDIA_TYPE, content);
    responses.insert("default".into(), failure.build().into());
}

/// The API ignores cookies, so no web page can make a browser call the API.
async fn authorise(
    State(provider): Shared,
    ClientAddress(address): ClientAddress,
    mut request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let header = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let Some((_, secret)) = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) else {
        return Err(Problem::new(StatusCode::UNAUTHORIZED, "send a bearer token from `infocard api-token add`"));
    };
    let Some(token) = provider.admin.api_tokens.find(secret.trim(), provider::now()).await? else {
        tracing::warn!(%address, "refused an API token");
        return Err(Problem::new(StatusCode::UNAUTHORIZED, "the token is unknown, revoked or expired"));
    };
    if token.read_only && !request.method().is_safe() {
        return Err(Problem::new(StatusCode::FORBIDDEN, "the token may only read"));
    }
    // No user name holds a slash, so no user can pose as a token in the audit log.
    request.extensions_mut().insert(Actor { name: format!("api/{}", token.name), address: Some(address) });
    Ok(next.run(request).await)
}

async fn finish(response: Response) -> Response {
    let mut response = problem::in_place_of_text(response).await;
    let headers = [(CACHE_CONTROL, "no-store"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
