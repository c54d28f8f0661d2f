"""Gives Schemathesis a token of the right role, and ids that exist, so that it gets past 401 and 404."""

import itertools
import os
import zlib

import requests
import schemathesis

API = os.environ["GATEWAY"] + "/api/v1"
numbers = itertools.count()


def call(role, path, body=None):
    method = "GET" if body is None else "POST"
    headers = {"Authorization": f"Bearer {role}"}
    response = requests.request(
        method, API + path, json=body, headers=headers, timeout=30
    )
    response.raise_for_status()
    return response.json()


def report():
    """A new report's id, and its case's."""
    name = f"report-{next(numbers)}"
    position = {"latitude": 48.14, "longitude": 11.58}
    body = {
        "id": name,
        "trigger": "manual",
        "position": position,
        "capabilities": [{"action": "honk"}],
    }
    return name, call("telematics", "/vehicle/reports", body)["case"]


def asked_report():
    """A report with a request waiting, so that a long poll returns at once."""
    name, case = report()
    call("supervisor", f"/cases/{case}/requests", {"action": "honk"})
    return name


def sign_in():
    response = requests.post(API + "/session", json=USER, timeout=30)
    response.raise_for_status()
    return response.cookies["mayday_session"], response.json()["csrf"]


USER = {"name": "generated", "password": "a long enough phrase"}
call("admin", "/users", USER | {"roles": ["advisor"]})
call("admin", "/users", USER | {"name": "spare", "roles": ["advisor"]})
# Made now, because generated sign-ins soon get this address throttled.
SESSION, SESSION_TO_END = sign_in(), sign_in()


@schemathesis.auth(refresh_interval=None)
class Credentials:
    """A role's name, which is also its token, or else a sign-in."""

    def get(self, case, context):
        ways = case.operation.definition.raw["security"]
        roles = [way["token"][0] for way in ways if "token" in way]
        if ways and not roles:
            return (
                SESSION_TO_END if case.operation.method.upper() == "DELETE" else SESSION
            )
        return "supervisor" if "supervisor" in roles or not roles else roles[0]

    def set(self, case, credentials, context):
        if isinstance(credentials, str):
            case.headers["Authorization"] = f"Bearer {credentials}"
        else:
            case.cookies["mayday_session"], case.headers["X-CSRF-Token"] = credentials


@schemathesis.hook
def before_call(context, case, kwargs):
    path, given = case.operation.path.removeprefix("/api/v1"), case.path_parameters
    if path == "/cases" and isinstance(case.query.get("cursor"), str):
        case.query["cursor"] = call("supervisor", "/cases?limit=1")["next"] or ""
    if path.startswith("/reports") and isinstance(case.query.get("zone"), str):
        case.query["zone"] = "Europe/Berlin"
    if (
        path.startswith("/directory")
        and case.headers.get("If-Match")
        and next(numbers) % 4
    ):
        case.headers["If-Match"] = "*"
    if given.get("name") == USER["name"]:
        given["name"] = "spare"  # So that the sign-in lasts.
    if not isinstance(given.get("id"), str) or not given["id"]:
        return
    if path == "/vehicle/reports/{id}/requests":
        given["id"] = asked_report()
    elif zlib.crc32(given["id"].encode(errors="replace")) % 8 == 0:
        pass  # Some stay unknown.
    elif path.startswith("/vehicle"):
        given["id"] = asked_report()
        answered = case.body.get("request") if isinstance(case.body, dict) else None
        if isinstance(answered, str) and answered.strip():
            waiting = call("telematics", f"/vehicle/reports/{given['id']}/requests")
            case.body["request"] = waiting["requests"][0]["id"]
    elif path.endswith(("/close", "/merge")):
        given["id"] = report()[1]
    elif path.startswith("/cases"):
        given["id"] = os.environ["CALL"]
    elif path.startswith("/psaps"):
        given["id"] = "default"
