{{- /* A template, because Helm never upgrades what is in crds/. Deleting it would delete every run. */}}
{{- if .Values.crd.install }}
{{- $crd := .Files.Get "files/forecastruns.yaml" | fromYaml }}
{{- $_ := set $crd.metadata "annotations" (dict "helm.sh/resource-policy" "keep") }}
{{ toYaml $crd }}
{{- end }}
