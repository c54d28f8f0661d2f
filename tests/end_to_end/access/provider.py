"""oidc-provider-mock on the port given. It ignores PKCE, so Authlib's check is put in front of it."""

import os
import sys

import flask
import oidc_provider_mock
from authlib.oauth2.rfc7636 import create_s256_code_challenge

os.environ["AUTHLIB_INSECURE_TRANSPORT"] = "1"
app = oidc_provider_mock.app(require_client_registration=False, require_nonce=True)
challenges = set()


@app.before_request
def require_pkce():
    request = flask.request
    if (
        request.path == "/oauth2/authorize"
        and request.args.get("code_challenge_method") == "S256"
    ):
        challenges.add(request.args["code_challenge"])
    if request.path == "/oauth2/token" and (
        create_s256_code_challenge(request.form.get("code_verifier", ""))
        not in challenges
    ):
        return {"error": "invalid_grant"}, 400
    return None


app.run(host="127.0.0.1", port=int(sys.argv[1]), debug=False, use_reloader=False)
