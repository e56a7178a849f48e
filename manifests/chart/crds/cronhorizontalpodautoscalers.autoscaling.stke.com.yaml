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
                timezone:
                  description: An IANA name, or Local for the controller's zone. The default is UTC.
                  type: string
                excludeDates:
                  description: Days on which no job runs.
                  type: array
                  items:
                    type: string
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
                      runOnce:
                        description: Runs only the first time that it falls due.
                        type: boolean
                      excludeDates:
                        description: Days on which this job does not run.
                        type: array
                        items:
                          type: string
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
                      submitTime:
                        description: When the job was added or edited. Earlier times do not count.
                        type: string
                        format: date-time
                      revision:
                        description: Changes when the job is edited.
                        type: string
                    required:
                      - name
                scaleUpKeepWindow:
                  description: True from a job that scales up until the next that does not.
                  type: boolean
                lastRun:
                  description: The latest job that succeeded. It is in force.
                  type: object
                  properties:
                    name:
                      type: string
                    targetSize:
                      type: integer
                      format: int32
                    scalesUp:
                      type: boolean
                    scheduleTime:
                      type: string
                      format: date-time
                      description: When it fell due.
                    subject:
                      type: string
                      description: What it set, and on which workload.
                  required:
                    - name
                    - targetSize
                    - scalesUp
                    - scheduleTime
                    - subject
          required:
            - spec
          description: Sets a workload's replicas, or its HPA's minimum, at fixed times.
