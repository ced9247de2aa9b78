import json
import subprocess

import pytest
import yaml
from conftest import BINARY, REPOSITORY
from jsonschema import Draft7Validator

# The health checks are settings of Argo CD and Flux, and no runs.
EXAMPLES = sorted(path for path in REPOSITORY.glob("examples/**/*.yaml") if not path.stem.endswith("-health"))


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(subprocess.check_output([BINARY, "schema"]))
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def test_an_editor_accepts_every_example_and_the_same_on_a_schedule(validator):
    assert EXAMPLES
    for example in EXAMPLES:
        run = yaml.safe_load(example.read_text())
        validator.validate(run)
        spec = {"schedule": "5 * * * *", "template": {"spec": run["spec"]}}
        validator.validate(run | {"kind": "ForecastSchedule", "spec": spec})


@pytest.mark.parametrize(
    ("change", "path"),
    [
        ({"horizn": 3}, "$.spec"),
        ({"space": {"s2Level": 31}}, "$.spec.space.s2Level"),
        ({"target": {"aggregate": "avg"}}, "$.spec.target.aggregate"),
        ({"models": {"local": [{"kind": "rls", "lag": 2}]}}, "$.spec.models.local[0]"),
    ],
)
def test_an_editor_points_at_a_mistake(validator, change, path):
    run = yaml.safe_load(EXAMPLES[0].read_text())
    run["spec"] |= change
    assert [error.json_path for error in validator.iter_errors(run)] == [path]
