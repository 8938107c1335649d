//! Browser sessions and invitations.

mod invitations;
mod session;

pub use self::invitations::ValidInvitation;
pub use self::session::{Session, Stage};
