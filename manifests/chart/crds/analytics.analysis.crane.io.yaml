# Written by "npm run generate" from the schemas in src/api. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: analytics.analysis.crane.io
spec:
  group: analysis.crane.io
  names:
    kind: Analytics
    listKind: AnalyticsList
    plural: analytics
    singular: analytics
    shortNames:
      - analytics
  scope: Namespaced
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources: {}
      additionalPrinterColumns:
        - name: Type
          type: string
          jsonPath: .spec.type
        - name: Strategy
          type: string
          jsonPath: .spec.completionStrategy.completionStrategyType
        - name: PeriodSeconds
          type: integer
          jsonPath: .spec.completionStrategy.periodSeconds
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
                type:
                  type: string
                  description: The recommender, such as Resource.
                resourceSelectors:
                  type: array
                  items:
                    type: object
                    properties:
                      kind:
                        type: string
                      apiVersion:
                        type: string
                      name:
                        description: Only the object of this name.
                        type: string
                      labelSelector:
                        description: Only objects with these labels.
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
                      - kind
                  description: The targets are the union of all entries.
                completionStrategy:
                  type: object
                  properties:
                    completionStrategyType:
                      default: Once
                      type: string
                      enum:
                        - Once
                        - Periodical
                    periodSeconds:
                      description: The pause between rounds, for Periodical.
                      type: integer
                      format: int64
                config:
                  description: Stored for compatibility. It has no effect.
                  type: object
                  additionalProperties:
                    type: string
              required:
                - type
                - resourceSelectors
            status:
              type: object
              properties:
                lastUpdateTime:
                  description: When its rule's last round ended.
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
                recommendations:
                  description: Kept for objects that older releases of Crane wrote. davit does not fill it.
                  type: array
                  items:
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
                      lastStartTime:
                        type: string
                        format: date-time
                      message:
                        type: string
                      recommenderRef:
                        type: object
                        properties:
                          name:
                            type: string
                            description: The recommender, such as Resource.
                          config:
                            description: Overrides the RecommendationConfiguration, key by key.
                            type: object
                            additionalProperties:
                              type: string
                        required:
                          - name
          required:
            - spec
          description: Asks for advice on its own namespace. It is converted into a RecommendationRule.
