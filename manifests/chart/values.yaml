image:
  # No image is published: build the Dockerfile, push it, and name it here.
  repository: davit
  # Empty means the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  # Names of Secrets in the release's namespace.
  pullSecrets: []

logLevel: info

prometheus:
  # Empty means the metrics API, with history gathered from now on.
  url: ""
  # Sent with every query, as in {X-Scope-OrgID: team-a}.
  headers: {}
  # Label matchers added to every query, as in {cluster: prod}.
  extensionLabels: {}
  # A Secret with the keys `username` and `password`.
  basicAuthSecret: ""
  # A Secret with the key `token`.
  bearerTokenSecret: ""
  # A Secret with the key `ca.crt`.
  caSecret: ""
  insecureSkipVerify: false

recommender:
  # Settings of the Resource recommender, for every rule that does not set its own.
  config:
    # Crane waits 3m after a workload is created. davit waits for enough history instead.
    creation-cooldown: 0s

# The rule `workloads-rule`, which asks for advice on every workload and alters none.
rule:
  enabled: true
  runInterval: 1h

# Custom kinds that own pods, as in [{apiVersion: argoproj.io/v1alpha1, kind: Rollout, resource: rollouts}].
extraWorkloads: []

# Has cert-manager issue the webhook's certificate. Otherwise the replicas issue and rotate their own.
certManager:
  enabled: false

webhook:
  replicas: 2
  # The longest that a pod's creation waits for davit.
  timeoutSeconds: 3
  # A certificate of your own for davit-webhook.<namespace>.svc, and the PEM of the authority that signed it.
  tls:
    existingSecret: ""
    caBundle: ""
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 512Mi }
  extraArgs: []
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  priorityClassName: ""

controller:
  # One replica leads; the others stand by.
  replicas: 1
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }
  extraArgs: []
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  priorityClassName: ""
