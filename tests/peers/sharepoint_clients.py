"""Has a SharePoint client get a token, and prints the request in which it would pass that on to Microsoft.

Usage: sharepoint_clients.py CLIENT ENDPOINT ROOT_CERTIFICATE USER. The password comes from standard input.

Only the request to ENDPOINT is sent.
"""

import sys

import requests


def with_sharepy(endpoint, user, password):
    from sharepy.auth import SharePointADFS

    SharePointADFS(user, password, login_url=endpoint)._get_token()


def with_office365(endpoint, user, password):
    from office365.runtime.auth.providers.saml_token_provider import SamlTokenProvider
    from office365.runtime.auth.user_credential import UserCredential

    SamlTokenProvider(endpoint, UserCredential(user, password), False)._acquire_service_token_from_adfs(endpoint)


def main(client, endpoint, root, user):
    session = requests.Session()
    session.trust_env, session.verify = False, root

    def post(url, data, **options):
        if url == endpoint:
            return session.post(url, data, **options)
        sys.stdout.buffer.write(data if isinstance(data, bytes) else data.encode())
        sys.exit(0)

    requests.post = post
    {"sharepy": with_sharepy, "office365": with_office365}[client](endpoint, user, sys.stdin.read())
    sys.exit("the client passed no token on")


if __name__ == "__main__":
    main(*sys.argv[1:])
