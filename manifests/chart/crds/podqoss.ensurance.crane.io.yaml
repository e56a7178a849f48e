# Written by "npm run generate" from the schemas in src/api. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: podqoss.ensurance.crane.io
spec:
  group: ensurance.crane.io
  names:
    kind: PodQOS
    listKind: PodQOSList
    plural: podqoss
    singular: podqos
    shortNames:
      - pq
  scope: Cluster
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources: {}
      additionalPrinterColumns:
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
                labelSelector:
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
                scopeSelector:
                  type: object
                  properties:
                    matchExpressions:
                      type: array
                      items:
                        type: object
                        properties:
                          scopeName:
                            type: string
                            description: QOSClass, Priority or Namespace.
                          operator:
                            type: string
                            description: In or NotIn.
                          values:
                            description: For Priority, numbers or ranges such as -100--1.
                            type: array
                            items:
                              type: string
                        required:
                          - scopeName
                          - operator
                allowedActions:
                  description: Names of AvoidanceAction objects.
                  type: array
                  items:
                    type: string
                elastic:
                  description: Has the webhook move the selected pods onto lent capacity.
                  type: boolean
                podQualityProbe:
                  description: Stored for compatibility. davit does not enforce it.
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
                    timeoutSeconds:
                      type: integer
                      format: int32
                resourceQOS:
                  description: Stored for compatibility. davit does not enforce it.
                  type: object
                  properties:
                    cpuQOS:
                      type: object
                      properties:
                        cpuPriority:
                          type: integer
                          minimum: 0
                          maximum: 7
                          format: int64
                        containerPriority:
                          type: object
                          additionalProperties:
                            type: integer
                            format: int32
                        cpuBurst:
                          type: object
                          properties:
                            burstQuota:
                              type: string
                        htIsolation:
                          type: object
                          properties:
                            enable:
                              type: boolean
                        cpuSet:
                          type: object
                          properties:
                            cpuSet:
                              type: string
                        rdt:
                          type: object
                          properties:
                            l3:
                              type: object
                              additionalProperties:
                                type: string
                            mb:
                              type: object
                              additionalProperties:
                                type: string
                        containerRdt:
                          type: object
                          additionalProperties:
                            type: object
                            properties:
                              l3:
                                type: object
                                additionalProperties:
                                  type: string
                              mb:
                                type: object
                                additionalProperties:
                                  type: string
                    memoryQOS:
                      type: object
                      properties:
                        memPriority:
                          type: integer
                          minimum: 0
                          maximum: 7
                          format: int64
                        memAsyncReclaim:
                          type: object
                          properties:
                            asyncRatio:
                              type: integer
                              format: int64
                            asyncDistanceFactor:
                              type: integer
                              format: int64
                        memWatermark:
                          type: object
                          properties:
                            watermarkRatio:
                              type: integer
                              format: int64
                        memPageCacheLimit:
                          type: object
                          properties:
                            pageCacheMaxRatio:
                              type: integer
                              format: int64
                            pageCacheReclaimRatio:
                              type: integer
                              format: int64
                        memoryCompression:
                          type: object
                          properties:
                            enable:
                              type: boolean
                            compressionLevel:
                              type: integer
                              minimum: 0
                              maximum: 4
                              format: int64
                            preference:
                              default: Tiny
                              type: string
                              enum:
                                - Tiny
                                - Normal
                                - FileOnly
                                - AnonOnly
                            oversold:
                              default: Allow
                              type: string
                              enum:
                                - Transparent
                                - None
                                - Allow
                    netIOQOS:
                      type: object
                      properties:
                        netIOPriority:
                          type: integer
                          format: int64
                        containersPriority:
                          type: object
                          additionalProperties:
                            type: integer
                            format: int64
                        netIOLimits:
                          type: object
                          properties:
                            rxBps:
                              type: integer
                              format: int64
                            txBps:
                              type: integer
                              format: int64
                          required:
                            - rxBps
                            - txBps
                        devNetIOLimits:
                          type: object
                          additionalProperties:
                            type: object
                            properties:
                              rxBps:
                                type: integer
                                format: int64
                              txBps:
                                type: integer
                                format: int64
                            required:
                              - rxBps
                              - txBps
                        whitelistPorts:
                          type: object
                          properties:
                            lports:
                              type: string
                            rports:
                              type: string
                          required:
                            - lports
                            - rports
                    diskIOQOS:
                      type: object
                      properties:
                        diskIOWeight:
                          type: object
                          properties:
                            weight:
                              type: integer
                              format: int64
                        diskIOLimit:
                          type: object
                          properties:
                            readIOps:
                              type: integer
                              format: int64
                            writeIOps:
                              type: integer
                              format: int64
                            readBps:
                              type: integer
                              format: int64
                            writeBps:
                              type: integer
                              format: int64
            status:
              type: object
          required:
            - spec
          description: Says which pods an action may throttle or evict.
