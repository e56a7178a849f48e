# Written by "npm run generate" from the schemas in src/api. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: nodeqosensurancepolicies.ensurance.crane.io
spec:
  group: ensurance.crane.io
  names:
    kind: NodeQOSEnsurancePolicy
    listKind: NodeQOSEnsurancePolicyList
    plural: nodeqosensurancepolicies
    singular: nodeqosensurancepolicy
    shortNames:
      - nep
  scope: Cluster
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: AGE
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Firing
          type: string
          jsonPath: .status.firing
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              properties:
                selector:
                  description: Node labels. Without it, every node.
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                    matchExpressions:
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            type: string
                          operator:
                            type: string
                            description: In, NotIn, Exists or DoesNotExist.
                          values:
                            type: array
                            items:
                              type: string
                        required:
                          - key
                          - operator
                nodeQualityProbe:
                  type: object
                  properties:
                    httpGet:
                      type: object
                      properties:
                        host:
                          type: string
                        port:
                          anyOf:
                            - type: integer
                            - type: string
                          x-kubernetes-int-or-string: true
                        path:
                          type: string
                        scheme:
                          type: string
                        httpHeaders:
                          type: array
                          items:
                            type: object
                            properties:
                              name:
                                type: string
                              value:
                                type: string
                            required:
                              - name
                              - value
                      required:
                        - port
                      description: Stored for compatibility. davit does not enforce it.
                    prometheus:
                      description: Queries whose results this object's rules can use by name.
                      type: object
                      properties:
                        targets:
                          description: Servers, as host:port or a URL.
                          type: array
                          items:
                            type: string
                        queryInterval:
                          description: A duration such as 60s.
                          type: string
                        metrics:
                          type: array
                          items:
                            type: object
                            properties:
                              name:
                                type: string
                              query:
                                type: string
                                description: PromQL, which may hold $variables.
                            required:
                              - name
                              - query
                        variables:
                          type: array
                          items:
                            type: object
                            properties:
                              name:
                                type: string
                              valueFrom:
                                type: object
                                properties:
                                  fieldRef:
                                    type: object
                                    properties:
                                      fieldPath:
                                        type: string
                                    required:
                                      - fieldPath
                                required:
                                  - fieldRef
                            required:
                              - name
                              - valueFrom
                    timeoutSeconds:
                      type: integer
                      format: int32
                    nodeLocalGet:
                      description: The built-in metrics. They are collected with or without it.
                      type: object
                      properties:
                        localCacheTTLSeconds:
                          default: 60
                          description: Stored for compatibility. davit does not enforce it.
                          type: integer
                          format: int32
                objectiveEnsurances:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      actionName:
                        type: string
                        description: The name of an AvoidanceAction.
                      avoidanceThreshold:
                        default: 1
                        description: Consecutive abnormal ticks after which the rule fires.
                        type: integer
                        format: int32
                      restoreThreshold:
                        default: 1
                        description: Consecutive healthy ticks after which it stops.
                        type: integer
                        format: int32
                      strategy:
                        default: None
                        description: None acts. Preview only reports.
                        type: string
                        enum:
                          - None
                          - Preview
                      metricRule:
                        type: object
                        properties:
                          name:
                            type: string
                            description: A built-in metric, or one of this object's Prometheus probe.
                          selector:
                            description: Matched against the labels of the metric's series.
                            type: object
                            properties:
                              matchLabels:
                                type: object
                                additionalProperties:
                                  type: string
                              matchExpressions:
                                type: array
                                items:
                                  type: object
                                  properties:
                                    key:
                                      type: string
                                    operator:
                                      type: string
                                      description: In, NotIn, Exists or DoesNotExist.
                                    values:
                                      type: array
                                      items:
                                        type: string
                                  required:
                                    - key
                                    - operator
                          value:
                            description: The watermark, in the metric's own unit.
                            anyOf:
                              - type: integer
                              - type: string
                            x-kubernetes-int-or-string: true
                          window:
                            description: Compares a statistic of recent samples instead of the latest.
                            type: object
                            properties:
                              seconds:
                                type: integer
                                description: How far back it reaches.
                                format: int32
                              statistic:
                                default: Mean
                                type: string
                                enum:
                                  - Mean
                                  - Max
                                  - Percentile
                              percentile:
                                description: From 1 to 100, for the statistic Percentile.
                                type: integer
                                format: int32
                            required:
                              - seconds
                        required:
                          - name
                      policy:
                        description: Rego that defines the boolean `abnormal`. It stands in for metricRule.
                        type: string
                    required:
                      - actionName
            status:
              type: object
              properties:
                firing:
                  description: By node, the rules that fire there.
                  type: object
                  additionalProperties:
                    type: string
          required:
            - spec
          description: The older form of NodeQOS.
