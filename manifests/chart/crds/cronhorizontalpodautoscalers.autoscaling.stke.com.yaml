# Written by "npm run generate" from the schemas in src/api. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: cronhorizontalpodautoscalers.autoscaling.stke.com
spec:
  group: autoscaling.stke.com
  names:
    kind: CronHorizontalPodAutoscaler
    listKind: CronHorizontalPodAutoscalerList
    plural: cronhorizontalpodautoscalers
    singular: cronhorizontalpodautoscaler
    shortNames:
      - cronhpa
  scope: Namespaced
  versions:
    - name: v1beta1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: TargetKind
          type: string
          jsonPath: .spec.scaleTargetRef.kind
        - name: TargetName
          type: string
          jsonPath: .spec.scaleTargetRef.name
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
                jobs:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      schedule:
                        type: string
                        description: Six cron fields, seconds first.
                      targetSize:
                        type: integer
                        format: int32
                    required:
                      - name
                      - schedule
                      - targetSize
              required:
                - scaleTargetRef
                - jobs
            status:
              type: object
              properties:
                conditions:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      jobId:
                        type: string
                      schedule:
                        type: string
                      state:
                        description: Submitted, Succeed or Failed.
                        type: string
                      message:
                        type: string
                      lastProbeTime:
                        type: string
                        format: date-time
                    required:
                      - name
                scaleUpKeepWindow:
                  description: True from a job that scales up until the next that does not.
                  type: boolean
          required:
            - spec
          description: Sets a workload's replicas, or its HPA's minimum, at fixed times.
