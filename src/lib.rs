//! A WS-Trust identity provider that issues Information Cards and SAML tokens.
//!
//! The `infocard` program is the provider, its portal and a selector. This library is for relying
//! parties: a [`Verifier`] checks a token and hands back its claims. A web site asks for a card with a
//! [`SignInTag`], and takes each token once with a [`ReplayGuard`]. A [`WebService`] checks that the
//! sender of a SOAP request holds its token's key, and writes its WSDL from a [`ServiceDescription`].

// The feature makes everything public, which hides dead code and would ask for docs on all of it.
#![cfg_attr(not(feature = "internals"), warn(missing_docs))]

// The example shop, which the demo serves, names this crate as any other program would.
extern crate self as infocard;

mod cli;
mod server;

#[doc(hidden)]
pub use cli::main;
pub use infocard_relying_party::{
    Call, Error, ErrorKind, ReplayGuard, ServiceDescription, SignInTag, Subject, Token, Unproven, Verifier, WebService,
};

/// For this package's own tests, fuzz targets and benchmarks. Nothing here is promised.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use infocard_protocol::{self as protocol, crypto, xml};
    pub use {infocard_provider as provider, infocard_selector as selector};

    pub mod server {
        pub use crate::server::*;
    }
}
