"""Validates the YAML on standard input against the newest Kubernetes schemas."""

import sys

import yaml
from kubernetes_validate import latest_version, validate

# Kubernetes has no schema for other projects' resources.
FOREIGN = {"PrometheusRule", "ServiceMonitor"}


def main() -> None:
    manifests = [each for each in yaml.safe_load_all(sys.stdin) if each and each["kind"] not in FOREIGN]
    missing = {"CustomResourceDefinition", "Deployment", "Pod"} - {each["kind"] for each in manifests}
    if missing:
        sys.exit(f"no {', '.join(sorted(missing))} to validate")
    for manifest in manifests:
        validate(manifest, latest_version(), strict=True)
    print(f"{len(manifests)} manifests are valid for Kubernetes {latest_version()}")


if __name__ == "__main__":
    main()
