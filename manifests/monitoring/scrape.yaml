# For a Prometheus that is configured by file. With the Prometheus Operator, use pod-monitor.yaml.
scrape_configs:
  - job_name: davit
    # davit's series name the namespace, pod and container that they are about.
    honor_labels: true
    kubernetes_sd_configs:
      - role: pod
        namespaces: { names: [crane-system] }
        selectors: [{ role: pod, label: app.kubernetes.io/name=davit }]
    # The certificates name Services, not pods. A scrape sends no credentials.
    tls_config: { insecure_skip_verify: true }
    relabel_configs:
      - source_labels: [__meta_kubernetes_pod_container_name, __meta_kubernetes_pod_container_port_name]
        regex: (controller|webhook|extender|agent);https?
        action: keep
      - source_labels: [__meta_kubernetes_pod_container_port_name]
        target_label: __scheme__
      - source_labels: [__meta_kubernetes_pod_container_name]
        target_label: job
        replacement: davit-$1
      - source_labels: [__meta_kubernetes_pod_node_name]
        target_label: node
