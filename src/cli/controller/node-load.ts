import { annotatorControllers } from "../../controllers/node-load/annotator.js";
import { addLoadOptions, reloadingLoadPolicy, type LoadOptions } from "../load-options.js";
import { prometheusFromOptions } from "../prometheus-options.js";
import type { ControllerSetup } from "./setup.js";

export const nodeLoad: ControllerSetup<LoadOptions> = {
  addOptions: addLoadOptions,
  async prepare(options, runtime) {
    const prometheus = prometheusFromOptions(options);
    const policy = await reloadingLoadPolicy(options, runtime);
    return (context) => annotatorControllers(context, { prometheus, policy, zone: options.annotationTimeZone });
  },
};
