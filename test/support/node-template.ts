/** A `noderesource-tsp-template` with the fields and the quoting that Crane's users have. */
export const nodeTemplate = (action = "{{.metadata.name}}") => String.raw`
predictionWindowSeconds: 3600
predictionMetrics:
  - resourceIdentifier: cpu
    type: ExpressionQuery
    expressionQuery:
      expression: 'sum(irate(node_cpu_seconds_total{mode!="idle",instance=~"(${action})(:\\d+)?"}[5m]))'
    algorithm:
      algorithmType: dsp
      dsp:
        sampleInterval: 60s
        historyLength: 3d
        estimators:
          fft:
            - { marginFraction: "0.2", lowAmplitudeThreshold: "1.0", minNumOfSpectrumItems: 10 }
`;
