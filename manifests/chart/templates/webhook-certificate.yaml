{{- if .Values.certManager.enabled -}}
# The authority outlives many certificates, so a renewal does not change the caBundle.
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: davit-self-signed
  namespace: {{ .Release.Namespace }}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: davit-webhook-ca
  namespace: {{ .Release.Namespace }}
spec:
  isCA: true
  commonName: davit-webhook-ca
  duration: 87600h
  secretName: davit-webhook-ca
  issuerRef:
    name: davit-self-signed
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: davit-webhook-ca
  namespace: {{ .Release.Namespace }}
spec:
  ca:
    secretName: davit-webhook-ca
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: davit-webhook
  namespace: {{ .Release.Namespace }}
spec:
  dnsNames:
    - davit-webhook.{{ .Release.Namespace }}.svc
  secretName: {{ include "davit.mountedCertificate" . }}
  issuerRef:
    name: davit-webhook-ca
{{- else if not (include "davit.mountedCertificate" .) -}}
# The replicas fill it. It has no `data` here, so an upgrade leaves theirs alone.
apiVersion: v1
kind: Secret
metadata:
  name: davit-webhook-tls
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "davit.labels" "webhook" | nindent 4 }}
type: Opaque
{{- end }}
