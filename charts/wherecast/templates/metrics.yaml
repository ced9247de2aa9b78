{{- if .Values.serviceMonitor.enabled }}
apiVersion: v1
kind: Service
metadata:
  {{- include "wherecast.metadata" (list . "-metrics") | nindent 2 }}
    app.kubernetes.io/component: operator
spec:
  clusterIP: None
  selector:
    {{- include "wherecast.selector" . | nindent 4 }}
    app.kubernetes.io/component: operator
  ports:
    - {name: http, port: 8080, targetPort: http, protocol: TCP}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "wherecast.metadata" (list . "") | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "wherecast.selector" . | nindent 6 }}
      app.kubernetes.io/component: operator
  endpoints:
    - {port: http, path: /metrics}
{{- end }}
