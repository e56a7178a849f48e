{{- define "davit.workloads" -}}
- { apiVersion: apps/v1, kind: Deployment }
- { apiVersion: apps/v1, kind: StatefulSet }
- { apiVersion: apps/v1, kind: DaemonSet }
- { apiVersion: batch/v1, kind: CronJob }
- { apiVersion: batch/v1, kind: Job }
{{- range .Values.extraWorkloads }}
- { apiVersion: {{ quote .apiVersion }}, kind: {{ quote .kind }} }
{{- end }}
{{- end -}}

apiVersion: v1
kind: ConfigMap
metadata:
  name: recommendation-configuration
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "davit.labels" "controller" | nindent 4 }}
data:
  config.yaml: |
    apiVersion: analysis.crane.io/v1alpha1
    kind: RecommendationConfiguration
    recommenders:
      - name: Resource
        acceptedResources:
          {{- include "davit.workloads" . | nindent 10 }}
          - { apiVersion: apps/v1, kind: ReplicaSet }
          - { apiVersion: v1, kind: ReplicationController }
        {{- with .Values.recommender.config }}
        config:
          {{- range $key, $value := . }}
          {{ quote $key }}: {{ include "davit.text" $value | quote }}
          {{- end }}
        {{- end }}
      {{- /* The other keys mean something else to these recommenders, or nothing. */}}
      {{- $cooldown := "" }}
      {{- range $key, $value := .Values.recommender.config }}
      {{- if eq $key "creation-cooldown" }}{{ $cooldown = include "davit.text" $value }}{{ end }}
      {{- end }}
      {{- range list "Replicas" "HPA" }}
      - name: {{ . }}
        acceptedResources:
          - { apiVersion: apps/v1, kind: Deployment }
          - { apiVersion: apps/v1, kind: StatefulSet }
          - { apiVersion: apps/v1, kind: ReplicaSet }
          - { apiVersion: v1, kind: ReplicationController }
          {{- range $.Values.extraWorkloads }}
          - { apiVersion: {{ quote .apiVersion }}, kind: {{ quote .kind }} }
          {{- end }}
        {{- with $cooldown }}
        config: { creation-cooldown: {{ quote . }} }
        {{- end }}
      {{- end }}
      {{- range $name, $kind := dict "IdleNode" "Node" "Volume" "PersistentVolume" "Service" "Service" }}
      - name: {{ $name }}
        acceptedResources:
          - { apiVersion: v1, kind: {{ $kind }} }
        {{- /* Zero is not passed on: every node, volume and Service is unused in its first moments. */}}
        {{- if regexMatch "[1-9]" $cooldown }}
        config: { creation-cooldown: {{ quote $cooldown }} }
        {{- end }}
      {{- end }}
{{- if .Values.rule.enabled }}
---
apiVersion: analysis.crane.io/v1alpha1
kind: RecommendationRule
metadata:
  name: workloads-rule
  labels:
    {{- include "davit.labels" "controller" | nindent 4 }}
    analysis.crane.io/recommendation-rule-preinstall: "true"
  annotations:
    # Installing davit alters no workload, not even by an annotation.
    davit.io/adoption-type: Status
spec:
  runInterval: {{ .Values.rule.runInterval }}
  namespaceSelector:
    any: true
  resourceSelectors:
    {{- include "davit.workloads" . | nindent 4 }}
  recommenders:
    - name: Resource
{{- end }}
