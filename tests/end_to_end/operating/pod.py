"""Stands in for a kubelet: lays out the chart's pod under a folder, and runs `mayday check` in it.

Usage: pod.py BINARY FOLDER < manifests. FOLDER/objects/NAME/KEY holds the Secrets and ConfigMaps
that the chart only refers to.
"""

import subprocess
import sys
from pathlib import Path

import yaml

binary, root = sys.argv[1], Path(sys.argv[2])
manifests = [manifest for manifest in yaml.safe_load_all(sys.stdin) if manifest]
pod = next(it for it in manifests if it["kind"] == "StatefulSet")["spec"]["template"][
    "spec"
]
(container,) = pod["containers"]
mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
FIELDS = {
    "metadata.name": "mayday-0",
    "status.podIP": "127.0.0.1",
    "spec.nodeName": "voice-b",
}


def rooted(text):
    """Only what is mounted moves, so a path outside every mount is not found."""
    for path in set(mounts.values()) - {"/tmp"}:
        text = text.replace(f"{path}/", f"{root}/pod{path}/")
    return text


def files_of(source):
    name = source.get("name") or source["secretName"]
    rendered = [
        it["data"]
        for it in manifests
        if it["kind"] == "ConfigMap" and it["metadata"]["name"] == name
    ]
    data = (
        rendered[0]
        if rendered
        else {
            file.name: file.read_text() for file in (root / "objects" / name).iterdir()
        }
    )
    return (
        {item["path"]: data[item["key"]] for item in source["items"]}
        if "items" in source
        else data
    )


for path in mounts.values():
    Path(f"{root}/pod{path}").mkdir(parents=True, exist_ok=True)
for volume in pod["volumes"]:
    for holder in volume.get("projected", {}).get("sources", [volume]):
        source = holder.get("secret") or holder.get("configMap")
        for name, text in (files_of(source) if source else {}).items():
            Path(f"{root}/pod{mounts[volume['name']]}", name).write_text(rooted(text))

environment = {}
for variable in container["env"]:
    value = (
        variable.get("value") or FIELDS[variable["valueFrom"]["fieldRef"]["fieldPath"]]
    )
    for name, earlier in environment.items():
        value = value.replace(f"$({name})", earlier)
    environment[variable["name"]] = rooted(value)

arguments = [rooted(argument) for argument in container["args"][1:]]
sys.exit(
    subprocess.run(
        [binary, "check", *arguments], env=environment, check=False
    ).returncode
)
