import { describeMemory } from "../../units/quantity.js";
import { RESOURCES, type Resource } from "../../units/resources.js";
import { counted } from "../../units/text.js";
import type { Table } from "../output.js";
import { NO_RECENT_SAMPLES, type RecommendedContainer } from "./advice.js";

const UNKNOWN = "-";
/** Reasons that only explain the ordinary arithmetic. Every other one is a note in the table. */
const ROUTINE_REASONS = new Set(["Percentile", "Peak", "Floor"]);
const SHORT_NOTES = new Map([
  ["NotEnoughData", "not enough data"],
  ["ShortHistory", "short history"],
  [NO_RECENT_SAMPLES, "no recent samples"],
]);

function describe(resource: Resource, amount: number | undefined): string {
  if (amount === undefined) return UNKNOWN;
  return resource === "cpu" ? `${amount}m` : describeMemory(amount);
}

const describeCores = (cpuMillis: number) => counted(cpuMillis / 1000, "core");

function notesOf({ advice }: RecommendedContainer): string {
  const notable = advice.reasons.filter(({ code }) => !ROUTINE_REASONS.has(code));
  return [...new Set(notable.map(({ code, message }) => SHORT_NOTES.get(code) ?? message))].join("; ");
}

export function toTerminalTable(containers: readonly RecommendedContainer[]): Table {
  const figures = ["PODS", "CPU NOW", "ADVISED", "MEMORY NOW", "ADVISED"];
  const rows = containers.map((each) => [
    each.namespace || UNKNOWN,
    each.kind === undefined ? each.workload : `${each.kind.toLowerCase()}/${each.workload}`,
    each.container || UNKNOWN,
    each.replicas ?? UNKNOWN,
    ...RESOURCES.flatMap((resource) => [
      describe(resource, each.requests[resource]),
      describe(resource, each.advice.target[resource]),
    ]),
    notesOf(each),
  ]);
  return { head: ["NAMESPACE", "WORKLOAD", "CONTAINER", ...figures, "NOTES"], rows, alignRight: figures };
}

/** The lines below the table. A container counts once per pod, and only where both its request and advice are known. */
export function totalsOf(containers: readonly RecommendedContainer[]): string[] {
  const lines = RESOURCES.map((resource) => totalOf(resource, containers));
  const hasShortNote = containers.some(({ advice }) => advice.reasons.some(({ code }) => SHORT_NOTES.has(code)));
  return hasShortNote ? [...lines, "-o yaml gives the reasons behind each note."] : lines;
}

function totalOf(resource: Resource, containers: readonly RecommendedContainer[]): string {
  const label = resource === "cpu" ? "CPU:   " : "Memory:";
  const format = (amount: number) => (resource === "cpu" ? describeCores(amount) : describeMemory(amount));
  let [current, advised, counted] = [0, 0, 0];
  for (const { replicas, requests, advice } of containers) {
    const [request, target] = [requests[resource], advice.target[resource]];
    if (!replicas || request === undefined || target === undefined) continue;
    current += replicas * request;
    advised += replicas * target;
    counted++;
  }
  if (counted === 0) return `${label} no total, as no running container has both a known request and advice`;
  const share = current === 0 ? "" : ` (${Math.round((100 * Math.abs(current - advised)) / current)}%)`;
  const change = advised <= current ? `saves ${format(current - advised)}` : `adds ${format(advised - current)}`;
  const coverage = counted < containers.length ? `, over ${counted} of ${containers.length} containers` : "";
  return `${label} ${format(current)} now, ${format(advised)} advised: ${change}${share}${coverage}`;
}
