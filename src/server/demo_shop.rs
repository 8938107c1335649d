//! Serves the example shop for `infocard demo`.

use std::ffi::OsStr;
use std::path::Path;

use clap::Parser;
use infocard_provider::Error;
use tokio::net::TcpListener;

#[allow(dead_code, reason = "the demo calls its router, not its main")]
#[path = "../../examples/shop.rs"]
mod example;

/// The shop at `url`, on plain HTTP. It trusts the provider whose metadata is in that file. Never completes unless it fails.
pub async fn serve(socket: TcpListener, url: &str, metadata: &Path) -> Result<(), Error> {
    let failed = |cause: &dyn std::fmt::Display| Error::unavailable(format!("cannot serve the example shop: {cause}"));
    let arguments = ["shop", "--url", url, "--metadata"].map(OsStr::new).into_iter().chain([metadata.as_os_str()]);
    let options = example::Options::try_parse_from(arguments).map_err(|cause| failed(&cause))?;
    let shop = example::shop(&options).map_err(|cause| failed(&cause))?;
    axum::serve(socket, shop).await.map_err(|cause| failed(&cause))
}
