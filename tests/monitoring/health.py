"""Evaluates the health checks for Argo CD and Flux with a real Lua and a real CEL, on each state of a run."""

from pathlib import Path

import celpy
import lupa.lua51
import yaml

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/cluster"


def resource(reason, *true, generation=1):
    kinds = ["Reconciling", "Ready", *(kind for kind in true if kind not in ("Reconciling", "Ready"))]
    conditions = [{"type": kind, "status": str(kind in true), "reason": reason, "message": "why"} for kind in kinds]
    return {"metadata": {"generation": generation}, "status": {"observedGeneration": 1, "conditions": conditions}}


# Each case has a run, and what Argo CD and Flux must make of it.
CASES = [
    ({"metadata": {"generation": 1}, "status": {"observedGeneration": 0}}, "Progressing", "inProgress"),
    (resource("Complete", "Ready", "Complete", generation=2), "Progressing", "inProgress"),
    (resource("Running", "Reconciling"), "Progressing", "inProgress"),
    (resource("Unschedulable", "Reconciling", "Stalled"), "Progressing", "inProgress"),
    (resource("Suspended", "Suspended"), "Suspended", "current"),
    (resource("Complete", "Ready", "Complete"), "Healthy", "current"),
    (resource("InvalidEdit", "Complete"), "Degraded", "failed"),
    (resource("Mistake", "Stalled", "Failed"), "Degraded", "failed"),
]


def in_argo(run):
    scripts = yaml.safe_load((EXAMPLES / "argocd-health.yaml").read_text())["data"]
    lua = lupa.lua51.LuaRuntime()
    lua.globals().obj = lua.table_from(run, recursive=True)
    return lua.execute(scripts["resource.customizations.health.wherecast.io_ForecastRun"]).status


def in_flux(run):
    """Flux looks at the generation, and then at the expressions in this order."""
    if run["status"]["observedGeneration"] != run["metadata"]["generation"]:
        return "inProgress"
    check = yaml.safe_load((EXAMPLES / "flux-health.yaml").read_text())["spec"]["healthCheckExprs"][0]
    cel = celpy.Environment()
    values = {name: celpy.json_to_cel(value) for name, value in run.items()}
    states = ["inProgress", "failed", "current"]
    return next(state for state in states if cel.program(cel.compile(check[state])).evaluate(values))


if __name__ == "__main__":
    for run, *expected in CASES:
        assert [in_argo(run), in_flux(run)] == expected, run
    print(f"{len(CASES)} states of a run are judged rightly")
