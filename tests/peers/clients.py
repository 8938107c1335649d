"""Gets a token with MSAL, ADAL or zeep, and prints it. The password comes from standard input.

Usage: clients.py CLIENT METADATA_URL ROOT_CERTIFICATE AUDIENCE USER

Only the libraries' WS-Trust modules are used: their application classes call Microsoft's cloud.
"""

import sys

import requests

OWN_PORT = ("STS", "password_transport_2005")
AD_FS_PORT = ("SecurityTokenService", "UserNameWSTrustBinding_IWSTrustFeb2005Async")


def with_msal(metadata, root, audience, user, password):
    from msal import mex, wstrust_request

    endpoint = mex.send_request(metadata, requests, verify=root)
    address, action = endpoint["address"], endpoint["action"]
    return wstrust_request.send_request(user, password, audience, address, action, requests, verify=root)["token"]


def with_adal(metadata, root, audience, user, password):
    from adal import log, mex, wstrust_request

    context = {"log_context": log.create_log_context(), "verify_ssl": root, "options": {}}
    discovery = mex.Mex(context, metadata)
    discovery.discover()
    policy = discovery.username_password_policy
    request = wstrust_request.WSTrustRequest(context, policy["url"], audience, policy["version"])
    return request.acquire_token(user, password).token


def with_zeep(metadata, root, audience, user, password):
    import zeep
    from lxml import etree
    from zeep.wsse.username import UsernameToken

    session = requests.Session()
    session.trust_env, session.verify = False, root
    token = UsernameToken(user, password)
    client = zeep.Client(metadata, transport=zeep.Transport(session=session), wsse=token)
    parameters = etree.fromstring(f"""
        <all xmlns:t="http://schemas.xmlsoap.org/ws/2005/02/trust" xmlns:a="http://www.w3.org/2005/08/addressing">
          <t:RequestType>http://schemas.xmlsoap.org/ws/2005/02/trust/Issue</t:RequestType>
          <t:KeyType>http://schemas.xmlsoap.org/ws/2005/05/identity/NoProofKey</t:KeyType>
          <AppliesTo xmlns="http://schemas.xmlsoap.org/ws/2004/09/policy">
            <a:EndpointReference><a:Address>{audience}</a:Address></a:EndpointReference>
          </AppliesTo>
        </all>""")
    response = client.bind(*(AD_FS_PORT if "/adfs/" in metadata else OWN_PORT)).Issue(list(parameters))
    holder = next(part for part in response["_value_1"] if part.tag.endswith("}RequestedSecurityToken"))
    return etree.tostring(holder[0])


if __name__ == "__main__":
    get_token = {"msal": with_msal, "adal": with_adal, "zeep": with_zeep}[sys.argv[1]]
    sys.stdout.buffer.write(get_token(*sys.argv[2:], sys.stdin.read()))
