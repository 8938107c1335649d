//! The provider for the files in `inputs/clients`, set up as their README says.

use super::outside::{Output, read_shared, shared};
use super::{TestProvider, admin};

pub const APP: &str = "https://app.example.com/";

pub fn input(name: &str) -> String {
    String::from_utf8(read_shared(&format!("inputs/clients/{name}"))).unwrap()
}

/// In single quotes, for a command line.
pub fn input_path(name: &str) -> String {
    format!("'{}'", shared(&format!("inputs/clients/{name}")).display())
}

impl TestProvider {
    pub async fn for_inputs() -> Self {
        let builder = Self::builder().set("endpoints.adfs_addresses", true);
        let provider = builder.set("endpoints.aliases", "https://localhost:8443").start().await;
        provider.cli("user add ann --claim givenname=Ann --claim emailaddress=ann@example.com --password-stdin").ok();
        provider.admin.users.reset_password(&admin(), "ann", "Winter&Spring7").await.unwrap();
        provider.cli(&format!("rp add {APP} --cardless --claim givenname")).ok();
        let crm = input_path("crm.crt");
        provider.cli(&format!("rp add https://crm.example.com/ --cardless --claim givenname --certificate {crm}")).ok();
        provider
    }

    /// Posts to AD FS's password endpoint of the WS-Trust version that the request uses.
    pub async fn post_mixed(&self, request: String) -> String {
        let version = if request.contains("/2005/usernamemixed") { "2005" } else { "13" };
        let post = self.http().post(format!("{}/adfs/services/trust/{version}/usernamemixed", self.url));
        post.header("content-type", "application/soap+xml").body(request).send().await.unwrap().text().await.unwrap()
    }
}

pub fn verify_input(name: &str, audience: &str, time: &str) -> Output {
    let trust = format!("--issuer https://sts.partner.example/ --trust {}", input_path("partner.crt"));
    let line =
        format!("infocard token verify {} --audience {audience} {trust} --at 2026-06-01T{time}Z", input_path(name));
    super::outside::Folder::new().run(&line)
}
