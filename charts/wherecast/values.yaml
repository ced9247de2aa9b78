# One image serves the operator and the stage pods.
image:
  repository: wherecast
  tag: "" # default: the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: [] # names of Secrets, needed here and in each run's namespace

# The namespaces to watch, and the only ones in which the operator gets any rights. Default: all.
namespaces: []

# What whoever creates a run may ask for.
runs:
  serviceAccounts: [] # names allowed in pods.serviceAccountName
  allowNodeIdentity: false # storage.nodeIdentity, which lends a run the node's cloud role
  # Defaults for the `pods` of every run, as in {tolerations: [...], resources: {all: {cpu: 2}}}.
  # A run's own go over them: maps are merged, and lists are joined.
  pods: {}

# Pods with a volume get the fsGroup 65532. Turn this off where the platform assigns ids, as OpenShift does.
fixedFsGroup: true

crd:
  install: true # upgraded with the chart, and kept when it is uninstalled

rbac:
  aggregate: true # the view, edit and admin roles cover runs and schedules

# The operator's own pods. One leads, and the others stand by.
replicas: 2
logLevel: info
resources:
  requests: {cpu: 50m, memory: 64Mi}
  limits: {memory: 256Mi}
nodeSelector: {}
tolerations: []
priorityClassName: ""
podLabels: {}
podAnnotations: {}

# Needs the Prometheus operator.
serviceMonitor:
  enabled: false
  labels: {}
prometheusRule: # the alerts in monitoring/alerts.yaml
  enabled: false
  labels: {}

# A ConfigMap with monitoring/dashboard.json, for Grafana's sidecar.
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}

# A small S3 server (SeaweedFS), so that a first try needs no cloud account. Not for production.
s3:
  enabled: false
  volumeClaim: "" # without one, its data goes when its pod does
  image:
    repository: chrislusf/seaweedfs
    tag: "4.48"
    pullPolicy: IfNotPresent
