// Settings that need a vendor's kernel. Objects that hold them still apply, with a warning.
import { z } from "zod";
import { optionalObject, StringMapSchema } from "../kubernetes/schemas.js";
import { notEnforced } from "./qos-rule.js";

const required = <S extends z.ZodType>(schema: S, meaning: string) => schema.describe(notEnforced(meaning));
const optional = <S extends z.ZodType>(schema: S, meaning: string) => required(schema.optional(), meaning);
const group = <S extends z.ZodRawShape>(meaning: string, shape: S) => optionalObject(notEnforced(meaning), shape);
const byName = <S extends z.ZodType>(value: S) => z.record(z.string(), value);

const Int = z.int();
const Text = z.string();
const EnableSchema = optional(z.boolean(), "Enables it.");
const PrioritySchema = z.int32().min(0).max(7);
const RdtSchema = z.object({
  l3: optional(StringMapSchema, "Shares of the L3 cache."),
  mb: optional(StringMapSchema, "Shares of the memory bandwidth."),
});
const NetLimitsSchema = z.object({
  rxBps: required(Int, "The cap on receiving."),
  txBps: required(Int, "The cap on sending."),
});

export const ResourceQosSchema = z.object({
  cpuQOS: group("CPU settings.", {
    cpuPriority: optional(PrioritySchema, "The pod's CPU priority, from 0 to 7."),
    containerPriority: optional(byName(z.int32()), "CPU priorities by container."),
    cpuBurst: group("Bursts over the limit.", { burstQuota: optional(Text, "The size of a burst.") }),
    htIsolation: group("Isolation from sibling threads.", { enable: EnableSchema }),
    cpuSet: group("Pinning to CPUs.", { cpuSet: optional(Text, "The pinning policy.") }),
    rdt: optional(RdtSchema, "The pod's Intel RDT shares."),
    containerRdt: optional(byName(RdtSchema), "Intel RDT shares by container."),
  }),
  memoryQOS: group("Memory settings.", {
    memPriority: optional(PrioritySchema, "The pod's memory priority, from 0 to 7."),
    memAsyncReclaim: group("Reclaim in the background.", {
      asyncRatio: optional(Int, "The usage at which it starts."),
      asyncDistanceFactor: optional(Int, "How far it goes."),
    }),
    memWatermark: group("The pod's own watermark.", { watermarkRatio: optional(Int, "Its level.") }),
    memPageCacheLimit: group("A cap on the page cache.", {
      pageCacheMaxRatio: optional(Int, "The share of memory that it may take."),
      pageCacheReclaimRatio: optional(Int, "The share that is reclaimed."),
    }),
    memoryCompression: group("Compression of memory.", {
      enable: EnableSchema,
      compressionLevel: optional(Int.min(0).max(4), "From 0 to 4."),
      preference: required(z.enum(["Tiny", "Normal", "FileOnly", "AnonOnly"]).default("Tiny"), "What to compress."),
      oversold: required(z.enum(["Transparent", "None", "Allow"]).default("Allow"), "The use of what is freed."),
    }),
  }),
  netIOQOS: group("Network settings.", {
    netIOPriority: optional(Int, "The pod's network priority."),
    containersPriority: optional(byName(Int), "Network priorities by container."),
    netIOLimits: optional(NetLimitsSchema, "The pod's bandwidth."),
    devNetIOLimits: optional(byName(NetLimitsSchema), "Bandwidth by interface."),
    whitelistPorts: group("Ports without a cap.", {
      lports: required(Text, "Local ports."),
      rports: required(Text, "Remote ports."),
    }),
  }),
  diskIOQOS: group("Disk settings.", {
    diskIOWeight: group("The pod's share of the disk.", { weight: optional(Int, "Its weight.") }),
    diskIOLimit: group("Caps on the disk.", {
      readIOps: optional(Int, "Reads per second."),
      writeIOps: optional(Int, "Writes per second."),
      readBps: optional(Int, "Bytes read per second."),
      writeBps: optional(Int, "Bytes written per second."),
    }),
  }),
});
