//! Native messaging: JSON on standard input and output, each message after its length.

use std::io::{ErrorKind, Read, Write};

use infocard_protocol::crypto::Secret;
use infocard_protocol::xml::parse_base64;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::trouble::Trouble;
use crate::Error;

/// Enough for the largest card in base64.
const USUAL_LIMIT: usize = 3 * 1024 * 1024;
/// For a card store. Browsers pass on little more than this.
const STORE_LIMIT: usize = 48 * 1024 * 1024;
/// Browsers take 1 MB at a time from a host. Quoting can double a part.
const PART_BYTES: usize = 400 * 1024;

#[derive(Default)]
pub(super) struct Channel {
    takes_stores: bool,
    is_closed: bool,
}

/// A file's content, which travels as base64.
pub(super) struct File(pub Secret);

/// A password, PIN or passphrase.
#[derive(Clone, Default)]
pub(super) struct Typed(pub Zeroizing<String>);

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case", deny_unknown_fields)]
enum Answer {
    Agree { text: Typed },
    Decline {},
}

impl Channel {
    /// Whether the window has gone.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    pub fn take_stores(&mut self) {
        self.takes_stores = true;
    }

    pub fn receive<T: DeserializeOwned>(&mut self) -> Result<T, Error> {
        let mut length = [0; 4];
        self.read(&mut length)?;
        let limit = if self.takes_stores { STORE_LIMIT } else { USUAL_LIMIT };
        let length = usize::try_from(u32::from_ne_bytes(length)).ok().filter(|length| *length <= limit);
        let length = length.ok_or_else(|| Error::refused(format!("a message may have at most {limit} bytes")))?;
        let mut message = Secret::new(vec![0; length]);
        self.read(&mut message)?;
        serde_json::from_slice(&message).map_err(not_understood)
    }

    /// Gives what the person typed. A refusal gives [`Error::Declined`].
    pub fn ask(&mut self, question: Value) -> Result<Zeroizing<String>, Error> {
        send(&json!({ "type": "ask", "question": question }))?;
        match self.receive()? {
            Answer::Agree { text } => Ok(text.0),
            Answer::Decline {} => Err(Error::Declined),
        }
    }

    pub fn reply(&self, outcome: Result<Value, Trouble>) -> Result<(), Error> {
        send(&match outcome {
            Ok(result) => json!({ "type": "done", "result": result }),
            Err(trouble) => json!({ "type": "trouble", "trouble": trouble }),
        })
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<(), Error> {
        std::io::stdin().read_exact(buffer).map_err(|cause| {
            self.is_closed = true;
            if cause.kind() == ErrorKind::UnexpectedEof { Error::Declined } else { broken(cause) }
        })
    }
}

/// Any thread may call this. A long message goes as parts of its text, which the extension joins.
pub(super) fn send(message: &Value) -> Result<(), Error> {
    let (text, mut out) = (Zeroizing::new(message.to_string()), std::io::stdout().lock());
    let mut write = |frame: &str| {
        let length = u32::try_from(frame.len()).unwrap_or(u32::MAX).to_ne_bytes();
        out.write_all(&length).and_then(|()| out.write_all(frame.as_bytes())).and_then(|()| out.flush()).map_err(broken)
    };
    if text.len() <= PART_BYTES {
        return write(&text);
    }
    let mut rest = text.as_str();
    while !rest.is_empty() {
        let (part, later) = rest.split_at(rest.floor_char_boundary(PART_BYTES));
        write(&json!({ "type": "part", "text": part, "last": later.is_empty() }).to_string())?;
        rest = later;
    }
    Ok(())
}

pub(super) fn parse<T: DeserializeOwned>(message: Value) -> Result<T, Error> {
    serde_json::from_value(message).map_err(not_understood)
}

fn not_understood(cause: serde_json::Error) -> Error {
    Error::refused(format!("the extension's message is not understood: {cause}"))
}

fn broken(cause: std::io::Error) -> Error {
    Error::refused(format!("the connection to the browser is broken: {cause}"))
}

impl Typed {
    /// None if nothing was typed.
    pub fn given(&self) -> Option<&str> {
        Some(self.0.as_str()).filter(|text| !text.is_empty())
    }
}

impl<'de> Deserialize<'de> for Typed {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        String::deserialize(input).map(|text| Self(text.into()))
    }
}

impl<'de> Deserialize<'de> for File {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let bytes = parse_base64(&Typed::deserialize(input)?.0);
        bytes.map(|bytes| Self(bytes.into())).ok_or_else(|| serde::de::Error::custom("a file must be in base64"))
    }
}
