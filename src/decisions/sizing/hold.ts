// After a resize has done harm, a workload keeps the sizes that it had before, in its new pods too.
import { z } from "zod";
import type { Reason } from "../../api/reason.js";
import { formatStored, parseStored } from "../../api/stored-json.js";
import { formatTime } from "../../units/time.js";
import { StoredSizes, StoredTime } from "./stored-sizes.js";
import type { SizingRecommendation } from "./wish.js";

const HoldSchema = z.object({ until: StoredTime, cause: z.string(), harmful: StoredSizes, kept: StoredSizes });
export type Hold = z.output<typeof HoldSchema>;

export const parseHold = (text: string | undefined): Hold | undefined => parseStored(HoldSchema, text);
export const formatHold = (hold: Hold): string => formatStored(HoldSchema, hold);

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
