import { NodeForecastController } from "../../controllers/node-forecast/controller.js";
import type { Part } from "./part.js";

export const nodeForecast: Part = {
  prepare: () => Promise.resolve((context) => [new NodeForecastController(context)]),
};
