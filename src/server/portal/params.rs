//! The fields of a query or of a posted form.

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use infocard_protocol::xml::quoted;
use infocard_provider::Error;
use serde::de::DeserializeOwned;

use super::reply::Failure;

#[derive(Default)]
pub struct Params {
    texts: Vec<(String, String)>,
    files: Vec<(String, Bytes)>,
}

impl Params {
    pub fn of_query(query: &[u8]) -> Self {
        let mut params = Self::default();
        url::form_urlencoded::parse(query).for_each(|(name, value)| params.add_text(&name, &value));
        params
    }

    /// It needs no timeout, because admission has already set one on the body.
    pub async fn of_body(mut request: Request, most: usize) -> Result<Self, Failure> {
        DefaultBodyLimit::max(most).apply(&mut request);
        Self::read(request).await.map_err(|status| match status {
            StatusCode::PAYLOAD_TOO_LARGE => {
                Failure::new(status, format!("this form takes at most {} KiB, files included", most / 1024))
            }
            _ => Failure::new(StatusCode::BAD_REQUEST, "the form did not arrive whole, or not in time"),
        })
    }

    async fn read(request: Request) -> Result<Self, StatusCode> {
        if !request.headers().get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/")) {
            return Ok(Self::of_query(&Bytes::from_request(request, &()).await.map_err(|cause| cause.status())?));
        }
        let mut parts = Multipart::from_request(request, &()).await.map_err(|cause| cause.status())?;
        let mut params = Self::default();
        while let Some(part) = parts.next_field().await.map_err(|cause| cause.status())? {
            let (name, is_file) = (part.name().unwrap_or_default().to_owned(), part.file_name().is_some());
            let content = part.bytes().await.map_err(|cause| cause.status())?;
            if is_file {
                params.files.push((name, content));
            } else {
                params.add_text(&name, &String::from_utf8_lossy(&content));
            }
        }
        Ok(params)
    }

    /// Browsers send each line break as CR LF. PostgreSQL takes no NUL.
    fn add_text(&mut self, name: &str, value: &str) {
        self.texts.push((name.into(), value.replace("\r\n", "\n").replace('\0', "\u{FFFD}")));
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.texts.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn all(&self, name: &str) -> Vec<&str> {
        self.pairs().filter(|(key, _)| *key == name).map(|(_, value)| value).collect()
    }

    /// As it was typed. Empty if there is no such field.
    pub fn text(&self, name: &str) -> &str {
        self.pairs().find(|(key, _)| *key == name).map_or("", |(_, value)| value)
    }

    /// Without the space round it, unless nothing is left.
    pub fn given(&self, name: &str) -> Option<String> {
        Some(self.text(name).trim()).filter(|text| !text.is_empty()).map(str::to_owned)
    }

    pub fn is_ticked(&self, name: &str) -> bool {
        self.text(name) == "true"
    }

    /// The lines that are not empty, from all the fields of this name.
    pub fn lines<T: FromIterator<String>>(&self, name: &str) -> T {
        let lines = self.all(name).into_iter().flat_map(str::lines).map(str::trim);
        lines.filter(|line| !line.is_empty()).map(str::to_owned).collect()
    }

    /// Lines written `NAME=VALUE`.
    pub fn assignments(&self, name: &'static str) -> Result<Vec<(String, String)>, Error> {
        let split = |line: &String| {
            let (left, right) = line
                .split_once(" = ")
                .or_else(|| line.split_once('='))
                .ok_or_else(|| Error::invalid(format!("the line {} needs an equals sign", quoted(line))).field(name))?;
            Ok((left.trim().to_owned(), right.trim().to_owned()))
        };
        self.lines::<Vec<_>>(name).iter().map(split).collect()
    }

    /// The values of an enum, as its JSON spells them.
    pub fn choices<T: DeserializeOwned>(&self, name: &'static str) -> Result<Vec<T>, Error> {
        self.lines::<Vec<_>>(name).iter().map(|value| choice(value, name)).collect()
    }

    pub fn choice<T: DeserializeOwned>(&self, name: &'static str) -> Result<T, Error> {
        choice(self.text(name), name)
    }

    pub fn number<T: std::str::FromStr>(&self, name: &'static str) -> Result<Option<T>, Error> {
        let refuse = |text: &str| Error::invalid(format!("{} is no whole number in range", quoted(text))).field(name);
        self.given(name).map(|text| text.parse().map_err(|_| refuse(&text))).transpose()
    }

    /// None if no file was chosen.
    pub fn file(&self, name: &str) -> Option<&[u8]> {
        self.files.iter().find(|(key, content)| key == name && !content.is_empty()).map(|(_, content)| &**content)
    }

    pub fn required_file(&self, name: &'static str) -> Result<&[u8], Error> {
        self.file(name).ok_or_else(|| Error::invalid("choose a file that is not empty").field(name))
    }
}

pub fn choice<T: DeserializeOwned>(value: &str, field: &'static str) -> Result<T, Error> {
    serde_json::from_value(value.into())
        .map_err(|_| Error::invalid(format!("{} is not one of the choices", quoted(value))).field(field))
}
