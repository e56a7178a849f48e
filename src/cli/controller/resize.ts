import { ResizeController } from "../../controllers/resize/controller.js";
import { readSeconds } from "../../decisions/forecast/settings.js";
import { DAY, MINUTE } from "../../units/duration.js";
import type { ControllerSetup } from "./setup.js";

interface Options {
  readonly resizeWatch?: string;
  readonly resizeWait?: string;
  readonly resizeHold?: string;
}

export const resize: ControllerSetup<Options> = {
  addOptions(command) {
    command
      .option(
        "--resize-watch <duration>",
        "the canary period: how long a resized pod must stay healthy before others are resized (default: 10m)",
      )
      .option("--resize-wait <duration>", "how long a node has to apply a resize (default: 5m)")
      .option("--resize-hold <duration>", "how long a workload keeps its sizes after a harmful resize (default: 24h)");
  },
  async prepare(options) {
    const timing = {
      canarySeconds: readSeconds("--resize-watch", options.resizeWatch, 1, 7 * DAY) ?? 10 * MINUTE,
      waitSeconds: readSeconds("--resize-wait", options.resizeWait, 1, DAY) ?? 5 * MINUTE,
      holdSeconds: readSeconds("--resize-hold", options.resizeHold, 1, 365 * DAY) ?? DAY,
    };
    return (context) => [new ResizeController(context, timing)];
  },
};
