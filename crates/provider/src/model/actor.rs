//! Who acts, from where and when.

use std::net::IpAddr;

use jiff::Timestamp;

/// Who makes a change, as the audit log names them.
#[derive(Clone, Debug)]
pub struct Actor {
    pub name: String,
    pub address: Option<IpAddr>,
}

impl Actor {
    /// For a change that copies what the directory says.
    pub(crate) fn directory() -> Self {
        Self { name: "directory".into(), address: None }
    }

    /// Whoever runs a command on the machine.
    pub fn operator() -> Self {
        let account = ["SUDO_USER", "USER"].into_iter().find_map(|name| std::env::var(name).ok());
        Self {
            name: account.map_or("command line".into(), |account| format!("command line ({account})")),
            address: None,
        }
    }
}

/// Where and when a request was made.
#[derive(Clone, Copy, Debug)]
pub struct RequestContext {
    pub address: IpAddr,
    pub now: Timestamp,
}
