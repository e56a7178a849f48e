# Written by "npm run generate" from the schemas in src/api. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: effectivehorizontalpodautoscalers.autoscaling.crane.io
spec:
  group: autoscaling.crane.io
  names:
    kind: EffectiveHorizontalPodAutoscaler
    listKind: EffectiveHorizontalPodAutoscalerList
    plural: effectivehorizontalpodautoscalers
    singular: effectivehorizontalpodautoscaler
    shortNames:
      - ehpa
  scope: Namespaced
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: STRATEGY
          type: string
          jsonPath: .spec.scaleStrategy
        - name: MINPODS
          type: integer
          jsonPath: .spec.minReplicas
        - name: MAXPODS
          type: integer
          jsonPath: .spec.maxReplicas
        - name: SPECIFICPODS
          type: integer
          jsonPath: .spec.specificReplicas
        - name: REPLICAS
          type: integer
          jsonPath: .status.expectReplicas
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
                scaleTargetRef:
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
                minReplicas:
                  default: 1
                  type: integer
                  format: int32
                maxReplicas:
                  type: integer
                  format: int32
                scaleStrategy:
                  default: Auto
                  description: Preview only reports.
                  type: string
                  enum:
                    - Auto
                    - Preview
                specificReplicas:
                  description: In Preview, the count at which the workload is held.
                  type: integer
                  format: int32
                metrics:
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: Resource, ContainerResource, Pods, Object or External; it names the field to set.
                      resource:
                        type: object
                        properties:
                          name:
                            type: string
                          target:
                            type: object
                            properties:
                              type:
                                type: string
                                description: Utilization, Value or AverageValue.
                              value:
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                              averageValue:
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                              averageUtilization:
                                description: Percent of the pods' requests.
                                type: integer
                                format: int32
                            required:
                              - type
                        required:
                          - name
                          - target
                      containerResource:
                        type: object
                        properties:
                          name:
                            type: string
                          container:
                            type: string
                          target:
                            type: object
                            properties:
                              type:
                                type: string
                                description: Utilization, Value or AverageValue.
                              value:
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                              averageValue:
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                              averageUtilization:
                                description: Percent of the pods' requests.
                                type: integer
                                format: int32
                            required:
                              - type
                        required:
                          - name
                          - container
                          - target
                      pods:
                        type: object
                        properties:
                          metric:
                            type: object
                            properties:
                              name:
                                type: string
                              selector:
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
                            required:
                              - name
                          target:
                            type: object
                            properties:
                              type:
                                type: string
                                description: Utilization, Value or AverageValue.
                              value:
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                              averageValue:
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                              averageUtilization:
                                description: Percent of the pods' requests.
                                type: integer
                                format: int32
                            required:
                              - type
                        required:
                          - metric
                          - target
                      object:
                        type: object
                        properties:
                          describedObject:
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
                          metric:
                            type: object
                            properties:
                              name:
                                type: string
                              selector:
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
                            required:
                              - name
                          target:
                            type: object
                            properties:
                              type:
                                type: string
                                description: Utilization, Value or AverageValue.
                              value:
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                              averageValue:
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                              averageUtilization:
                                description: Percent of the pods' requests.
                                type: integer
                                format: int32
                            required:
                              - type
                        required:
                          - describedObject
                          - metric
                          - target
                      external:
                        type: object
                        properties:
                          metric:
                            type: object
                            properties:
                              name:
                                type: string
                              selector:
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
                            required:
                              - name
                          target:
                            type: object
                            properties:
                              type:
                                type: string
                                description: Utilization, Value or AverageValue.
                              value:
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                              averageValue:
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                              averageUtilization:
                                description: Percent of the pods' requests.
                                type: integer
                                format: int32
                            required:
                              - type
                        required:
                          - metric
                          - target
                    required:
                      - type
                behavior:
                  type: object
                  properties:
                    scaleUp:
                      type: object
                      properties:
                        stabilizationWindowSeconds:
                          type: integer
                          format: int32
                        selectPolicy:
                          description: Max, Min or Disabled.
                          type: string
                        policies:
                          type: array
                          items:
                            type: object
                            properties:
                              type:
                                type: string
                                description: Pods or Percent.
                              value:
                                type: integer
                                format: int32
                              periodSeconds:
                                type: integer
                                format: int32
                            required:
                              - type
                              - value
                              - periodSeconds
                        tolerance:
                          anyOf:
                            - type: integer
                            - type: string
                          x-kubernetes-int-or-string: true
                    scaleDown:
                      type: object
                      properties:
                        stabilizationWindowSeconds:
                          type: integer
                          format: int32
                        selectPolicy:
                          description: Max, Min or Disabled.
                          type: string
                        policies:
                          type: array
                          items:
                            type: object
                            properties:
                              type:
                                type: string
                                description: Pods or Percent.
                              value:
                                type: integer
                                format: int32
                              periodSeconds:
                                type: integer
                                format: int32
                            required:
                              - type
                              - value
                              - periodSeconds
                        tolerance:
                          anyOf:
                            - type: integer
                            - type: string
                          x-kubernetes-int-or-string: true
                crons:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      description:
                        type: string
                      timezone:
                        description: An IANA name, or Local for the controller's zone. The default is UTC.
                        type: string
                      start:
                        description: Five cron fields.
                        type: string
                      end:
                        description: Five cron fields.
                        type: string
                      targetReplicas:
                        type: integer
                        format: int32
                      excludeDates:
                        description: Days on which the window does not open.
                        type: array
                        items:
                          type: string
                prediction:
                  type: object
                  properties:
                    predictionWindowSeconds:
                      default: 3600
                      description: How far to look ahead.
                      type: integer
                      format: int32
                    predictionAlgorithm:
                      type: object
                      properties:
                        algorithmType:
                          description: davit (the default), dsp or percentile.
                          type: string
                        dsp:
                          type: object
                          properties:
                            sampleInterval:
                              type: string
                            historyLength:
                              type: string
                            estimators:
                              description: Without any, the davit algorithm is used.
                              type: object
                              properties:
                                maxValue:
                                  type: array
                                  items:
                                    type: object
                                    properties:
                                      marginFraction:
                                        type: string
                                fft:
                                  type: array
                                  items:
                                    type: object
                                    properties:
                                      marginFraction:
                                        type: string
                                      lowAmplitudeThreshold:
                                        type: string
                                      highFrequencyThreshold:
                                        type: string
                                      minNumOfSpectrumItems:
                                        type: integer
                                        format: int32
                                      maxNumOfSpectrumItems:
                                        type: integer
                                        format: int32
                        percentile:
                          type: object
                          properties:
                            aggregated:
                              type: boolean
                            historyLength:
                              type: string
                            sampleInterval:
                              type: string
                            minSampleWeight:
                              type: string
                            marginFraction:
                              type: string
                            percentile:
                              type: string
                            targetUtilization:
                              type: string
                            histogram:
                              type: object
                              properties:
                                maxValue:
                                  type: string
                                epsilon:
                                  type: string
                                halfLife:
                                  type: string
                                bucketSize:
                                  type: string
                                firstBucketSize:
                                  type: string
                                bucketSizeGrowthRatio:
                                  type: string
              required:
                - scaleTargetRef
                - maxReplicas
            status:
              type: object
              properties:
                expectReplicas:
                  description: In Preview, the count that Auto would settle on.
                  type: integer
                  format: int32
                currentReplicas:
                  type: integer
                  format: int32
                lastScaleTime:
                  type: string
                  format: date-time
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
          description: Scales a workload by its metrics, their forecasts and a calendar.
