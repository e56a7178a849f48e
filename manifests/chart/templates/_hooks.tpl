{{/* Helm prints a hook's log, and leaves nothing of it behind. Takes the hook's event. */}}
{{- define "davit.hookAnnotations" -}}
helm.sh/hook: {{ . }}
helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded,hook-failed
helm.sh/hook-output-log-policy: hook-succeeded,hook-failed
{{- end }}

{{/* A hook's ClusterRole, up to its rules. Takes (dict "component" NAME "hook" EVENT). */}}
{{- define "davit.hookRole" -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: davit-{{ .component }}
  labels:
    {{- include "davit.labels" .component | nindent 4 }}
  annotations:
    {{- include "davit.hookAnnotations" .hook | nindent 4 }}
{{- end }}

{{/* A Job that runs davit with that role. Takes (dict "root" $ "component" NAME "hook" EVENT "args" LIST). */}}
{{- define "davit.hookJob" -}}
{{- $annotations := include "davit.hookAnnotations" .hook | fromYaml -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "davit.metadata" . | nindent 2 }}
  annotations: {{ toJson $annotations }}
---
{{ include "davit.binding" (set . "kind" "ClusterRole") | fromYaml | merge (dict "metadata" (dict "annotations" (deepCopy $annotations))) | toYaml }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "davit.metadata" . | nindent 2 }}
  annotations: {{ toJson $annotations }}
spec:
  backoffLimit: 2
  # A pod that cannot start, as with a missing image, would otherwise wait for ever.
  activeDeadlineSeconds: {{ int (.root.Values.hookDeadlineSeconds | default 180) }}
  template:
    metadata:
      labels:
        {{- include "davit.labels" .component | nindent 8 }}
    spec:
      restartPolicy: Never
      {{- /* It runs where and as the controller does. */}}
      {{- $controller := dict "root" .root "component" "controller" }}
      {{- $pod := omit (include "davit.pod" $controller | fromYaml) "topologySpreadConstraints" }}
      {{- set $pod "serviceAccountName" (print "davit-" .component) | toYaml | nindent 6 }}
      containers:
        - name: {{ first .args }}
          args: {{ toJson .args }}
          env:
            {{- include "davit.systemNamespaceVariable" .root | nindent 12 }}
          {{- include "davit.image" .root | nindent 10 }}
          {{- include "davit.confinement" $controller | nindent 10 }}
{{- end }}
