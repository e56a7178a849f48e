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

{{/* The arguments that the extender takes wherever it runs. */}}
{{- define "davit.extenderArgs" -}}
- --log-level
- {{ .Values.logLevel }}
{{ include "davit.policyArgs" . }}
{{- range .Values.extender.extraArgs }}
- {{ quote . }}
{{- end }}
{{- end }}

{{- define "davit.sidecarAddress" -}}
127.0.0.1:8090
{{- end }}

{{- define "davit.schedulerConfiguration" -}}
{{- $scheduler := .Values.scheduler -}}
apiVersion: kubescheduler.config.k8s.io/v1
kind: KubeSchedulerConfiguration
# The default lease is that of the cluster's own scheduler.
leaderElection:
  leaderElect: true
  resourceNamespace: {{ quote .Release.Namespace }}
  resourceName: davit-scheduler
clientConnection:
  qps: {{ int $scheduler.qps }}
  burst: {{ int $scheduler.burst }}
percentageOfNodesToScore: {{ $scheduler.percentageOfNodesToScore }}
profiles:
  - schedulerName: crane-scheduler
    {{- if eq (.Values.schedulerPolicy.strategy | default "") "Pack" }}
    # The default, LeastAllocated, would pull against packing.
    pluginConfig:
      - name: NodeResourcesFit
        args:
          scoringStrategy:
            type: MostAllocated
    {{- end }}
extenders:
  - urlPrefix: http://{{ include "davit.sidecarAddress" . }}
    filterVerb: filter
    prioritizeVerb: prioritize
    preemptVerb: preempt
    weight: {{ $scheduler.extenderWeight }}
    nodeCacheCapable: true
    ignorable: true
    httpTimeout: {{ $scheduler.extenderTimeout }}
  # Only pods that ask for pinned CPUs have this resource. Were the entry ignorable, a refusal would be overridden.
  - urlPrefix: http://{{ include "davit.sidecarAddress" . }}
    bindVerb: bind
    managedResources:
      - name: davit.io/cpu-pinning
    ignorable: false
    httpTimeout: 30s
{{- end }}
