"""usage: python on_cluster.py [auckland] [country]

Runs the Auckland example and the country of scale.py on this machine and then on a cluster, both with their files in
the same bucket. It needs what many_runs.py needs.
"""

import json
import subprocess
import sys
import time
from typing import Any

import yaml

from many_runs import BUCKET, NAMESPACE, create_namespace, kubectl, resource, run_all, upload
from scale import COUNTRY
from tasks import BUILT, REPOSITORY


def auckland() -> tuple[str, dict[str, Any]]:
    example = REPOSITORY / "examples/auckland"
    spec = yaml.safe_load((example / "run.yaml").read_text())["spec"]
    events = upload("pedestrians.csv.gz", (example / "pedestrians.csv.gz").read_bytes())
    return events, {name: value for name, value in spec.items() if name not in ("input", "output")}


def country() -> tuple[str, dict[str, Any]]:
    events = f"s3://{BUCKET}/{NAMESPACE}/events.parquet"
    sizes = [f"--{name}={size}" for name, size in COUNTRY.items()]
    subprocess.run([BUILT / "wherecast", "synth", "--output", events, *sizes], check=True)
    return events, {"space": {"s2Level": 15}, "horizon": 24}


def compare(name: str, events: str, changes: dict[str, Any]) -> None:
    started = time.monotonic()
    document = resource(f"{name}-local", events, changes)
    subprocess.run([BUILT / "wherecast", "run", "/dev/stdin"], input=document, text=True, check=True)
    local = time.monotonic() - started
    seconds, pods = run_all([resource(name, events, changes)])
    retries = sum(not pod["metadata"]["name"].endswith("-0") for pod in pods)
    print(f"{name}: {local:.1f} s here, {seconds:.1f} s on the cluster, with {len(pods)} pods and {retries} retries")
    print(json.dumps(describe_stages(pods)), flush=True)


def describe_stages(pods: list[dict[str, Any]]) -> dict[str, str]:
    """When each stage's first pod was made and its last one ended, and how much memory they had."""
    by_stage: dict[str, list[dict[str, Any]]] = {}
    for pod in sorted(pods, key=lambda pod: pod["metadata"]["creationTimestamp"]):
        by_stage.setdefault(pod["metadata"]["labels"]["wherecast.io/stage"], []).append(pod)

    def describe(own: list[dict[str, Any]]) -> str:
        end = max(pod["status"]["containerStatuses"][0]["state"]["terminated"]["finishedAt"] for pod in own)
        memory = own[0]["spec"]["containers"][0]["resources"]["limits"]["memory"]
        return f"{own[0]['metadata']['creationTimestamp'][11:19]} to {end[11:19]}, {memory}"

    return {stage: describe(own) for stage, own in by_stage.items()}


if __name__ == "__main__":
    tasks = {"auckland": auckland, "country": country}
    create_namespace()
    for name in sys.argv[1:] or tasks:
        compare(name, *tasks[name]())
    kubectl(f"delete namespace {NAMESPACE} --wait=false")
