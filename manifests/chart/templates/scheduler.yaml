{{- if .Values.scheduler.enabled }}
{{- $scheduler := dict "root" . "component" "scheduler" }}
{{- $sidecar := dict "root" . "component" "extender" "port" 8091 "scheme" "HTTP" }}
{{- $configuration := include "davit.schedulerConfiguration" . }}
{{- $image := .Values.scheduler.image }}
{{- $clusterVersion := regexFind "[0-9]+\\.[0-9]+\\.[0-9]+" .Capabilities.KubeVersion.Version | printf "v%s" -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "davit.metadata" $scheduler | nindent 2 }}
data:
  config.yaml: |
    {{- $configuration | nindent 4 }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "davit.metadata" $scheduler | nindent 2 }}
spec:
  replicas: {{ .Values.scheduler.replicas }}
  selector:
    matchLabels:
      {{- include "davit.labels" "scheduler" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "davit.labels" "scheduler" | nindent 8 }}
      annotations:
        # kube-scheduler reads its file only when it starts.
        davit.io/configuration-digest: {{ sha256sum $configuration | quote }}
        {{- with .Values.scheduler.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- include "davit.pod" $scheduler | nindent 6 }}
      containers:
        - name: kube-scheduler
          image: {{ printf "%s:%s" $image.repository ($image.tag | default $clusterVersion) | quote }}
          command: [kube-scheduler]
          args:
            - --config
            - /etc/davit/scheduler/config.yaml
            {{- range .Values.scheduler.extraArgs }}
            - {{ quote . }}
            {{- end }}
          ports:
            - name: https
              containerPort: 10259
          startupProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
            timeoutSeconds: 5
            failureThreshold: 6
          {{- include "davit.confinement" $scheduler | nindent 10 }}
          volumeMounts:
            - name: configuration
              mountPath: /etc/davit/scheduler
              readOnly: true
        # Not an init container: one that cannot start would keep the scheduler from starting.
        - name: extender
          args:
            - extender
            - --listen
            - {{ include "davit.sidecarAddress" . }}
            - --health-listen
            - 0.0.0.0:{{ $sidecar.port }}
            {{- include "davit.extenderArgs" . | nindent 12 }}
          env:
            {{- include "davit.systemNamespaceVariable" . | nindent 12 }}
          {{- include "davit.container" $sidecar | nindent 10 }}
          volumeMounts:
            {{- include "davit.policyMount" . | nindent 12 }}
      volumes:
        - name: configuration
          configMap:
            name: davit-scheduler
        {{- include "davit.policyVolume" . | nindent 8 }}
---
{{ include "davit.disruptionBudget" $scheduler }}
{{- end }}
