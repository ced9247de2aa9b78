{{- /* A template, because Helm never upgrades what is in crds/. Deleting it would delete every run. */}}
{{- if .Values.crd.install }}
{{- range $_, $file := .Files.Glob "files/*.yaml" }}
{{- $crd := toString $file | fromYaml }}
{{- $_ := set $crd.metadata "annotations" (dict "helm.sh/resource-policy" "keep") }}
{{- if semverCompare "<1.25.0-0" $.Capabilities.KubeVersion.Version }}
{{- range $crd.spec.versions }}{{ include "wherecast.removeRules" .schema.openAPIV3Schema }}{{ end }}
{{- end }}
---
{{ toYaml $crd }}
{{- end }}
{{- end }}
