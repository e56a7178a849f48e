# Written by "npm run generate" from the schemas in src/api. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: timeseriespredictions.prediction.crane.io
spec:
  group: prediction.crane.io
  names:
    kind: TimeSeriesPrediction
    listKind: TimeSeriesPredictionList
    plural: timeseriespredictions
    singular: timeseriesprediction
    shortNames:
      - tsp
  scope: Namespaced
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: TargetRefName
          type: string
          jsonPath: .spec.targetRef.name
        - name: TargetRefKind
          type: string
          jsonPath: .spec.targetRef.kind
        - name: PredictionWindowSeconds
          type: integer
          jsonPath: .spec.predictionWindowSeconds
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
                    namespace:
                      type: string
                    name:
                      type: string
                    uid:
                      type: string
                    resourceVersion:
                      type: string
                    fieldPath:
                      type: string
                predictionWindowSeconds:
                  type: integer
                  format: int32
                predictionMetrics:
                  type: array
                  items:
                    type: object
                    properties:
                      resourceIdentifier:
                        description: Names the metric in the status.
                        type: string
                      type:
                        description: ResourceQuery, ExpressionQuery or MetricQuery.
                        type: string
                      resourceQuery:
                        description: cpu or memory of the target.
                        type: string
                      expressionQuery:
                        type: object
                        properties:
                          expression:
                            description: PromQL.
                            type: string
                      metricQuery:
                        type: object
                        properties:
                          metricName:
                            type: string
                          labels:
                            type: array
                            items:
                              type: object
                              properties:
                                key:
                                  type: string
                                operator:
                                  type: string
                                value:
                                  type: array
                                  items:
                                    type: string
                      algorithm:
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
            status:
              type: object
              properties:
                predictionMetrics:
                  type: array
                  items:
                    type: object
                    properties:
                      resourceIdentifier:
                        type: string
                      ready:
                        type: boolean
                        description: Samples that stay while this is false are the last that could be had.
                      queryHash:
                        description: Tells which query the samples belong to.
                        type: string
                      prediction:
                        type: array
                        items:
                          type: object
                          properties:
                            labels:
                              type: array
                              items:
                                type: object
                                properties:
                                  name:
                                    type: string
                                  value:
                                    type: string
                            samples:
                              type: array
                              items:
                                type: object
                                properties:
                                  timestamp:
                                    description: Unix seconds.
                                    type: integer
                                    format: int64
                                  value:
                                    description: What to provide for. With the davit algorithm it is the upper bound.
                                    type: string
                                  expected:
                                    description: The likeliest value, where the algorithm tells it from the upper bound.
                                    type: string
                    required:
                      - ready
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
          description: Forecasts of a workload's or a node's metrics.
