# Written by "npm run generate" from the schemas in src/api. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: effectiveverticalpodautoscalers.autoscaling.crane.io
spec:
  group: autoscaling.crane.io
  names:
    kind: EffectiveVerticalPodAutoscaler
    listKind: EffectiveVerticalPodAutoscalerList
    plural: effectiveverticalpodautoscalers
    singular: effectiveverticalpodautoscaler
    shortNames:
      - evpa
  scope: Namespaced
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
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
          priority: 1
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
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
                targetRef:
                  type: object
                  properties:
                    apiVersion:
                      type: string
                    kind:
                      type: string
                    name:
                      type: string
                  required:
                    - kind
                    - name
                updatePolicy:
                  type: object
                  properties:
                    updateMode:
                      description: Off leaves the pods alone, and Initial the running ones. Only Recreate allows evictions.
                      type: string
                      enum:
                        - "Off"
                        - Initial
                        - Recreate
                        - Auto
                    minReplicas:
                      description: The ready pods that an eviction needs; 2 if unset.
                      type: integer
                      format: int32
                resourcePolicy:
                  type: object
                  properties:
                    containerPolicies:
                      type: array
                      items:
                        type: object
                        properties:
                          containerName:
                            description: A container's name, or * for all. The last match wins.
                            type: string
                          mode:
                            description: Off leaves the container alone.
                            type: string
                            enum:
                              - Auto
                              - "Off"
                          minAllowed:
                            type: object
                            additionalProperties:
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                          maxAllowed:
                            type: object
                            additionalProperties:
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                          controlledResources:
                            description: cpu, memory or both (the default).
                            type: array
                            items:
                              type: string
                          controlledValues:
                            type: string
                            enum:
                              - RequestsAndLimits
                              - RequestsOnly
                          scaleUpPolicy:
                            type: object
                            properties:
                              mode:
                                default: Auto
                                description: Off forbids changes in this direction.
                                type: string
                                enum:
                                  - Auto
                                  - "Off"
                              stabilizationWindowSeconds:
                                default: 3600
                                description: Stored for compatibility; it has no effect.
                                type: integer
                                format: int32
                              metricThresholds:
                                description: Stored for compatibility; it has no effect.
                                type: object
                                additionalProperties:
                                  type: object
                                  properties:
                                    utilization:
                                      type: integer
                                      format: int32
                          scaleDownPolicy:
                            type: object
                            properties:
                              mode:
                                default: Auto
                                description: Off forbids changes in this direction.
                                type: string
                                enum:
                                  - Auto
                                  - "Off"
                              stabilizationWindowSeconds:
                                default: 3600
                                description: Stored for compatibility; it has no effect.
                                type: integer
                                format: int32
                              metricThresholds:
                                description: Stored for compatibility; it has no effect.
                                type: object
                                additionalProperties:
                                  type: object
                                  properties:
                                    utilization:
                                      type: integer
                                      format: int32
                resourceEstimators:
                  description: Stored for compatibility. The workload's Recommendation supplies the estimate.
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                      priority:
                        type: integer
                        format: int64
                      config:
                        type: object
                        additionalProperties:
                          type: string
              required:
                - targetRef
            status:
              type: object
              properties:
                recommendation:
                  description: The workload's advice within the bounds.
                  type: object
                  properties:
                    containerRecommendations:
                      type: array
                      items:
                        type: object
                        properties:
                          containerName:
                            type: string
                          target:
                            type: object
                            additionalProperties:
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                          lowerBound:
                            type: object
                            additionalProperties:
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                          upperBound:
                            type: object
                            additionalProperties:
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                          uncappedTarget:
                            type: object
                            additionalProperties:
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                        required:
                          - target
                currentEstimators:
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                      lastUpdateTime:
                        type: string
                        format: date-time
                      recommendation:
                        type: object
                        properties:
                          containerRecommendations:
                            type: array
                            items:
                              type: object
                              properties:
                                containerName:
                                  type: string
                                target:
                                  type: object
                                  additionalProperties:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                lowerBound:
                                  type: object
                                  additionalProperties:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                upperBound:
                                  type: object
                                  additionalProperties:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                uncappedTarget:
                                  type: object
                                  additionalProperties:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                              required:
                                - target
                conditions:
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        type: string
                      message:
                        type: string
                      observedGeneration:
                        type: integer
                        format: int64
                      lastTransitionTime:
                        type: string
                        format: date-time
                    required:
                      - type
                      - status
          required:
            - spec
          description: Bounds and modes for right-sizing one workload. It never opts the workload in.
