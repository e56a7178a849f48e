import { MAX_NAME_LENGTH, shortName } from "../kubernetes/short-name.js";

/** The ConfigMap, in the system namespace, from which each node's TimeSeriesPrediction is made. */
export const NODE_FORECAST_TEMPLATE = "noderesource-tsp-template";

export const nodeForecastName = (node: string): string => shortName(`noderesource-${node}`, MAX_NAME_LENGTH);
