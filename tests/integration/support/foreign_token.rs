//! Holder-of-key tokens that xmlsec1 signs and encrypts, for use as credentials.

use infocard::internals::crypto::{PrivateKey, PublicKey};
use infocard::internals::xml::base64;
use jiff::{SignedDuration, Timestamp};

use super::outside::{Folder, XMLSEC1_IDS};

pub const SELF_ISSUER: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/issuer/self";
pub const PARTNER: &str = "urn:partner";
pub const PPID: &str = "cHBpZA==";

const CLAIMS: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims";
const DS: &str = "http://www.w3.org/2000/09/xmldsig#";
const XENC: &str = "http://www.w3.org/2001/04/xmlenc#";

/// What a token says about its use. The folder holds the recipient's certificate as `service.crt`.
pub struct ForeignToken<'a> {
    pub folder: &'a Folder,
    pub signer: &'a PrivateKey,
    pub audience: &'a str,
}

impl ForeignToken<'_> {
    /// SAML 1.1 with the PPID alone, as Information Card Profile 5.4 and 7.2 describe it.
    pub fn self_issued(&self, holder: &PublicKey) -> String {
        let ((now, end), audience) = (lifetime(), self.audience);
        let (key, signature) = (key_value(holder), signature("http://www.w3.org/2000/09/xmldsig#rsa-sha1"));
        self.sign(&format!(
            "<Assertion xmlns='urn:oasis:names:tc:SAML:1.0:assertion' MajorVersion='1' MinorVersion='1' \
             AssertionID='_credential' Issuer='{SELF_ISSUER}' IssueInstant='{now}'>\
             <Conditions NotBefore='{now}' NotOnOrAfter='{end}'>\
             <AudienceRestrictionCondition><Audience>{audience}</Audience></AudienceRestrictionCondition></Conditions>\
             <AttributeStatement><Subject><SubjectConfirmation>\
             <ConfirmationMethod>urn:oasis:names:tc:SAML:1.0:cm:holder-of-key</ConfirmationMethod>\
             <KeyInfo xmlns='{DS}'>{key}</KeyInfo></SubjectConfirmation></Subject>\
             <Attribute AttributeName='privatepersonalidentifier' AttributeNamespace='{CLAIMS}'>\
             <AttributeValue>{PPID}</AttributeValue></Attribute></AttributeStatement>{signature}</Assertion>"
        ))
    }

    /// SAML 2.0 from [`PARTNER`], about someone called Guest. `key` is the content of the subject's `KeyInfo`.
    pub fn partners(&self, key: &str) -> String {
        self.sign(&self.partners_template(key))
    }

    pub fn partners_template(&self, key: &str) -> String {
        let ((now, end), audience) = (lifetime(), self.audience);
        let signature = signature("http://www.w3.org/2001/04/xmldsig-more#rsa-sha256");
        format!(
            "<Assertion xmlns='urn:oasis:names:tc:SAML:2.0:assertion' Version='2.0' ID='_credential' \
             IssueInstant='{now}'><Issuer>{PARTNER}</Issuer>{signature}<Subject>\
             <SubjectConfirmation Method='urn:oasis:names:tc:SAML:2.0:cm:holder-of-key'><SubjectConfirmationData>\
             <KeyInfo xmlns='{DS}'>{key}</KeyInfo></SubjectConfirmationData></SubjectConfirmation></Subject>\
             <Conditions NotBefore='{now}' NotOnOrAfter='{end}'>\
             <AudienceRestriction><Audience>{audience}</Audience></AudienceRestriction></Conditions>\
             <AttributeStatement>\
             <Attribute Name='{CLAIMS}/givenname'><AttributeValue>Guest</AttributeValue></Attribute>\
             <Attribute Name='{CLAIMS}/privatepersonalidentifier'><AttributeValue>{PPID}</AttributeValue></Attribute>\
             </AttributeStatement></Assertion>"
        )
    }

    /// An `EncryptedKey` with the bytes of that file, which `openssl` wraps for the recipient.
    pub fn wrapped(&self, file: &str) -> String {
        let wrap = "openssl pkeyutl -encrypt -certin -inkey service.crt -pkeyopt rsa_padding_mode:oaep";
        self.folder.run(&format!("{wrap} -in {file} -out wrapped")).ok();
        encrypted_key(&base64(std::fs::read(self.folder.path("wrapped")).unwrap()))
    }

    pub fn encrypted(&self, token: &str) -> String {
        let key = encrypted_key("");
        let template = format!(
            "<EncryptedData xmlns='{XENC}' Type='{XENC}Element'><EncryptionMethod Algorithm='{XENC}aes256-cbc'/>\
             <KeyInfo xmlns='{DS}'>{key}</KeyInfo><CipherData><CipherValue/></CipherData></EncryptedData>"
        );
        self.folder.write("template.xml", template);
        self.folder.write("plain.xml", token);
        let encrypt = "xmlsec1 --encrypt --pubkey-cert-pem service.crt --session-key aes-256";
        self.folder.run(&format!("{encrypt} --xml-data plain.xml template.xml")).ok()
    }

    pub fn sign(&self, template: &str) -> String {
        self.folder.write("issuer.key", self.signer.to_pem().unwrap());
        self.folder.write("template.xml", template);
        self.folder.run(&format!("xmlsec1 --sign --privkey-pem issuer.key {XMLSEC1_IDS} template.xml")).ok()
    }
}

pub fn key_value(key: &PublicKey) -> String {
    let (modulus, exponent) = (base64(key.modulus()), base64(key.exponent()));
    format!(
        "<KeyValue><RSAKeyValue><Modulus>{modulus}</Modulus><Exponent>{exponent}</Exponent></RSAKeyValue></KeyValue>"
    )
}

fn encrypted_key(value: &str) -> String {
    format!(
        "<EncryptedKey xmlns='{XENC}'><EncryptionMethod Algorithm='{XENC}rsa-oaep-mgf1p'/>\
         <CipherData><CipherValue>{value}</CipherValue></CipherData></EncryptedKey>"
    )
}

fn signature(method: &str) -> String {
    let exclusive = "http://www.w3.org/2001/10/xml-exc-c14n#";
    let digest = if method.ends_with("sha1") { format!("{DS}sha1") } else { format!("{XENC}sha256") };
    format!(
        "<Signature xmlns='{DS}'><SignedInfo><CanonicalizationMethod Algorithm='{exclusive}'/>\
         <SignatureMethod Algorithm='{method}'/><Reference URI='#_credential'><Transforms>\
         <Transform Algorithm='{DS}enveloped-signature'/><Transform Algorithm='{exclusive}'/></Transforms>\
         <DigestMethod Algorithm='{digest}'/><DigestValue/></Reference></SignedInfo>\
         <SignatureValue/><KeyInfo><KeyValue/></KeyInfo></Signature>"
    )
}

fn lifetime() -> (String, String) {
    let now = Timestamp::now();
    (format!("{now:.0}"), format!("{:.0}", now + SignedDuration::from_hours(1)))
}
