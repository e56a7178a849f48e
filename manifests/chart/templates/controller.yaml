{{- $controller := dict "root" . "component" "controller" "port" 8080 "scheme" "HTTP" }}
{{- $prometheus := .Values.prometheus }}
{{- $metricsGroups := include "davit.metricsGroups" . }}
{{- $remote := .Values.metricsApi.remoteAdapter }}
{{- if $metricsGroups }}
{{- $_ := set $controller "morePorts" (dict "metrics-api" (include "davit.metricsApiPort" .)) }}
{{- end }}
{{- $annotates := include "davit.annotates" . }}
{{- if and $prometheus.basicAuthSecret $prometheus.bearerTokenSecret }}
{{- fail "prometheus.basicAuthSecret and prometheus.bearerTokenSecret both supply credentials; set only one" }}
{{- end }}
{{- range $name, $value := omit $prometheus "url" }}
{{- if and $value (not $prometheus.url) }}
{{- fail (printf "prometheus.%s has no effect without prometheus.url; set that too" $name) }}
{{- end }}
{{- end }}

{{- /* Takes (list VARIABLE SECRET KEY). */}}
{{- define "davit.secretVariable" -}}
- name: {{ index . 0 }}
  valueFrom:
    secretKeyRef: { name: {{ index . 1 | quote }}, key: {{ index . 2 }} }
{{- end -}}

apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "davit.metadata" $controller | nindent 2 }}
spec:
  replicas: {{ max .Values.controller.replicas (empty $metricsGroups | ternary 0 2) }}
  selector:
    matchLabels:
      {{- include "davit.labels" "controller" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "davit.labels" "controller" | nindent 8 }}
      {{- with .Values.controller.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "davit.pod" $controller | nindent 6 }}
      containers:
        - name: controller
          args:
            - controller
            - --listen
            - 0.0.0.0:{{ $controller.port }}
            - --log-level
            - {{ .Values.logLevel }}
            - --controllers
            - recommender{{ if $annotates }},node-load{{ end }}{{ if .Values.resize.enabled }},resize{{ end }}
              {{- if include "davit.forecastsNodes" . }},node-forecast{{ if not .Values.autoscaling.enabled }},prediction{{ end }}{{ end }}
              {{- if .Values.autoscaling.enabled }},prediction,ehpa,cron-hpa,min-replicas
              {{- if .Values.autoscaling.replaceHpaController }},hpa-plus{{ end }}
            - --hpa-route
            - {{ .Values.autoscaling.hpaRoute }}
            {{- $adapter := .Values.autoscaling.prometheusAdapter }}
            {{- if $adapter.name }}
            - --prometheus-adapter-configmap-namespace
            - {{ $adapter.namespace | default .Release.Namespace | quote }}
            - --prometheus-adapter-configmap-name
            - {{ quote $adapter.name }}
            - --prometheus-adapter-configmap-key
            - {{ quote $adapter.key }}
            {{- end }}
            {{- end }}
            {{- with .Values.autoscaling.trustedNamespaces }}
            - --trusted-namespaces
            - {{ join "," . | quote }}
            {{- end }}
            {{- if $metricsGroups }}
            {{- include "davit.metricsApiArgs" . | nindent 12 }}
            {{- end }}
            {{- if $annotates }}
            {{- include "davit.policyArgs" . | nindent 12 }}
            {{- end }}
            - --recommendation-configuration-file
            - /etc/davit/recommendation/config.yaml
            {{- with $prometheus.url }}
            - --prometheus
            - {{ quote . }}
            {{- end }}
            {{- if $prometheus.caSecret }}
            - --prometheus-ca-file
            - /etc/davit/prometheus/ca.crt
            {{- end }}
            {{- if $prometheus.insecureSkipVerify }}
            - --prometheus-insecure-skip-verify
            {{- end }}
            {{- range $name, $value := $prometheus.headers }}
            - --prometheus-header
            - {{ printf "%s=%s" $name (include "davit.text" $value) | quote }}
            {{- end }}
            {{- with $prometheus.extensionLabels }}
            {{- $pairs := list }}
            {{- range $name, $value := . }}
            {{- $pairs = printf "%s=%s" $name (include "davit.text" $value) | append $pairs }}
            {{- end }}
            - --extension-labels
            - {{ join "," $pairs | quote }}
            {{- end }}
            {{- range .Values.controller.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            {{- include "davit.systemNamespaceVariable" . | nindent 12 }}
            {{- with $prometheus.basicAuthSecret }}
            {{- include "davit.secretVariable" (list "DAVIT_PROMETHEUS_USERNAME" . "username") | nindent 12 }}
            {{- include "davit.secretVariable" (list "DAVIT_PROMETHEUS_PASSWORD" . "password") | nindent 12 }}
            {{- end }}
            {{- with $prometheus.bearerTokenSecret }}
            {{- include "davit.secretVariable" (list "DAVIT_PROMETHEUS_BEARER_TOKEN" . "token") | nindent 12 }}
            {{- end }}
          {{- include "davit.container" $controller | nindent 10 }}
          {{- if $metricsGroups }}
          lifecycle:
            # Calls keep arriving until every API server has seen the endpoint go.
            preStop:
              exec:
                command: [sleep, "5"]
          {{- end }}
          volumeMounts:
            - name: recommendation-configuration
              mountPath: /etc/davit/recommendation
              readOnly: true
            {{- if $annotates }}
            {{- include "davit.policyMount" . | nindent 12 }}
            {{- end }}
            {{- if $prometheus.caSecret }}
            - name: prometheus-ca
              mountPath: /etc/davit/prometheus
              readOnly: true
            {{- end }}
            {{- if and $metricsGroups $remote.caSecret }}
            - name: remote-adapter-ca
              mountPath: /etc/davit/remote-adapter
              readOnly: true
            {{- end }}
      volumes:
        - name: recommendation-configuration
          configMap:
            name: recommendation-configuration
        {{- if $annotates }}
        {{- include "davit.policyVolume" . | nindent 8 }}
        {{- end }}
        {{- if and $metricsGroups $remote.caSecret }}
        - name: remote-adapter-ca
          secret:
            secretName: {{ quote $remote.caSecret }}
            items: [{ key: ca.crt, path: ca.crt }]
        {{- end }}
        {{- with $prometheus.caSecret }}
        - name: prometheus-ca
          secret:
            secretName: {{ quote . }}
            items: [{ key: ca.crt, path: ca.crt }]
        {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "davit.metadata" $controller | nindent 2 }}
spec:
  selector:
    {{- include "davit.labels" "controller" | nindent 4 }}
  ports:
    - name: http
      port: {{ $controller.port }}
      targetPort: http
