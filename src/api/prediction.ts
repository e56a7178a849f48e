import { z } from "zod";
import { ConditionSchema, ObjectReferenceSchema } from "./common-schemas.js";
import type { KubeObject } from "./objects.js";

/** Crane writes fractions and durations as strings. */
const Text = z.string().optional();

const DspSchema = z.object({
  sampleInterval: Text,
  historyLength: Text,
  estimators: z
    .object({
      maxValue: z.array(z.object({ marginFraction: Text })).optional(),
      fft: z
        .array(
          z.object({
            marginFraction: Text,
            lowAmplitudeThreshold: Text,
            highFrequencyThreshold: Text,
            minNumOfSpectrumItems: z.int32().optional(),
            maxNumOfSpectrumItems: z.int32().optional(),
          }),
        )
        .optional(),
    })
    .optional()
    .describe("Without any, the davit algorithm is used."),
});

const PercentileSchema = z.object({
  aggregated: z.boolean().optional(),
  historyLength: Text,
  sampleInterval: Text,
  minSampleWeight: Text,
  marginFraction: Text,
  percentile: Text,
  targetUtilization: Text,
  histogram: z
    .object({
      maxValue: Text,
      epsilon: Text,
      halfLife: Text,
      bucketSize: Text,
      firstBucketSize: Text,
      bucketSizeGrowthRatio: Text,
    })
    .optional(),
});

export const AlgorithmSchema = z.object({
  algorithmType: Text.describe("davit (the default), dsp or percentile."),
  dsp: DspSchema.optional(),
  percentile: PercentileSchema.optional(),
});
export type PredictionAlgorithm = z.input<typeof AlgorithmSchema>;

const PredictionMetricSchema = z.object({
  resourceIdentifier: Text.describe("Names the metric in the status."),
  type: Text.describe("ResourceQuery, ExpressionQuery or MetricQuery."),
  resourceQuery: Text.describe("cpu or memory of the target."),
  expressionQuery: z.object({ expression: Text.describe("PromQL.") }).optional(),
  metricQuery: z
    .object({
      metricName: Text,
      labels: z.array(z.object({ key: Text, operator: Text, value: z.array(z.string()).optional() })).optional(),
    })
    .optional(),
  algorithm: AlgorithmSchema.optional(),
});
export type PredictionMetric = z.input<typeof PredictionMetricSchema>;

const SampleSchema = z.object({
  timestamp: z.int().optional().describe("Unix seconds."),
  value: Text.describe("What to provide for. With the davit algorithm it is the upper bound."),
  expected: Text.describe("The likeliest value, where the algorithm tells it from the upper bound."),
});
export type PredictedSample = z.input<typeof SampleSchema>;

const PredictedMetricSchema = z.object({
  resourceIdentifier: Text,
  ready: z.boolean().describe("Samples that stay while this is false are the last that could be had."),
  queryHash: Text.describe("Tells which query the samples belong to."),
  prediction: z
    .array(
      z.object({
        labels: z.array(z.object({ name: Text, value: Text })).optional(),
        samples: z.array(SampleSchema).optional(),
      }),
    )
    .optional(),
});
export type PredictedMetric = z.input<typeof PredictedMetricSchema>;

export const PredictionSchema = z
  .object({
    spec: z
      .object({
        targetRef: ObjectReferenceSchema.optional(),
        predictionWindowSeconds: z.int32().optional(),
        predictionMetrics: z.array(PredictionMetricSchema).optional(),
      })
      .optional(),
    status: z
      .object({
        predictionMetrics: z.array(PredictedMetricSchema).optional(),
        conditions: z.array(ConditionSchema).optional(),
      })
      .optional(),
  })
  .describe("Forecasts of a workload's or a node's metrics.");
export type Prediction = KubeObject & z.input<typeof PredictionSchema>;

export const DEFAULT_WINDOW_SECONDS = 3600;
