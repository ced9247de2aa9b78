{{/* Short enough to take a suffix. */}}
{{- define "wherecast.name" -}}
{{- ternary .Release.Name (printf "%s-wherecast" .Release.Name) (contains "wherecast" .Release.Name) | trunc 50 | trimSuffix "-" -}}
{{- end }}

{{- define "wherecast.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "wherecast.selector" -}}
app.kubernetes.io/name: wherecast
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "wherecast.labels" -}}
{{ include "wherecast.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* Takes the root, and a suffix for the name. */}}
{{- define "wherecast.metadata" -}}
{{- $root := first . -}}
name: {{ include "wherecast.name" $root }}{{ last . }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "wherecast.labels" $root | nindent 2 }}
{{- end }}

{{- define "wherecast.restricted" -}}
runAsNonRoot: true
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
capabilities: {drop: [ALL]}
seccompProfile: {type: RuntimeDefault}
{{- end }}

{{/* All that the operator does where runs are. It has no access to Secrets. */}}
{{- define "wherecast.rules" -}}
- apiGroups: [wherecast.io]
  resources: [forecastruns]
  verbs: [get, list, watch, create, delete] # create: for a schedule
- apiGroups: [wherecast.io]
  resources: [forecastschedules]
  verbs: [list, watch]
- apiGroups: [wherecast.io]
  resources: [forecastruns/status, forecastschedules/status]
  verbs: [update]
- apiGroups: [""]
  resources: [pods]
  verbs: [get, list, watch, create, delete, patch] # patch: to end a sidecar
- apiGroups: [""]
  resources: [events]
  verbs: [create]
{{- end }}

{{- define "wherecast.subjects" -}}
- kind: ServiceAccount
  name: {{ include "wherecast.name" . }}
  namespace: {{ .Release.Namespace | quote }}
{{- end }}

{{- define "wherecast.pullSecrets" -}}
{{- with .Values.image.pullSecrets -}}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Is empty for false. An upgrade with --reuse-values may lack the value. */}}
{{- define "wherecast.fixedFsGroup" -}}
{{- if ne (toString .Values.fixedFsGroup) "false" }}true{{ end }}
{{- end }}

{{/* Takes the rules in CEL out of a schema, and out of all schemas within it. */}}
{{- define "wherecast.removeRules" -}}
{{- $_ := unset . "x-kubernetes-validations" }}
{{- range .properties }}{{ include "wherecast.removeRules" . }}{{ end }}
{{- with .items }}{{ include "wherecast.removeRules" . }}{{ end }}
{{- end }}
