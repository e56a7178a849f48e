import { RESERVE_ANNOTATIONS } from "../../api/names.js";
import type { StringMap } from "../../api/kubernetes/objects.js";
import { InputError, quote, within } from "../../units/errors.js";
import { RESOURCES, type Resource } from "../../units/resources.js";

/** The fractions of a node's allocatable amounts that are never lent. */
export type Reserves = Readonly<Record<Resource, number>>;

/** As in Crane, `20` is 20%. */
export function parseShare(text: string): number {
  const share = Number(/^\s*(\d+(?:\.\d+)?)\s*%?\s*$/.exec(text)?.[1]) / 100;
  if (share <= 1) return share;
  throw new InputError(`${quote(text)} is not a percentage from 0 to 100; write it as 20%`);
}

/** Reads `cpu=40%,memory=40%`. A resource that is not named has no reserve. */
export function parseReserves(text: string): Reserves {
  const reserves = { cpu: 0, memory: 0 };
  for (const entry of text.split(",").filter((each) => each.trim() !== "")) {
    const resource = RESOURCES.find((name) => entry.trim().startsWith(`${name}=`));
    if (resource === undefined) throw new InputError(`${quote(entry)} is not a reserve; write cpu=20% or memory=20%`);
    reserves[resource] = within(resource, () => parseShare(entry.slice(entry.indexOf("=") + 1)));
  }
  return reserves;
}

/** A node's annotations win over the agent's setting, unless they cannot be read. */
export function reservesOf(annotations: StringMap | undefined, fallback: Reserves) {
  const reserves = { ...fallback };
  const problems: string[] = [];
  for (const resource of RESOURCES) {
    const text = annotations?.[RESERVE_ANNOTATIONS[resource]];
    try {
      if (text !== undefined) reserves[resource] = parseShare(text);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.push(`annotation ${RESERVE_ANNOTATIONS[resource]}: ${error.message}. The agent's own reserve applies.`);
    }
  }
  return { reserves, problems };
}
