# Flux judges runs and schedules rightly by their conditions alone. With these expressions, which need Flux 2.5, it also
# fails at once on an invalid edit or a schedule's failed run, and does not wait for a suspended run.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: forecasts
  namespace: flux-system
spec:
  sourceRef: {kind: GitRepository, name: flux-system}
  path: ./forecasts
  interval: 10m
  prune: true
  wait: true
  timeout: 2h
  healthCheckExprs:
    - apiVersion: wherecast.io/v1alpha1
      kind: ForecastRun
      inProgress: "!has(status.conditions) || status.conditions.exists(it, it.type == 'Reconciling' && it.status == 'True')"
      failed: &failed status.conditions.exists(it, it.type == 'Ready' && it.status == 'False' && it.reason != 'Suspended')
      current: &current status.conditions.exists(it, it.type == 'Ready' && (it.status == 'True' || it.reason == 'Suspended'))
    - apiVersion: wherecast.io/v1alpha1
      kind: ForecastSchedule
      failed: *failed
      current: *current
