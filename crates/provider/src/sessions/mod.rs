//! Browser sessions and invitations.

mod invitations;
mod session;

pub(crate) use self::invitations::no_invitation;
pub use self::invitations::{Invitations, ValidInvitation};
pub use self::session::Session;
pub(crate) use self::session::Sessions;
