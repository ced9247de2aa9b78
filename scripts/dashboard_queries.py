"""Prints the queries of a Grafana dashboard as Prometheus rules, so that promtool can check them."""

import json
import sys
from pathlib import Path


def main(dashboard: Path) -> None:
    panels = json.loads(dashboard.read_text())["panels"]
    queries = [target["expr"].replace("$__rate_interval", "5m") for panel in panels for target in panel["targets"]]
    rules = [{"record": f"query:{number}", "expr": query} for number, query in enumerate(queries)]
    print(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
