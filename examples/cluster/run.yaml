# A forecast of files in a bucket, for `kubectl apply` or `wherecast submit`. Put in your own bucket, and create the Secret:
#   kubectl create secret generic s3 --from-literal AWS_ACCESS_KEY_ID=... --from-literal AWS_SECRET_ACCESS_KEY=...
apiVersion: wherecast.io/v1alpha1
kind: ForecastRun
metadata:
  name: pickups
spec:
  input:
    paths: ["s3://my-bucket/trips/*.zip"]
  time:
    bucket: 1h
    zone: America/New_York
  space:
    s2Level: 15
  horizon: 24
  storage:
    credentialsSecret: s3
  output:
    path: s3://my-bucket/forecasts/pickups
  pods:
    topologySpreadConstraints:
      - {maxSkew: 2, topologyKey: kubernetes.io/hostname, whenUnsatisfiable: ScheduleAnyway}
  deadlines:
    runSeconds: 7200
