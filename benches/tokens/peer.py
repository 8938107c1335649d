"""The least that an issuer can do with PyPI's xmlsec: build a SAML 2.0 bearer token and sign it.

Usage: peer.py KEY CERTIFICATE. Prints the CPU seconds for one token.
"""

import sys
import time
import uuid

import xmlsec
from lxml import etree

TOKENS = 3000
CLAIMS = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/"
ATTRIBUTES = "".join(
    f'<Attribute Name="{CLAIMS}{name}"><AttributeValue>value</AttributeValue></Attribute>'
    for name in ("givenname", "emailaddress", "privatepersonalidentifier")
)


def issue(key: xmlsec.Key) -> bytes:
    token_id = f"_{uuid.uuid4().hex}"
    now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
    token = etree.fromstring(
        f'<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="{token_id}" Version="2.0" IssueInstant="{now}">'
        '<Issuer>urn:peer</Issuer><Subject><SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer"/>'
        f'</Subject><Conditions NotBefore="{now}"><AudienceRestriction><Audience>https://rp.example/</Audience>'
        f"</AudienceRestriction></Conditions><AttributeStatement>{ATTRIBUTES}</AttributeStatement></Assertion>"
    )
    names = xmlsec.constants
    signature = xmlsec.template.create(token, names.TransformExclC14N, names.TransformRsaSha256)
    token.insert(1, signature)
    reference = xmlsec.template.add_reference(signature, names.TransformSha256, uri=f"#{token_id}")
    xmlsec.template.add_transform(reference, names.TransformEnveloped)
    xmlsec.template.add_transform(reference, names.TransformExclC14N)
    xmlsec.template.add_x509_data(xmlsec.template.ensure_key_info(signature))
    context = xmlsec.SignatureContext()
    context.register_id(token, "ID")
    context.key = key
    context.sign(signature)
    return etree.tostring(token)


def main(key_file: str, certificate_file: str) -> None:
    key = xmlsec.Key.from_file(key_file, xmlsec.constants.KeyDataFormatPem)
    key.load_cert_from_file(certificate_file, xmlsec.constants.KeyDataFormatPem)
    started = time.process_time()
    for _ in range(TOKENS):
        issue(key)
    print((time.process_time() - started) / TOKENS)


if __name__ == "__main__":
    main(*sys.argv[1:])
