import { isDeepStrictEqual } from "node:util";
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { CHILD_LABELS, MANAGED_BY } from "../../api/autoscaling/names.js";
import { controllerOf, type KubeObject, type StringMap } from "../../api/kubernetes/objects.js";
import { MAX_LABEL_LENGTH, MAX_NAME_LENGTH, shortName } from "../../api/kubernetes/short-name.js";
import { EHPAS } from "../../api/resources.js";
import { ObjectCache } from "../../kube/cache.js";
import { hasStatus } from "../../kube/transport.js";
import { asJson } from "../../units/collections.js";
import { InputError, messageOf } from "../../units/errors.js";
import type { Context } from "../context.js";

export const childName = ({ metadata }: Ehpa): string => shortName(`ehpa-${metadata.name}`, MAX_NAME_LENGTH);
export const asLabel = (text = ""): string => shortName(text, MAX_LABEL_LENGTH);

/** Crane's children count too, and so do those of an earlier object of this name, as after a restore. */
export function isChildOf({ metadata }: KubeObject, ehpa: Ehpa): boolean {
  const owner = controllerOf(metadata);
  if (owner !== undefined) return owner.kind === EHPAS.kind && owner.name === ehpa.metadata.name;
  const { labels = {} } = metadata;
  return labels[CHILD_LABELS.managedBy] === MANAGED_BY && labels[CHILD_LABELS.partOf] === asLabel(ehpa.metadata.name);
}

export interface DesiredChild<T extends Child> {
  readonly spec: T["spec"];
  /** Each is given the child's present labels or annotations, so that it can keep those that others added. */
  readonly labels?: (present: StringMap) => StringMap;
  readonly annotations?: (present: StringMap) => StringMap;
}

type Child = KubeObject & { readonly spec?: object };

const same = (present: StringMap) => present;

/** Manages one kind of the objects that an EffectiveHorizontalPodAutoscaler creates. */
export class Children<T extends Child> {
  /** The API server fills in defaults, so each spec that was sent is remembered along with what was stored for it. */
  readonly #written = new Map<string, { readonly sent: unknown; readonly stored: unknown }>();

  constructor(
    private readonly context: Context,
    readonly cache: ObjectCache<T>,
    /** The child's name in Crane's event reasons, such as FailedCreateHPA. */
    private readonly eventName: "HPA" | "Prediction" | "Substitute",
  ) {
    cache.onChange(({ before, after }) => {
      if (before?.metadata.uid !== after?.metadata.uid) this.#written.delete(before?.metadata.uid ?? "");
    });
  }

  of(ehpa: Ehpa): T | undefined {
    const found = this.cache.get(ehpa.metadata.namespace ?? "", childName(ehpa));
    return found && isChildOf(found, ehpa) ? found : undefined;
  }

  /** Creates, corrects or, if none is desired, deletes the child. */
  async sync(ehpa: Ehpa, desired: DesiredChild<T> | undefined, signal: AbortSignal): Promise<T | undefined> {
    const { client } = this.context;
    const { resource } = this.cache;
    const present = this.of(ehpa);
    if (desired === undefined) {
      if (present !== undefined) await client.delete(resource, present.metadata, { signal });
      return undefined;
    }
    if (present === undefined && this.cache.get(ehpa.metadata.namespace ?? "", childName(ehpa))) {
      throw new InputError(
        `${resource.kind} ${childName(ehpa)} belongs to something else; delete it, or rename this object`,
      );
    }
    const spec = asJson(desired.spec);
    const next = asJson<Child>({ ...present, metadata: metadataOf(ehpa, desired, present), spec }) as T;
    const unchanged =
      isDeepStrictEqual(present?.spec, spec) ||
      isDeepStrictEqual(this.#written.get(present?.metadata.uid ?? ""), { sent: spec, stored: present?.spec });
    if (unchanged && isDeepStrictEqual(present?.metadata, next.metadata)) return present;
    const stored = await (
      present ? client.update(resource, next, { signal }) : client.create(resource, next, { signal })
    ).catch(async (error: unknown) => {
      const code = `Failed${present ? "Update" : "Create"}${this.eventName}`;
      if (!hasStatus(error, 409))
        await this.context.events.record(ehpa, "Warning", { code, message: messageOf(error) });
      throw error;
    });
    this.#written.set(stored.metadata.uid ?? "", { sent: spec, stored: stored.spec });
    if (present === undefined) {
      const message = `created ${resource.kind} ${childName(ehpa)}`;
      await this.context.events.record(ehpa, "Normal", { code: `${this.eventName}Created`, message });
    }
    return stored;
  }
}

function metadataOf<T extends Child>(
  ehpa: Ehpa,
  { labels = same, annotations = same }: DesiredChild<T>,
  present: T | undefined,
) {
  const { name = "", namespace, uid = "" } = ehpa.metadata;
  const owners = present?.metadata.ownerReferences ?? [];
  const owner = { apiVersion: EHPAS.apiVersion, kind: EHPAS.kind, name, uid, controller: true };
  const annotated = annotations(present?.metadata.annotations ?? {});
  return {
    ...present?.metadata,
    name: childName(ehpa),
    namespace,
    labels: {
      ...labels(present?.metadata.labels ?? {}),
      [CHILD_LABELS.name]: asLabel(childName(ehpa)),
      [CHILD_LABELS.partOf]: asLabel(name),
      [CHILD_LABELS.managedBy]: MANAGED_BY,
      [CHILD_LABELS.uid]: uid,
    },
    annotations: Object.keys(annotated).length > 0 ? annotated : undefined,
    ownerReferences: owners.some((each) => each.uid === uid)
      ? owners
      : [...owners.filter(({ controller }) => !controller), owner],
  };
}
