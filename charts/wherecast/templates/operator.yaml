apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "wherecast.metadata" (list . "") | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels:
      {{- include "wherecast.selector" . | nindent 6 }}
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        {{- include "wherecast.labels" . | nindent 8 }}
        app.kubernetes.io/component: operator
        {{- with .Values.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      annotations: {{ toJson .Values.podAnnotations }}
    spec:
      serviceAccountName: {{ include "wherecast.name" . }}
      enableServiceLinks: false
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ quote . }}
      {{- end }}
      {{- include "wherecast.pullSecrets" . | nindent 6 }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "wherecast.selector" . | nindent 20 }}
      containers:
        - name: operator
          image: {{ include "wherecast.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [/usr/local/bin/wherecast-operator]
          args:
            - --image={{ include "wherecast.image" . }}
            - --image-pull-policy={{ .Values.image.pullPolicy }}
            - --lease={{ include "wherecast.name" . }}
            - --log-level={{ .Values.logLevel }}
            {{- range .Values.image.pullSecrets }}
            - --image-pull-secret={{ . }}
            {{- end }}
            {{- range .Values.namespaces }}
            - --namespace={{ . }}
            {{- end }}
            {{- range .Values.runs.serviceAccounts }}
            - --allow-service-account={{ . }}
            {{- end }}
            {{- if .Values.runs.allowNodeIdentity }}
            - --allow-node-identity
            {{- end }}
            {{- with .Values.runs.pods }}
            - {{ printf "--pod-defaults=%s" (toJson .) | replace "$" "$$" | quote }}
            {{- end }}
            {{- if not (include "wherecast.fixedFsGroup" .) }}
            - --no-fs-group
            {{- end }}
          ports:
            - {name: http, containerPort: 8080, protocol: TCP}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
            periodSeconds: 3
          resources: {{ toJson .Values.resources }}
          securityContext:
            {{- include "wherecast.restricted" . | nindent 12 }}
