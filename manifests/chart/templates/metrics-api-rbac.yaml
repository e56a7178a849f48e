{{- with include "davit.metricsGroups" . -}}
{{- $name := "davit-metrics-api" -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "davit.metricsApiMetadata" (list $name "") | nindent 2 }}
rules:
  # The cluster says who a caller is.
  - apiGroups: [authentication.k8s.io]
    resources: [tokenreviews]
    verbs: [create]
  # The cluster says what a caller may read.
  - apiGroups: [authorization.k8s.io]
    resources: [subjectaccessreviews]
    verbs: [create]
  # The authorities of the API server's and of clients' certificates. It is in kube-system, where the chart puts nothing.
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [extension-apiserver-authentication]
    verbs: [list, watch]
  # The forecasts that it serves.
  - apiGroups: [prediction.crane.io]
    resources: [timeseriespredictions]
    verbs: [list, watch]
  # Crons, and the queries in annotations.
  - apiGroups: [autoscaling.crane.io]
    resources: [effectivehorizontalpodautoscalers]
    verbs: [list, watch]
  # The queries in a plain HPA's annotations.
  - apiGroups: [autoscaling]
    resources: [horizontalpodautoscalers]
    verbs: [list, watch]
---
{{ include "davit.metricsApiBinding" (list $ "ClusterRole" $name "") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "davit.metricsApiMetadata" (list $name $.Release.Namespace) | nindent 2 }}
rules:
  # The replicas share one certificate.
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [{{ $name }}-tls]
    verbs: [get, list, watch, update]
---
{{ include "davit.metricsApiBinding" (list $ "Role" $name $.Release.Namespace) }}
{{- range $group := splitList "," . }}
---
# This role owns the group's APIServices, so they are deleted with it.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "davit.metricsApiMetadata" (list (print $name "-" $group) "") | nindent 2 }}
rules:
  # Registers the group where it is free, keeps its caBundle current, and withdraws when another server comes.
  # They are created by server-side apply, with which `create` can be limited to a name.
  - apiGroups: [apiregistration.k8s.io]
    resources: [apiservices]
    resourceNames:
      - v1beta1.{{ $group }}.metrics.k8s.io
      {{- if eq $group "custom" }}
      - v1beta2.custom.metrics.k8s.io
      {{- end }}
    verbs: [get, list, watch, create, patch, delete]
  # An owner reference needs this role's uid.
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [clusterroles]
    resourceNames: [{{ $name }}-{{ $group }}]
    verbs: [get]
  {{- if $.Values.metricsApi.remoteAdapter.url }}
  # The other adapter is asked in davit's name, once the caller has been authorised.
  - apiGroups: [{{ $group }}.metrics.k8s.io]
    resources: ["*"]
    verbs: [{{ eq $group "custom" | ternary "get" "list" }}]
  {{- end }}
---
{{ include "davit.metricsApiBinding" (list $ "ClusterRole" (print $name "-" $group) "") }}
{{- end }}
{{- end }}
