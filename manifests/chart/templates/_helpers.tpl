{{/* The labels of a component, given its name. They also select its pods, so they never change. */}}
{{- define "davit.labels" -}}
app.kubernetes.io/name: davit
app.kubernetes.io/component: {{ . }}
{{- end }}

{{/* A value as text. Unlike toString, it never writes a large number with an exponent. */}}
{{- define "davit.text" -}}
{{ kindIs "string" . | ternary . (toJson .) }}
{{- end }}

{{/* The Secret to mount, when something other than the webhook itself issues its certificate. */}}
{{- define "davit.mountedCertificate" -}}
{{- $tls := .Values.webhook.tls }}
{{- if and .Values.certManager.enabled $tls.existingSecret }}
{{- fail "certManager.enabled and webhook.tls.existingSecret both supply the certificate; set only one" }}
{{- else if ne (empty $tls.existingSecret) (empty $tls.caBundle) }}
{{- fail "webhook.tls.existingSecret and webhook.tls.caBundle go together; set both or neither" }}
{{- end }}
{{- .Values.certManager.enabled | ternary "davit-webhook-cert-manager" $tls.existingSecret }}
{{- end }}

{{/* The settings that every pod shares. Takes (dict "root" $ "component" NAME). */}}
{{- define "davit.pod" -}}
serviceAccountName: davit-{{ .component }}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  seccompProfile:
    type: RuntimeDefault
{{- include "davit.placement" . }}
topologySpreadConstraints:
  {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
  - topologyKey: {{ . }}
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- include "davit.labels" $.component | nindent 8 }}
  {{- end }}
{{- end }}

{{/* Where a component's pods may run, and how they get the image. Takes (dict "root" $ "component" NAME). */}}
{{- define "davit.placement" }}
{{- with .root.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- $values := get .root.Values .component }}
nodeSelector:
  {{- merge (dict) $values.nodeSelector (dict "kubernetes.io/os" "linux") | toYaml | nindent 2 }}
{{- with $values.tolerations }}
tolerations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- with $values.priorityClassName }}
priorityClassName: {{ quote . }}
{{- end }}
{{- end }}

{{/* The settings that every container shares. Takes (dict "root" $ "component" NAME "port" NUMBER "scheme" HTTP|HTTPS), and perhaps "morePorts" (dict NAME NUMBER). */}}
{{- define "davit.container" -}}
{{ include "davit.image" .root }}
ports:
  - name: {{ lower .scheme }}
    containerPort: {{ .port }}
  {{- range $name, $number := .morePorts }}
  - name: {{ $name }}
    containerPort: {{ $number }}
  {{- end }}
{{- /* On a starved node the liveness probe would kill a process that is still loading, again and again. */}}
startupProbe:
  httpGet: { path: /healthz, port: {{ lower .scheme }}, scheme: {{ .scheme }} }
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 150
readinessProbe:
  httpGet: { path: /readyz, port: {{ lower .scheme }}, scheme: {{ .scheme }} }
  periodSeconds: 5
  timeoutSeconds: 3
livenessProbe:
  httpGet: { path: /healthz, port: {{ lower .scheme }}, scheme: {{ .scheme }} }
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
{{ include "davit.confinement" . }}
{{- end }}

{{- define "davit.image" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
{{- end }}

{{/* A container's resources and privileges. Takes (dict "root" $ "component" NAME). */}}
{{- define "davit.confinement" -}}
resources:
  {{- (get .root.Values .component).resources | toYaml | nindent 2 }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}

{{- define "davit.systemNamespaceVariable" -}}
- name: CRANE_SYSTEM_NAMESPACE
  valueFrom:
    fieldRef:
      fieldPath: metadata.namespace
{{- end }}

{{/* The metadata of a component's object in the release's namespace. Takes (dict "root" $ "component" NAME). */}}
{{- define "davit.metadata" -}}
name: davit-{{ .component }}
namespace: {{ .root.Release.Namespace }}
labels:
  {{- include "davit.labels" .component | nindent 2 }}
{{- end }}

{{/* Binds a component's role to its service account. Takes (dict "root" $ "component" NAME "kind" Role|ClusterRole). */}}
{{- define "davit.binding" -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ .kind }}Binding
metadata:
  name: davit-{{ .component }}
  {{- if eq .kind "Role" }}
  namespace: {{ .root.Release.Namespace }}
  {{- end }}
  labels:
    {{- include "davit.labels" .component | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ .kind }}
  name: davit-{{ .component }}
subjects:
  - kind: ServiceAccount
    name: davit-{{ .component }}
    namespace: {{ .root.Release.Namespace }}
{{- end }}

{{/* Has a drain take a component's pods one at a time. Takes (dict "root" $ "component" NAME). */}}
{{- define "davit.disruptionBudget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "davit.metadata" . | nindent 2 }}
spec:
  # Unlike minAvailable, this never blocks a drain when there is one replica.
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "davit.labels" .component | nindent 6 }}
{{- end }}
