{{- /* Helm deletes the agents' rights before they get their signal, so this Job stops them first and clears every node. */}}
{{- $hook := "pre-delete" }}
{{- if not .Values.agent.enabled }}
{{- $hook = and .Release.IsUpgrade (lookup "apps/v1" "DaemonSet" .Release.Namespace "davit-agent") | empty | ternary "" "pre-upgrade" }}
{{- end }}
{{- if $hook }}
{{- $removal := dict "root" . "component" "agent-removal" }}
{{- $annotations := dict "helm.sh/hook" $hook "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded,hook-failed" }}
{{- $hooked := dict "metadata" (dict "annotations" $annotations) -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "davit.metadata" $removal | nindent 2 }}
  annotations: {{ toJson $annotations }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: davit-agent-removal
  labels:
    {{- include "davit.labels" "agent-removal" | nindent 4 }}
  annotations: {{ toJson $annotations }}
rules:
  # Stops the agents, and waits until they have given back what they throttled.
  - apiGroups: [apps]
    resources: [daemonsets]
    resourceNames: [davit-agent]
    verbs: [get, delete]
  # The taint, the condition and the lent capacity of a node whose agent was not running.
  - apiGroups: [""]
    resources: [nodes, nodes/status]
    verbs: [get, list, patch]
  # Without an agent, nothing pins the pods that the scheduler would place by them.
  - apiGroups: [topology.crane.io]
    resources: [noderesourcetopologies]
    verbs: [deletecollection]
---
{{ include "davit.binding" (set $removal "kind" "ClusterRole") | fromYaml | merge (deepCopy $hooked) | toYaml }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "davit.metadata" $removal | nindent 2 }}
  annotations: {{ toJson $annotations }}
spec:
  backoffLimit: 2
  template:
    metadata:
      labels:
        {{- include "davit.labels" "agent-removal" | nindent 8 }}
    spec:
      restartPolicy: Never
      {{- /* It runs where and as the controller does. */}}
      {{- $controller := dict "root" . "component" "controller" }}
      {{- $pod := omit (include "davit.pod" $controller | fromYaml) "topologySpreadConstraints" }}
      {{- set $pod "serviceAccountName" "davit-agent-removal" | toYaml | nindent 6 }}
      containers:
        - name: remove-agent
          args: [remove-agent, --daemon-set, davit-agent]
          env:
            {{- include "davit.systemNamespaceVariable" . | nindent 12 }}
          {{- include "davit.image" . | nindent 10 }}
          {{- include "davit.confinement" $controller | nindent 10 }}
{{- end }}
