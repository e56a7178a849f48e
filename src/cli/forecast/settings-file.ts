import { EhpaSchema } from "../../api/autoscaling/ehpa.js";
import { PredictionSchema } from "../../api/prediction/prediction.js";
import { EHPAS, PREDICTIONS } from "../../api/resources.js";
import type { ForecastSettings } from "../../decisions/forecast/forecast.js";
import { parseForecastSettings } from "../../decisions/forecast/settings.js";
import { Findings } from "../../decisions/validate/findings.js";
import { checkShape } from "../../decisions/validate/shape.js";
import { validateObject } from "../../decisions/validate/validate.js";
import { readManifests } from "../../kube/manifest-file.js";
import { InputError, quote } from "../../units/errors.js";
import { warn } from "../output.js";

export interface ObjectSettings {
  readonly settings: ForecastSettings;
  readonly windowSeconds: number | undefined;
}

/** The algorithm and window of the one TimeSeriesPrediction or EffectiveHorizontalPodAutoscaler in a file. */
export async function readObjectSettings(path: string, identifier: string | undefined): Promise<ObjectSettings> {
  const objects = (await readManifests(path)).filter(({ kind }) => kind === PREDICTIONS.kind || kind === EHPAS.kind);
  const [object] = objects;
  if (object === undefined || objects.length > 1)
    throw new InputError(
      `${path} has ${objects.length} objects that forecast; give one ${PREDICTIONS.kind} or ${EHPAS.kind}`,
    );
  const { errors, warnings } = validateObject(object) ?? { errors: ["apiVersion: is not Crane's"], warnings: [] };
  if (errors.length > 0) throw new InputError(`${path}: ${errors.join("\n")}`);
  for (const warning of warnings) warn(`${path}: ${warning}`);
  if (object.kind === EHPAS.kind) {
    const prediction = checkShape(EhpaSchema, object, new Findings())?.spec.prediction;
    return {
      settings: parseForecastSettings(prediction?.predictionAlgorithm),
      windowSeconds: prediction?.predictionWindowSeconds,
    };
  }
  const { predictionMetrics: metrics = [], predictionWindowSeconds } =
    checkShape(PredictionSchema, object, new Findings())?.spec ?? {};
  const chosen = metrics.filter(({ resourceIdentifier }) => (identifier ?? resourceIdentifier) === resourceIdentifier);
  if (chosen.length !== 1) {
    const names = metrics.map(({ resourceIdentifier }) => quote(resourceIdentifier)).join(", ");
    throw new InputError(`${path}: choose one of its metrics with --metric: ${names}`);
  }
  return { settings: parseForecastSettings(chosen[0]?.algorithm), windowSeconds: predictionWindowSeconds };
}
