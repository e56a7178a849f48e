// After a resize has done harm, a workload keeps the sizes that it had before, in its new pods too.
import { z } from "zod";
import { annotation, json } from "../../api/annotation.js";
import { RESIZE_ANNOTATIONS } from "../../api/names.js";
import type { Reason } from "../../api/reason.js";
import { formatTime } from "../../units/time.js";
import { StoredSizes, StoredTime } from "./stored-sizes.js";
import type { SizingRecommendation } from "./wish.js";

const HoldSchema = z.object({ until: StoredTime, cause: z.string(), harmful: StoredSizes, kept: StoredSizes });
export type Hold = z.output<typeof HoldSchema>;

export const RESIZE_HOLD = annotation(RESIZE_ANNOTATIONS.hold, json(HoldSchema));

export const holdReason = ({ until, cause }: Hold): Reason => ({
  code: "Held",
  message: `the workload keeps its earlier sizes until ${formatTime(until)}: ${cause.replaceAll(/\s+/g, " ")}`,
});

/** The kept requests in place of the advised ones. Only a raise after an OOM kill gets through. */
export function withHold(
  advice: ReadonlyMap<string, SizingRecommendation>,
  { kept }: Hold,
): Map<string, SizingRecommendation> {
  return new Map(
    [...advice].map(([name, advised]) => {
      const size = kept.get(name);
      const keptBytes = size?.memory.request;
      const raised = advised.oom !== undefined && (advised.target.memory ?? 0) > (keptBytes ?? 0);
      const target = { cpu: size?.cpu.request, memory: raised ? advised.target.memory : keptBytes };
      return [name, { target, peakMemoryBytes: advised.peakMemoryBytes, oom: raised ? advised.oom : undefined }];
    }),
  );
}

const EvictionSchema = z.object({ time: StoredTime, pod: z.string(), uid: z.string(), size: StoredSizes });
/** The pod that davit last evicted in order to resize it. Its replacement is the workload's canary. */
export type LastEviction = z.output<typeof EvictionSchema>;
export const LAST_EVICTION = annotation(RESIZE_ANNOTATIONS.lastEviction, json(EvictionSchema));
