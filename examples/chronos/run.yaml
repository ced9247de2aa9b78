# The Auckland example, with the forecasts of Chronos-2 beside its own. From the repository's root:
#   wherecast run examples/auckland/run.yaml
#   python examples/chronos/forecast.py examples/auckland/results examples/chronos/chronos.parquet
#   wherecast run examples/chronos/run.yaml
apiVersion: wherecast.io/v1alpha1
kind: ForecastRun
metadata:
  name: auckland-chronos
spec:
  input:
    paths: [../auckland/pedestrians.csv.gz]
  time:
    bucket: 1h
    zone: Pacific/Auckland
  space:
    s2Level: 17
  target:
    aggregate: sum
    column: pedestrians
  horizon: 24
  models:
    external: [{name: chronos, path: chronos.parquet}]
  output:
    path: results
