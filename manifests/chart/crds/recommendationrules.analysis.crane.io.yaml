# Written by "npm run generate" from the schemas in src/api. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: recommendationrules.analysis.crane.io
spec:
  group: analysis.crane.io
  names:
    kind: RecommendationRule
    listKind: RecommendationRuleList
    plural: recommendationrules
    singular: recommendationrule
    shortNames:
      - rr
  scope: Cluster
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources: {}
      additionalPrinterColumns:
        - name: RunInterval
          type: string
          jsonPath: .spec.runInterval
        - name: AGE
          type: date
          jsonPath: .metadata.creationTimestamp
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
                namespaceSelector:
                  type: object
                  properties:
                    any:
                      description: All namespaces. It wins over matchNames.
                      type: boolean
                    matchNames:
                      type: array
                      items:
                        type: string
                runInterval:
                  description: The pause between rounds, such as 1h. Empty means one round.
                  type: string
                recommenders:
                  type: array
                  items:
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
                - resourceSelectors
                - namespaceSelector
                - recommenders
            status:
              type: object
              properties:
                lastUpdateTime:
                  description: When the last round ended.
                  type: string
                  format: date-time
                runNumber:
                  description: Rises by one when a round starts.
                  type: integer
                  format: int32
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
          description: Selects workloads, and keeps a Recommendation for each of them.
