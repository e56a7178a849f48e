{{- if include "davit.annotates" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: dynamic-scheduler-policy
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "davit.labels" "controller" | nindent 4 }}
data:
  policy.yaml: |
    apiVersion: scheduler.policy.crane.io/v1alpha1
    kind: DynamicSchedulerPolicy
    spec:
      {{- toYaml .Values.schedulerPolicy | nindent 6 }}
{{- end }}
