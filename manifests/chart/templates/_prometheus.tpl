{{/* How a container reaches Prometheus. Each is a run of list items that may be empty, and takes `.Values.prometheus`. */}}
{{- define "davit.prometheusArgs" }}
{{- $prometheus := . }}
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
{{- end }}

{{- define "davit.prometheusVariables" }}
{{- $prometheus := . }}
{{- with $prometheus.basicAuthSecret }}
{{- include "davit.secretVariable" (list "DAVIT_PROMETHEUS_USERNAME" . "username") | nindent 0 }}
{{- include "davit.secretVariable" (list "DAVIT_PROMETHEUS_PASSWORD" . "password") | nindent 0 }}
{{- end }}
{{- with $prometheus.bearerTokenSecret }}
{{- include "davit.secretVariable" (list "DAVIT_PROMETHEUS_BEARER_TOKEN" . "token") | nindent 0 }}
{{- end }}
{{- end }}

{{- define "davit.prometheusMounts" }}
{{- if .caSecret }}
- name: prometheus-ca
  mountPath: /etc/davit/prometheus
  readOnly: true
{{- end }}
{{- end }}

{{- define "davit.prometheusVolumes" }}
{{- with .caSecret }}
- name: prometheus-ca
  secret:
    secretName: {{ quote . }}
    items: [{ key: ca.crt, path: ca.crt }]
{{- end }}
{{- end }}

{{- /* Takes (list VARIABLE SECRET KEY). */}}
{{- define "davit.secretVariable" -}}
- name: {{ index . 0 }}
  valueFrom:
    secretKeyRef: { name: {{ index . 1 | quote }}, key: {{ index . 2 }} }
{{- end -}}
