"""usage: python many_runs.py [RUNS]

Applies many small runs at once, and measures the operator. It then does so again with a pod for each task. It needs
what the cluster tests need, a chart installed as they install it, and curl.
"""

import json
import os
import re
import subprocess
import sys
import time
from collections import Counter
from datetime import datetime, timedelta
from typing import Any

SYSTEM = "wherecast-system"
NAMESPACE = f"many-{int(time.time())}"
BUCKET = os.environ.get("WHERECAST_TEST_BUCKET", "test")
IDLE_SECONDS = 60
UNFUSED = {"scaling": {"cellsPerShard": 1999}}


def kubectl(words: str, text: str = "") -> str:
    return subprocess.check_output(["kubectl", "-n", NAMESPACE, *words.split()], input=text, text=True)


def leader() -> str:
    return kubectl(f"get lease wherecast -n {SYSTEM} -o jsonpath={{.spec.holderIdentity}}")


def metrics() -> str:
    return kubectl(f"get --raw /api/v1/namespaces/{SYSTEM}/pods/{leader()}:8080/proxy/metrics")


def requests() -> Counter[str]:
    found = re.findall(r'api_requests_total{method="(\w+)",resource="(\w+)"} (\d+)', metrics())
    return Counter({f"{method} {resource}": int(count) for method, resource, count in found})


def peak_mebibytes() -> float:
    """The leader's peak resident memory, as the kernel counts it."""
    return float(re.findall(r"peak_resident_memory_bytes (\d+)", metrics())[0]) / 2**20


def upload_events() -> str:
    hours = (datetime(2024, 1, 1) + timedelta(hours=hour) for hour in range(240))
    rows = [f"{hour},40.7{site},-74" for hour in hours for site in range(3) for _ in range((hour.hour + site) % 5)]
    return upload("events.csv", "\n".join(["time,lat,lon", *rows]).encode())


def upload(name: str, contents: bytes) -> str:
    key, env = f"{BUCKET}/{NAMESPACE}/{name}", os.environ
    signing = ["--aws-sigv4", f"aws:amz:{env['AWS_REGION']}:s3", "-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD"]
    user = ["--user", f"{env['AWS_ACCESS_KEY_ID']}:{env['AWS_SECRET_ACCESS_KEY']}"]
    command = ["curl", "-fsS", *signing, *user, "-X", "PUT", "--data-binary", "@-", f"{env['AWS_ENDPOINT_URL']}/{key}"]
    subprocess.run(command, input=contents, check=True)
    return f"s3://{key}"


def resource(name: str, events: str, changes: dict[str, Any]) -> str:
    spec = {
        "input": {"paths": [events]},
        "time": {"bucket": "1h"},
        "space": {"s2Level": 13},
        "storage": {"credentialsSecret": "s3"},
        "output": {"path": f"s3://{BUCKET}/{NAMESPACE}/{name}"},
    }
    header = {"apiVersion": "wherecast.io/v1alpha1", "kind": "ForecastRun", "metadata": {"name": name}}
    return json.dumps(header | {"spec": spec | changes})


def run_all(resources: list[str]) -> tuple[float, list[dict[str, Any]]]:
    """Returns the seconds until some runs have all completed, and their pods. It then deletes them."""
    started = time.monotonic()
    kubectl("create -f -", "\n".join(resources))
    kubectl("wait --for=condition=Reconciling=False forecastruns --all --timeout=3h")
    seconds = time.monotonic() - started
    kubectl("wait --for=condition=Ready forecastruns --all --timeout=0")
    pods = json.loads(kubectl("get pods -o json"))["items"]
    kubectl("delete forecastruns --all --cascade=foreground")
    return seconds, pods


def create_namespace() -> None:
    kubectl(f"create namespace {NAMESPACE}")
    credentials = {name: value for name, value in os.environ.items() if name.startswith("AWS_")}
    secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "s3"}, "stringData": credentials}
    kubectl("apply -f -", json.dumps(secret))


def main(runs: int) -> None:
    create_namespace()
    events = upload_events()
    for name, changes in [("fused", {}), ("unfused", UNFUSED)]:
        before = requests()
        seconds, pods = run_all([resource(f"{name}-{number}", events, changes) for number in range(runs)])
        work = sum(count for kind, count in (requests() - before).items() if "leases" not in kind)
        print(f"{runs} {name} runs: {seconds:.0f} s, {len(pods)} pods, {work / runs:.1f} requests a run", flush=True)
    before = requests()
    time.sleep(IDLE_SECONDS)
    print(f"requests in {IDLE_SECONDS} idle seconds: {dict(requests() - before)}")
    print(f"operator's peak memory: {peak_mebibytes():.1f} MiB")
    kubectl(f"delete namespace {NAMESPACE} --wait=false")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
