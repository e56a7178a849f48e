import { isDeepStrictEqual } from "node:util";
import type { KubeObject } from "../../src/api/kubernetes/objects.js";
import { Findings } from "../../src/decisions/validate/findings.js";
import { validateObject } from "../../src/decisions/validate/validate.js";

export interface Verdict {
  /** Why the object is refused; undefined admits it. */
  readonly denial: string | undefined;
  readonly warnings: readonly string[];
}

type Submitted = Partial<KubeObject> & { readonly spec?: unknown };

const MAX_MESSAGES = 10;

/**
 * Judges a create or an update of one of davit's kinds. An update that leaves the spec alone is refused only for
 * errors that it adds: a faulty object that Crane left can still be labelled, and can lose its finalizer.
 */
export function judgeObject(
  object: Submitted | null | undefined,
  oldObject: Submitted | null | undefined,
  rego = new Findings(),
): Verdict {
  const findings = object ? validateObject(object) : undefined;
  if (findings === undefined || object?.metadata?.deletionTimestamp) return { denial: undefined, warnings: [] };
  const sameSpec = oldObject && isDeepStrictEqual(object?.spec, oldObject.spec);
  const inherited = new Set(sameSpec ? [...(validateObject(oldObject)?.errors ?? []), ...rego.errors] : []);
  const all = [...findings.errors, ...rego.errors];
  const errors = all.filter((error) => !inherited.has(error));
  return {
    denial: errors.length > 0 ? shortened(errors).join("\n") : undefined,
    warnings: shortened([...all.filter((error) => inherited.has(error)), ...findings.warnings, ...rego.warnings]),
  };
}

function shortened(messages: readonly string[]): readonly string[] {
  if (messages.length <= MAX_MESSAGES) return messages;
  return [...messages.slice(0, MAX_MESSAGES), `and ${messages.length - MAX_MESSAGES} more; davit check lists them all`];
}
