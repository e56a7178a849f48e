# Cautious recommendations for the databases of one namespace, beside the rule that the chart ships.
# Where two rules select a workload, the webhook uses the Recommendation whose name sorts first.
apiVersion: analysis.crane.io/v1alpha1
kind: RecommendationRule
metadata:
  name: databases
spec:
  runInterval: 1h
  namespaceSelector:
    matchNames: [shop]
  resourceSelectors:
    - apiVersion: apps/v1
      kind: StatefulSet
      labelSelector:
        matchLabels: { tier: database }
  recommenders:
    - name: Resource
      config:
        profile: safe
        oom-bump-ratio: "1.5"
