import { z } from "zod";
import type { KubeObject } from "../kubernetes/objects.js";
import { ConditionSchema, ObjectReferenceSchema, ObservedGenerationSchema } from "../kubernetes/schemas.js";

/** Crane writes fractions and durations as strings. */
const Text = z.string().optional();

const DspSchema = z.object({
  sampleInterval: Text.describe("The step, from 1s to 1h; 60s if unset."),
  historyLength: Text.describe("How much history to read; 15d if unset. The davit algorithm lengthens a shorter one."),
  estimators: z
    .object({
      maxValue: z
        .array(z.object({ marginFraction: Text.describe("The fraction added to the result.") }))
        .optional()
        .describe("Estimators that take the highest value at each time of the period."),
      fft: z
        .array(
          z.object({
            marginFraction: Text.describe("The fraction added to the result."),
            lowAmplitudeThreshold: Text.describe("Below this a component is weak, in the series' unit."),
            highFrequencyThreshold: Text.describe("Above this a component is fast, in hertz."),
            minNumOfSpectrumItems: z.int32().optional().describe("At least this many components count as strong."),
            maxNumOfSpectrumItems: z.int32().optional().describe("At most this many components count as strong."),
          }),
        )
        .optional()
        .describe("Estimators that repeat the last period without its weak, fast components."),
    })
    .optional()
    .describe("Without any, the davit algorithm is used."),
});

const PercentileSchema = z.object({
  aggregated: z.boolean().optional().describe("Makes one forecast from all of the query's series."),
  historyLength: Text.describe("How much history to read; 15d if unset."),
  sampleInterval: Text.describe("The step, from 1s to 1h; 60s if unset."),
  minSampleWeight: Text.describe("The least weight of a sample, which otherwise weighs its value."),
  marginFraction: Text.describe("The fraction added to the result."),
  percentile: Text.describe("As a fraction; 0.99 if unset."),
  targetUtilization: Text.describe("The result is divided by this fraction."),
  histogram: z
    .object({
      maxValue: Text.describe("The highest value that the buckets cover."),
      epsilon: Text.describe("A bucket of less weight counts as empty."),
      halfLife: Text.describe("A sample's weight halves with each such span of age."),
      bucketSize: Text.describe("The width of equal buckets."),
      firstBucketSize: Text.describe("The width of the first of growing buckets."),
      bucketSizeGrowthRatio: Text.describe("0.05 makes each bucket 5% wider than the last."),
    })
    .optional()
    .describe("The buckets in which samples are counted."),
});

export const AlgorithmSchema = z.object({
  algorithmType: Text.describe("davit (the default), dsp or percentile."),
  dsp: DspSchema.optional().describe("Settings of dsp. The davit algorithm reads its step and history too."),
  percentile: PercentileSchema.optional().describe("Settings of the percentile algorithm."),
});
export type PredictionAlgorithm = z.input<typeof AlgorithmSchema>;

const PredictionMetricSchema = z.object({
  resourceIdentifier: Text.describe("Names the metric in the status."),
  type: Text.describe("ResourceQuery, ExpressionQuery or MetricQuery."),
  resourceQuery: Text.describe("cpu or memory of the target."),
  expressionQuery: z
    .object({ expression: Text.describe("PromQL.") })
    .optional()
    .describe("A query of your own."),
  metricQuery: z
    .object({
      metricName: Text.describe("The metric's name in Prometheus."),
      labels: z
        .array(
          z.object({
            key: Text.describe("The label's name."),
            operator: Text.describe("=, !=, =~, !~ or in."),
            value: z.array(z.string()).optional().describe("What the label is compared with."),
          }),
        )
        .optional()
        .describe("Label matchers that must all match."),
    })
    .optional()
    .describe("Each series of one metric that matches the labels."),
  algorithm: AlgorithmSchema.optional().describe("How to forecast. The default is the davit algorithm."),
});
export type PredictionMetric = z.input<typeof PredictionMetricSchema>;

const SampleSchema = z.object({
  timestamp: z.int().optional().describe("Unix seconds."),
  value: Text.describe("The amount to provision for. With the davit algorithm it is the upper bound."),
  expected: Text.describe("The most likely value, if the algorithm gives one besides the upper bound."),
});
export type PredictedSample = z.input<typeof SampleSchema>;

const PredictedMetricSchema = z.object({
  resourceIdentifier: Text.describe("The metric's name in the spec."),
  ready: z.boolean().describe("While this is false, the samples are those of the last successful forecast."),
  queryHash: Text.describe("Identifies the query that the samples belong to."),
  prediction: z
    .array(
      z.object({
        labels: z
          .array(z.object({ name: Text.describe("The label's name."), value: Text.describe("The label's value.") }))
          .optional()
          .describe("The labels of the series."),
        samples: z.array(SampleSchema).optional().describe("They reach two windows ahead."),
      }),
    )
    .optional()
    .describe("One entry for each series."),
});
export type PredictedMetric = z.input<typeof PredictedMetricSchema>;

export const PredictionSchema = z
  .object({
    spec: z
      .object({
        targetRef: ObjectReferenceSchema.optional().describe("The workload or the Node."),
        predictionWindowSeconds: z.int32().optional().describe("How far to look ahead, from 600 to 259200."),
        predictionMetrics: z
          .array(PredictionMetricSchema)
          .optional()
          .describe("Up to 16 metrics, each with one query."),
      })
      .optional()
      .describe("What to forecast, and how far."),
    status: z
      .object({
        observedGeneration: ObservedGenerationSchema,
        predictionMetrics: z.array(PredictedMetricSchema).optional().describe("The forecast of each metric."),
        conditions: z
          .array(ConditionSchema)
          .optional()
          .describe("Ready gives each metric's accuracy, or why it has no forecast."),
      })
      .optional()
      .describe("Written by davit."),
  })
  .describe("Forecasts of a workload's or a node's metrics.");
export type Prediction = KubeObject & z.input<typeof PredictionSchema>;

export const DEFAULT_WINDOW_SECONDS = 3600;
