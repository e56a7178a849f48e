// Puts the objects that the release left into a new cluster, as if it had stopped a moment ago.
import { storedText } from "../../released/stored.js";
import type { Cluster } from "../harness/control-plane.js";
import { dailyAt } from "./setting.js";

const MONTH_SECONDS = 30 * 86_400;

/** Moves every time in the objects, and in the JSON of their annotations, by the whole minutes since the recording. */
export function releasedObjects(): any[] {
  const text = storedText("cluster");
  const recordedMs = Date.parse(JSON.parse(text).time);
  const shiftMs = Math.floor((Date.now() - recordedMs) / 60_000) * 60_000;
  const shiftDate = (_: string, day: string, separator: string, time: string) =>
    new Date(Date.parse(`${day}T${time}Z`) + shiftMs).toISOString().slice(0, 19).replace("T", separator);
  // Amounts of memory have ten digits too, but none is near the time of the recording.
  const shiftSeconds = (digits: string) =>
    Math.abs(Number(digits) - recordedMs / 1000) < MONTH_SECONDS ? String(Number(digits) + shiftMs / 1000) : digits;
  const shiftSchedule = (_: string, minute: string, hour: string) =>
    `"${dailyAt(Date.UTC(1970, 0, 1, Number(hour), Number(minute)) + shiftMs)}"`;
  const shifted = text
    .replace(/(\d{4}-\d\d-\d\d)([T ])(\d\d:\d\d:\d\d)/g, shiftDate)
    .replace(/(?<=[:[,])\d{10}(?=[,.\]}])/g, shiftSeconds)
    .replace(/"(\d+) (\d+) \* \* \*"/g, shiftSchedule);
  return JSON.parse(shifted).objects;
}

/** Writes to etcd, since the API server would give each object another uid, generation and time of creation. */
export async function restore(cluster: Cluster, objects: any[]) {
  const { items: crds } = await cluster.get("crds");
  const keyOf = ({ kind, metadata: { namespace, name } }) => {
    const crd = crds.find(({ spec }) => spec.names.kind === kind)?.spec;
    const builtIn = kind === "Node" ? "minions" : `${kind.toLowerCase()}s`;
    return ["/registry", crd ? `${crd.group}/${crd.names.plural}` : builtIn, namespace, name].filter(Boolean).join("/");
  };
  const valueOf = (object: any) =>
    JSON.stringify({ ...object, metadata: { ...object.metadata, resourceVersion: undefined } });
  await cluster.stopApiServer();
  await cluster.restoreEtcd(objects.map((object) => [keyOf(object), valueOf(object)]));
  await cluster.startApiServer();
}
