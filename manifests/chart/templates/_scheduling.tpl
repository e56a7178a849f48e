{{/* Not empty if the controller annotates nodes. */}}
{{- define "davit.annotates" -}}
{{ if or .Values.annotator.enabled .Values.scheduler.enabled .Values.extender.enabled }}true{{ end }}
{{- end }}

{{/* What the annotations' writer and their readers must agree on. */}}
{{- define "davit.policyArgs" -}}
- --policy
- /etc/davit/policy/policy.yaml
- --annotation-time-zone
- {{ quote .Values.annotationTimeZone }}
{{- end }}

{{- define "davit.policyMount" -}}
- name: policy
  mountPath: /etc/davit/policy
  readOnly: true
{{- end }}

{{- define "davit.policyVolume" -}}
- name: policy
  configMap:
    name: dynamic-scheduler-policy
{{- end }}
