// Settings that need a vendor's kernel. Objects that hold them still apply, with a warning.
import { z } from "zod";
import { StringMapSchema } from "./common-schemas.js";

const optional = <S extends z.ZodRawShape>(shape: S) => z.object(shape).partial();
const byName = <S extends z.ZodType>(value: S) => z.record(z.string(), value);

const PrioritySchema = z.int32().min(0).max(7);
const RdtSchema = optional({ l3: StringMapSchema, mb: StringMapSchema });
const NetLimitsSchema = z.object({ rxBps: z.int(), txBps: z.int() });

export const ResourceQosSchema = optional({
  cpuQOS: optional({
    cpuPriority: PrioritySchema,
    containerPriority: byName(z.int32()),
    cpuBurst: optional({ burstQuota: z.string() }),
    htIsolation: optional({ enable: z.boolean() }),
    cpuSet: optional({ cpuSet: z.string() }),
    rdt: RdtSchema,
    containerRdt: byName(RdtSchema),
  }),
  memoryQOS: optional({
    memPriority: PrioritySchema,
    memAsyncReclaim: optional({ asyncRatio: z.int(), asyncDistanceFactor: z.int() }),
    memWatermark: optional({ watermarkRatio: z.int() }),
    memPageCacheLimit: optional({ pageCacheMaxRatio: z.int(), pageCacheReclaimRatio: z.int() }),
    memoryCompression: z.object({
      enable: z.boolean().optional(),
      compressionLevel: z.int().min(0).max(4).optional(),
      preference: z.enum(["Tiny", "Normal", "FileOnly", "AnonOnly"]).default("Tiny"),
      oversold: z.enum(["Transparent", "None", "Allow"]).default("Allow"),
    }),
  }),
  netIOQOS: optional({
    netIOPriority: z.int(),
    containersPriority: byName(z.int()),
    netIOLimits: NetLimitsSchema,
    devNetIOLimits: byName(NetLimitsSchema),
    whitelistPorts: z.object({ lports: z.string(), rports: z.string() }),
  }),
  diskIOQOS: optional({
    diskIOWeight: optional({ weight: z.int() }),
    diskIOLimit: optional({ readIOps: z.int(), writeIOps: z.int(), readBps: z.int(), writeBps: z.int() }),
  }),
});
