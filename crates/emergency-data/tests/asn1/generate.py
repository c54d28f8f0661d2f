"""Prints seeded random MSDs encoded by asn1tools, one JSON object a line, each with its values.

A message is "canonical", "explicit" (it spells out flags that equal their default) or "later" (it
has a vehicle type and fields that a later edition might add).
"""

import base64
import functools
import json
import random
import sys
from pathlib import Path
from string import Template
from typing import Any

import asn1tools

KINDS = [
    *("m1", "m2", "m3", "n1", "n2", "n3"),
    *(f"l{number}e" for number in range(1, 8)),
    *("o", "r", "s", "t", "g", "sa", "sb", "sc", "sd", "other"),
]
STORES = ["gasoline", "diesel", "cng", "lpg", "electric", "hydrogen", "other"]
IMPACTS = [
    "unknown",
    "no-impact",
    "front",
    "rear",
    "driver-side",
    "other-side",
    "other",
]


def kinds(version: int) -> list[str]:
    return KINDS if version == 3 else KINDS[:13]


def stores(version: int) -> list[str]:
    return STORES[:6] if version == 1 else STORES


@functools.cache
def codec(version: int, style: str) -> Any:
    absent = "OPTIONAL" if style == "explicit" else "DEFAULT FALSE"
    module = Template(Path(__file__).with_name("msd.asn").read_text()).substitute(
        kinds=", ".join(kinds(version)),
        stores=", ".join(f"{store} BOOLEAN {absent}" for store in stores(version)),
        optional="" if version == 3 else "OPTIONAL",
        later_kind=", hovercraft" if style == "later" else "",
        later_field=", later Coordinate OPTIONAL" if style == "later" else "",
    )
    return asn1tools.compile_string(module, "uper")


def between(rng: random.Random, low: int, high: int) -> int:
    return rng.choice([low, high, rng.randint(low, high), rng.randint(low, high)])


def flip(rng: random.Random) -> bool:
    return rng.random() < 0.5


def relative_oid(arcs: list[int]) -> bytes:
    """asn1tools has no RELATIVE-OID: take the tail of an absolute one under 0.0."""
    oid = oid_codec().encode("Oid", ".".join(map(str, [0, 0, *arcs])))
    return bytes(oid[2:])


@functools.cache
def oid_codec() -> Any:
    module = "O DEFINITIONS ::= BEGIN Oid ::= OBJECT IDENTIFIER END"
    return asn1tools.compile_string(module, "uper")


def severity(rng: random.Random) -> tuple[bytes, dict[str, Any]]:
    impact = rng.choice(IMPACTS)
    rollover = {"rollover": flip(rng)} if flip(rng) else {}
    limit = between(rng, 100, 255)
    parts = {axis: between(rng, -255, 255) for axis in "xy"}
    value = {"impact": impact, **rollover, "delta": {"limit": limit, **parts}}
    delta_v = {"range_limit": limit, **parts}
    expected = {"impact": impact.replace("-", "_"), **rollover, "delta_v": delta_v}
    return codec(3, "canonical").encode("Severity", value), expected


def random_core(rng: random.Random, version: int) -> dict[str, Any]:
    core: dict[str, Any] = {
        "number": between(rng, 0, 255),
        "automatic": flip(rng),
        "test": flip(rng),
        "trusted": flip(rng),
        "kind": rng.choice(kinds(version)),
        "vin": "".join(rng.choices("0123456789ABCDEFGHJKLMNPRSTUVWXYZ", k=17)),
        "stores": {store: flip(rng) for store in stores(version) if flip(rng)},
        "timestamp": between(rng, 0, 2**32 - 1),
        "latitude": between(rng, -(2**31), 2**31 - 1),
        "longitude": between(rng, -(2**31), 2**31 - 1),
        "direction": rng.choice([255, between(rng, 0, 179), between(rng, 0, 179)]),
    }
    for step in ("n1", "n2"):
        if version == 3 or flip(rng):
            core[step] = {way: between(rng, -512, 511) for way in ("north", "east")}
    if flip(rng):
        core["occupants"] = between(rng, 0, 255)
    return core


def example(rng: random.Random) -> dict[str, Any]:
    version = rng.choice([1, 2, 3])
    style = rng.choice(["canonical", "canonical", "explicit", "later"])
    core = random_core(rng, version)
    names = {
        "number": "message_id",
        "trusted": "position_trusted",
        "kind": "vehicle_type",
        "n1": "recent_n1",
        "n2": "recent_n2",
    }
    msd = {names.get(name, name): value for name, value in core.items()}
    propulsion = [store for store, present in msd.pop("stores").items() if present]
    msd |= {"version": version, "propulsion": propulsion}
    if style == "later":
        core |= {"kind": "hovercraft", "later": 7}
        core["stores"]["later"] = -7
        del msd["vehicle_type"]

    message: dict[str, Any] = {"core": core}
    expected_severity = None
    if flip(rng):
        arcs = [between(rng, 0, 2**32 - 1) for _ in range(rng.randint(1, 2))]
        data = rng.randbytes(between(rng, 0, 88))
        if flip(rng):
            arcs = [8, 1]
            data, expected_severity = severity(rng)
        message["addition"] = {"oid": relative_oid(arcs), "data": data}
        msd["addition"] = {"oid": arcs, "data": base64.b64encode(data).decode()}

    asn1 = codec(version, style)
    if version == 1:
        encoded = asn1.encode("Unwrapped", {"version": version, "message": message})
    else:
        inner = asn1.encode("Message", message)
        encoded = asn1.encode("Wrapped", {"version": version, "message": inner})
    return {
        "style": style,
        "hex": encoded.hex(),
        "msd": msd,
        "severity": expected_severity,
    }


if __name__ == "__main__":
    seeded = random.Random(15722)
    for _ in range(int(sys.argv[1])):
        print(json.dumps(example(seeded)))
