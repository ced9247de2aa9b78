{{- if .Values.s3.enabled }}
{{- $name := printf "%s-s3" (include "wherecast.name" .) }}
{{- $existing := lookup "v1" "Secret" .Release.Namespace $name }}
{{- /* `helm template` sees no cluster, and so not even an empty list. A key that it drew would change with each
render, so the server's pod then draws one, once. */}}
{{- $isTemplate := not (lookup "v1" "Secret" .Release.Namespace "") }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "wherecast.metadata" (list . "-s3") | nindent 2 }}
data:
  AWS_ENDPOINT_URL: {{ printf "http://%s.%s.svc:8333" $name .Release.Namespace | b64enc }}
  AWS_ALLOW_HTTP: {{ b64enc "true" }}
  AWS_REGION: {{ b64enc "us-east-1" }}
  AWS_ACCESS_KEY_ID: {{ b64enc "admin" }}
  {{- if not $isTemplate }}
  AWS_SECRET_ACCESS_KEY: {{ dig "data" "AWS_SECRET_ACCESS_KEY" (randAlphaNum 32 | b64enc) $existing }}
  {{- else }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "wherecast.metadata" (list . "-s3") | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "wherecast.metadata" (list . "-s3") | nindent 2 }}
rules:
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [{{ $name }}]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "wherecast.metadata" (list . "-s3") | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ quote .Release.Namespace }}}
  {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "wherecast.metadata" (list . "-s3") | nindent 2 }}
spec:
  selector:
    {{- include "wherecast.selector" . | nindent 4 }}
    app.kubernetes.io/component: s3
  ports:
    - {name: s3, port: 8333, targetPort: s3, protocol: TCP}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "wherecast.metadata" (list . "-s3") | nindent 2 }}
spec:
  strategy: {type: Recreate}
  selector:
    matchLabels:
      {{- include "wherecast.selector" . | nindent 6 }}
      app.kubernetes.io/component: s3
  template:
    metadata:
      labels:
        {{- include "wherecast.labels" . | nindent 8 }}
        app.kubernetes.io/component: s3
    spec:
      automountServiceAccountToken: {{ $isTemplate }}
      enableServiceLinks: false
      {{- if include "wherecast.fixedFsGroup" . }}
      securityContext: {runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532}
      {{- end }}
      {{- if $isTemplate }}
      serviceAccountName: {{ $name }}
      {{- include "wherecast.pullSecrets" . | nindent 6 }}
      initContainers:
        - name: draw-key
          image: {{ include "wherecast.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [/usr/local/bin/wherecast-operator, --image=none, --draw-s3-key={{ $name }}]
          resources: {{ toJson .Values.resources }}
          securityContext:
            {{- include "wherecast.restricted" . | nindent 12 }}
      {{- end }}
      containers:
        - name: s3
          image: "{{ .Values.s3.image.repository }}:{{ .Values.s3.image.tag }}"
          imagePullPolicy: {{ .Values.s3.image.pullPolicy }}
          # Only the S3 port, which checks signatures, listens beyond the pod. Writing to a bucket creates it.
          command: [weed, server]
          args:
            - -dir=/data
            - -ip=127.0.0.1
            - -master.telemetry=false
            - -master.volumeSizeLimitMB=512
            - -volume.max=100
            - -s3
            - -s3.ip.bind=0.0.0.0
            - -s3.port.iceberg=0
            - -s3.port.lance=0
          envFrom:
            - secretRef: {name: {{ $name }}}
          {{- if $isTemplate }}
          # Naming the key keeps the server from starting without one.
          env:
            - name: AWS_SECRET_ACCESS_KEY
              valueFrom:
                secretKeyRef: {name: {{ $name }}, key: AWS_SECRET_ACCESS_KEY}
          {{- end }}
          ports:
            - {name: s3, containerPort: 8333, protocol: TCP}
          readinessProbe:
            httpGet: {path: /healthz, port: s3}
            periodSeconds: 3
          resources:
            requests: {cpu: 50m, memory: 256Mi}
          securityContext:
            {{- include "wherecast.restricted" . | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {}
        - name: data
          {{- with .Values.s3.volumeClaim }}
          persistentVolumeClaim: {claimName: {{ quote . }}}
          {{- else }}
          emptyDir: {}
          {{- end }}
{{- end }}
