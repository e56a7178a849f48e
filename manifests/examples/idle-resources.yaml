# Finds the nodes, volumes and load balancers that nothing uses. It only reports them.
apiVersion: analysis.crane.io/v1alpha1
kind: RecommendationRule
metadata:
  name: idle-resources
spec:
  runInterval: 24h
  namespaceSelector:
    any: true # nodes and volumes have no namespace
  resourceSelectors:
    - { apiVersion: v1, kind: Node }
    - { apiVersion: v1, kind: PersistentVolume }
    - { apiVersion: v1, kind: Service }
  recommenders:
    - name: IdleNode
      config: # with Prometheus, also nodes whose pods stayed within a tenth of them all week
        cpu-usage-utilization: "0.1"
        memory-usage-utilization: "0.1"
    - name: Volume
    - name: Service
