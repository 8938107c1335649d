//! A private OpenLDAP server on loopback ports, which takes passwords only over TLS.

use std::process::Stdio;

use infocard::internals::crypto::{Purpose, Subject};

use super::outside::{self, Daemon, Folder, free_port};
use super::provider::Builder;
use super::{TestProvider, keys};

pub const BASE: &str = "dc=example";

/// The attributes by which Active Directory names, identifies and disables an account.
const WINDOWS_SCHEMA: &str = "\
attributetype (1.2.840.113556.1.4.2 NAME 'objectGUID' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40)
attributetype (1.2.840.113556.1.4.8 NAME 'userAccountControl' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27)
attributetype (1.2.840.113556.1.4.96 NAME 'pwdLastSet' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27)
attributetype (1.2.840.113556.1.4.159 NAME 'accountExpires' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27)
attributetype (1.2.840.113556.1.4.221 NAME 'sAMAccountName' SUP name)";

pub struct Slapd {
    daemon: Option<Daemon>,
    pub folder: Folder,
    /// With StartTLS.
    pub ldap: String,
    pub ldaps: String,
    port: u16,
}

impl Slapd {
    /// It has the user `ada`, with the password `secret`, in the group `sales`.
    pub fn start() -> Self {
        let (folder, port) = (Folder::new(), free_port());
        let subject = Subject { hosts: &["127.0.0.1".into()], ..keys::subject("slapd", Purpose::Server) };
        let identity = keys::CA.issue(keys::key("site"), &subject).unwrap();
        folder.write("tls.crt", identity.certificate.to_pem());
        folder.write("tls.key", identity.key.to_pem().unwrap());
        folder.write("ca.crt", keys::CA.0.certificate.to_pem());
        folder.write("data/reader", "reading\r\n");
        folder.write("slapd.conf", configuration(folder.path("").to_str().unwrap()));
        let (ldap, ldaps) = (format!("ldap://127.0.0.1:{}", free_port()), format!("ldaps://127.0.0.1:{port}"));
        let mut slapd = Self { daemon: None, folder, ldap, ldaps, port };
        slapd.resume();
        slapd.change(&format!(
            "dn: {BASE}\nobjectClass: domain\n\n\
             dn: cn=reader,{BASE}\nobjectClass: person\nsn: reader\nuserPassword: reading\n\n\
             dn: ou=people,{BASE}\nobjectClass: organizationalUnit\n\n\
             dn: ou=groups,{BASE}\nobjectClass: organizationalUnit\n\n{}\
             dn: cn=Sales,ou=groups,{BASE}\nobjectClass: groupOfNames\nmember: {}\n",
            person("ada", "givenName: Ada\nmail: ada@example.com"),
            dn("ada")
        ));
        slapd
    }

    /// A provider that uses this directory over LDAPS.
    pub fn provider(&self) -> Builder {
        self.attach(TestProvider::builder())
    }

    pub fn attach(&self, provider: Builder) -> Builder {
        provider
            .set("ldap.urls", &self.ldaps)
            .set("ldap.trust", self.folder.path("ca.crt").display())
            .set("ldap.base", format!("ou=people,{BASE}"))
            .set("ldap.bind_dn", format!("cn=reader,{BASE}"))
            .set("ldap.bind_password_file", self.folder.path("data/reader").display())
    }

    /// Applies LDIF with OpenLDAP's own client. A record with no `changetype` is added.
    #[track_caller]
    pub fn change(&self, ldif: &str) {
        let mut command = self.folder.command(&format!("ldapmodify -a -x -H {} -D cn=root,{BASE} -w root", self.ldaps));
        outside::run(command.env("LDAPTLS_CACERT", self.folder.path("ca.crt")), ldif).ok();
    }

    /// With no value, removes the attribute.
    #[track_caller]
    pub fn set(&self, name: &str, attribute: &str, value: Option<&str>) {
        let value = value.map(|value| format!("{attribute}: {value}\n")).unwrap_or_default();
        self.change(&format!("dn: {}\nchangetype: modify\nreplace: {attribute}\n{value}", dn(name)));
    }

    pub fn rename(&self, name: &str, new_name: &str) {
        self.change(&format!("dn: {}\nchangetype: modrdn\nnewrdn: uid={new_name}\ndeleteoldrdn: 1\n", dn(name)));
    }

    pub fn remove(&self, name: &str) {
        self.change(&format!("dn: {}\nchangetype: delete\n", dn(name)));
    }

    pub fn halt(&mut self) {
        self.daemon = None;
    }

    pub fn resume(&mut self) {
        let mut command = self.folder.command(&format!("slapd -d 0 -f slapd.conf -h '{} {}'", self.ldap, self.ldaps));
        self.daemon = Some(Daemon::start(command.stderr(Stdio::inherit()), self.port));
    }
}

pub fn dn(name: &str) -> String {
    format!("uid={name},ou=people,{BASE}")
}

/// The LDIF of a user with the password `secret`.
pub fn person(name: &str, more: &str) -> String {
    let classes = "objectClass: inetOrgPerson\nobjectClass: extensibleObject";
    format!("dn: {}\n{classes}\ncn: {name}\nsn: Byron\nuserPassword: secret\n{more}\n\n", dn(name))
}

/// Like Active Directory, it takes a bind with an empty password, and cuts off a search that is not paged.
fn configuration(folder: &str) -> String {
    let schemas =
        ["core", "cosine", "nis", "inetorgperson"].map(|name| format!("include /etc/ldap/schema/{name}.schema\n"));
    format!(
        "{}{WINDOWS_SCHEMA}\nmodulepath /usr/lib/ldap\nmoduleload back_mdb\nmoduleload memberof\nmoduleload ppolicy\n\
         TLSCertificateFile {folder}/tls.crt\nTLSCertificateKeyFile {folder}/tls.key\nsecurity tls=1\n\
         allow bind_anon_dn\nsizelimit size.soft=300 size.hard=300 size.prtotal=1000\n\
         database mdb\nsuffix {BASE}\nrootdn cn=root,{BASE}\nrootpw root\ndirectory {folder}/data\ndbnosync\n\
         access to * by dn.exact=cn=reader,{BASE} read by anonymous auth\n\
         overlay memberof\noverlay ppolicy\n",
        schemas.concat()
    )
}
