# How many people will walk past each corner of central Auckland in each of the next 24 hours?
apiVersion: wherecast.io/v1alpha1
kind: ForecastRun
metadata:
  name: auckland
spec:
  input:
    paths: [pedestrians.csv.gz]
  time:
    bucket: 1h
    zone: Pacific/Auckland
  space:
    s2Level: 17 # about 70 m across
  target:
    aggregate: sum
    column: pedestrians
  horizon: 24
  output:
    path: results
