# Fills the busiest node that stays under its limits, so that others empty and can be removed.
# Pass it to --policy, or give the chart its spec as `schedulerPolicy`.
apiVersion: scheduler.policy.crane.io/v1alpha1
kind: DynamicSchedulerPolicy
spec:
  strategy: Pack
  syncPolicy:
    - { name: cpu_usage_avg_5m, period: 1m }
    - { name: mem_usage_avg_5m, period: 1m }
  predicate:
    - { name: cpu_usage_avg_5m, maxLimitPecent: 0.65 }
    - { name: mem_usage_avg_5m, maxLimitPecent: 0.75 }
  priority:
    - { name: cpu_usage_avg_5m, weight: 1 }
    - { name: mem_usage_avg_5m, weight: 1 }
  # Under Pack, only pods of unknown size count here.
  hotValue:
    - { timeRange: 1m, count: 2 }
