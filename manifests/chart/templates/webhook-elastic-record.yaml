{{- if and .Values.agent.enabled (semverCompare ">=1.30.0-0" .Capabilities.KubeVersion.Version) }}
# The agent takes an elastic pod's limits from this annotation. Like native limits, it must not be open to any patch.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: davit-elastic-record
  labels:
    {{- include "davit.labels" "webhook" | nindent 4 }}
spec:
  failurePolicy: Ignore
  matchConstraints:
    resourceRules:
      - apiGroups: [""]
        apiVersions: [v1]
        resources: [pods]
        operations: [UPDATE]
  validations:
    - expression: >-
        object.metadata.?annotations[?"davit.io/elastic-resources"].orValue("") ==
        oldObject.metadata.?annotations[?"davit.io/elastic-resources"].orValue("")
      message: the annotation davit.io/elastic-resources holds the pod's limits and cannot change; create a new pod
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: davit-elastic-record
  labels:
    {{- include "davit.labels" "webhook" | nindent 4 }}
spec:
  policyName: davit-elastic-record
  validationActions: [Deny]
{{- end }}
