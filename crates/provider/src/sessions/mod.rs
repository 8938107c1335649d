//! Browser sessions and invitations.

mod invitations;
mod session;

pub use self::invitations::Invited;
pub use self::session::{Session, Stage};
