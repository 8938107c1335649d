//! The provider's settings. `config/infocard.toml` explains each key and holds its default.

mod ldap;
mod load;
mod portal;
mod sections;
mod values;

pub use self::ldap::{Ldap, Schema};
pub use self::load::{FILE_NAME, REFERENCE};
pub use self::portal::{Portal, Smtp, SmtpSecurity};
pub use self::sections::*;
pub use self::values::{days, host_in, public_url, seconds};
