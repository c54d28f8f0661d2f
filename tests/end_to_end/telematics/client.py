"""A maker's back end over gRPC, from stubs that it generates from proto/.

Usage: client.py HOST:PORT TOKEN. It prints a line whenever the other parties are to act.
"""

import importlib
import sys
import tempfile
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import grpc
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from grpc_tools import protoc

PROTO = Path(__file__).resolve().parents[3] / "proto"
SERVICE = "mayday.telematics.v1.TelematicsService"


def generate() -> list[Any]:
    with tempfile.TemporaryDirectory() as out:
        options = [f"-I{PROTO}", f"-I{files('grpc_tools') / '_proto'}"]
        options += [f"--python_out={out}", f"--grpc_python_out={out}"]
        assert protoc.main(["protoc", *options, *map(str, PROTO.rglob("*.proto"))]) == 0
        sys.path.insert(0, out)
        names = ["telematics_pb2", "telematics_pb2_grpc", "crash_report_pb2"]
        return [importlib.import_module(f"mayday.telematics.v1.{n}") for n in names]


def refusal(call: Callable[[], object]) -> grpc.StatusCode:
    try:
        call()
    except grpc.RpcError as error:
        return error.code()
    return grpc.StatusCode.OK


def main(address: str, token: str) -> None:
    api, stubs, crash = generate()
    channel = grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])
    stub = stubs.TelematicsServiceStub(channel)
    auth = {"metadata": [("authorization", f"Bearer {token}")]}

    reflection = ProtoReflectionDescriptorDatabase(channel)
    assert {SERVICE, "grpc.health.v1.Health"} <= set(reflection.get_services())
    assert len(DescriptorPool(reflection).FindServiceByName(SERVICE).methods) == 4
    health = health_pb2_grpc.HealthStub(channel)
    ours, state = (
        health_pb2.HealthCheckRequest(service=SERVICE),
        health_pb2.HealthCheckResponse,
    )
    assert health.Check(ours).status == state.SERVING
    changes = health.Watch(ours)
    assert next(changes).status == state.SERVING

    report = api.ReportRequest(
        id="r1",
        caller="+1 202 555 0123",
        trigger=api.TRIGGER_AUTOMATIC,
        position=crash.Position(latitude=48.1372, longitude=0),
        report=crash.CrashReport(
            occupants=3,
            heading=float("nan"),
            vehicle=crash.Vehicle(category=crash.VEHICLE_CATEGORY_L3E),
        ),
        capabilities=[api.Capability(action="door-lock")],
    )
    code, advisor = grpc.StatusCode, [("authorization", "Bearer advisor")]
    assert refusal(lambda: stub.Report(report)) == code.UNAUTHENTICATED
    assert (
        refusal(lambda: stub.Report(report, metadata=advisor)) == code.PERMISSION_DENIED
    )
    assert (
        refusal(lambda: stub.Report(api.ReportRequest(), **auth))
        == code.INVALID_ARGUMENT
    )
    huge = api.ReportRequest(id="huge", msd=bytes(1 << 20))
    assert refusal(lambda: stub.Report(huge, **auth)) == code.OUT_OF_RANGE
    subject = api.StreamRequestsRequest(id="r1")
    assert refusal(lambda: next(stub.StreamRequests(subject, **auth))) == code.NOT_FOUND
    case = stub.Report(report, **auth).case_id
    assert stub.Report(report, **auth).case_id == case
    print(case, flush=True)

    broken_off = stub.StreamRequests(subject, **auth)
    unlock = next(broken_off).request
    assert (unlock.action, unlock.requested_state) == ("door-lock", "unlocked")
    broken_off.cancel()
    stream = stub.StreamRequests(subject, **auth)
    assert next(stream).request == unlock
    print("unlocking", flush=True)

    # The unlock is still unanswered, and the case may be on another node by now.
    assert next(stream).request.action == "send-data"
    stub.SendResult(
        api.SendResultRequest(id="r1", request=unlock.id, success=True), **auth
    )
    data = api.SendDataRequest(id="r1", report=crash.CrashReport(occupants=4))
    stub.SendData(data, **auth)

    assert list(stream) == []
    assert refusal(lambda: stub.SendData(data, **auth)) == code.FAILED_PRECONDITION
    print("closed", flush=True)
    assert next(changes).status == state.NOT_SERVING


if __name__ == "__main__":
    main(*sys.argv[1:])
