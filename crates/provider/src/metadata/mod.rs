//! The documents that describe the provider to clients and relying parties.

mod documents;

pub(crate) use self::documents::WCF_MOST_BYTES;
pub use self::documents::{ADFS_MEX, COMMON_MEX, Metadata, MetadataKind, WsdlOf};
