# Written by "npm run generate" from the schemas in src/api. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: substitutes.autoscaling.crane.io
spec:
  group: autoscaling.crane.io
  names:
    kind: Substitute
    listKind: SubstituteList
    plural: substitutes
    singular: substitute
    shortNames:
      - subs
  scope: Namespaced
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.labelSelector
      additionalPrinterColumns:
        - name: REPLICAS
          type: integer
          jsonPath: .status.replicas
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
                substituteTargetRef:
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
                replicas:
                  type: integer
                  format: int32
              required:
                - substituteTargetRef
            status:
              type: object
              properties:
                replicas:
                  type: integer
                  format: int32
                labelSelector:
                  type: string
          required:
            - spec
          description: What an HPA scales in place of the workload, in Preview.
