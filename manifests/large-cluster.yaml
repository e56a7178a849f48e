# Values for up to 5,000 nodes, 150,000 pods and 10,000 workloads: see docs/reference/performance.md.
controller:
  resources:
    requests: { cpu: 250m, memory: 1Gi }
    limits: { memory: 3Gi }
extender:
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }
webhook:
  resources:
    requests: { cpu: 50m, memory: 192Mi }
    limits: { memory: 512Mi }
