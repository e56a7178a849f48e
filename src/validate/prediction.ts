import type { Prediction } from "../api/prediction.js";
import type { Findings } from "./findings.js";

export function checkPrediction(_object: Prediction, _findings: Findings): void {}
