// The parts of Kubernetes' own objects that davit reads, as they are on the wire.
// The models of @kubernetes/client-node differ from that: they hold Dates and rename some fields.
import type { ResourceList } from "../../units/resources.js";
import type { LabelSelector } from "./schemas.js";

export type StringMap = Readonly<Record<string, string>>;

export interface OwnerReference {
  readonly apiVersion: string;
  readonly kind: string;
  readonly name: string;
  readonly uid: string;
  readonly controller?: boolean;
  readonly blockOwnerDeletion?: boolean;
}

export interface ObjectMeta {
  readonly name?: string;
  readonly generateName?: string;
  readonly namespace?: string;
  readonly uid?: string;
  readonly resourceVersion?: string;
  readonly generation?: number;
  readonly creationTimestamp?: string;
  readonly deletionTimestamp?: string;
  readonly labels?: StringMap;
  readonly annotations?: StringMap;
  readonly ownerReferences?: readonly OwnerReference[];
  readonly finalizers?: readonly string[];
}

export interface KubeObject {
  readonly apiVersion?: string;
  readonly kind?: string;
  readonly metadata: ObjectMeta;
}

export interface ResourceRequirements {
  readonly requests?: ResourceList;
  readonly limits?: ResourceList;
}

export interface Container {
  readonly name: string;
  readonly resources?: ResourceRequirements;
  /** `Always` on an init container makes it a native sidecar. */
  readonly restartPolicy?: string;
  readonly resizePolicy?: readonly { readonly resourceName: string; readonly restartPolicy: string }[];
}

export interface PodSpec {
  readonly containers?: readonly Container[];
  readonly initContainers?: readonly Container[];
  readonly resources?: ResourceRequirements;
  readonly overhead?: ResourceList;
  readonly nodeName?: string;
  readonly volumes?: readonly {
    readonly name: string;
    readonly persistentVolumeClaim?: { readonly claimName: string };
    readonly ephemeral?: object;
  }[];
  readonly restartPolicy?: string;
}

interface ContainerState {
  readonly terminated?: { readonly reason?: string; readonly exitCode?: number; readonly finishedAt?: string };
}

export interface ContainerStatus {
  readonly name: string;
  readonly state?: ContainerState;
  readonly lastState?: ContainerState;
  readonly restartCount?: number;
  /** In force, which after a resize may lag behind the spec. */
  readonly resources?: ResourceRequirements;
}

export interface Pod extends KubeObject {
  readonly spec?: PodSpec;
  readonly status?: {
    readonly phase?: string;
    readonly startTime?: string;
    readonly conditions?: readonly {
      readonly type: string;
      readonly status: string;
      readonly reason?: string;
      readonly message?: string;
      readonly observedGeneration?: number;
      readonly lastTransitionTime?: string;
    }[];
    readonly containerStatuses?: readonly ContainerStatus[];
    readonly initContainerStatuses?: readonly ContainerStatus[];
  };
}

export interface Node extends KubeObject {
  readonly status?: {
    readonly capacity?: ResourceList;
    readonly allocatable?: ResourceList;
    readonly addresses?: readonly { readonly type: string; readonly address: string }[];
  };
}

export interface PodTemplate {
  readonly metadata?: ObjectMeta;
  readonly spec?: PodSpec;
}

/** Anything that makes pods. A custom kind may keep its template elsewhere, or have none. */
export interface Workload extends KubeObject {
  readonly spec?: {
    readonly replicas?: number;
    readonly parallelism?: number;
    readonly selector?: LabelSelector;
    readonly template?: PodTemplate;
    readonly jobTemplate?: { readonly spec?: { readonly template?: PodTemplate } };
    readonly volumeClaimTemplates?: readonly Partial<KubeObject>[];
  };
  readonly status?: { readonly replicas?: number };
}

export interface ConfigMap extends KubeObject {
  readonly data?: StringMap;
}

/** The owner that manages the object. Other owner references only tie lifetimes together. */
export function controllerOf(metadata: ObjectMeta): OwnerReference | undefined {
  return metadata.ownerReferences?.find((owner) => owner.controller === true);
}

/** Init containers first. */
export const allContainers = (spec: PodSpec | undefined): Container[] => [
  ...(spec?.initContainers ?? []),
  ...(spec?.containers ?? []),
];

export const isNativeSidecar = (initContainer: Container): boolean => initContainer.restartPolicy === "Always";

/** A container that runs as long as its pod does, and its place in the pod's spec. */
export interface RunningContainer {
  readonly name: string;
  readonly list: "containers" | "initContainers";
  readonly index: number;
  readonly resources: ResourceRequirements | undefined;
}

export function runningContainers(spec: PodSpec | undefined): RunningContainer[] {
  return (["containers", "initContainers"] as const).flatMap((list) =>
    (spec?.[list] ?? []).flatMap((container, index) =>
      list === "containers" || isNativeSidecar(container)
        ? { name: container.name, list, index, resources: container.resources }
        : [],
    ),
  );
}

/** `apps` for `apps/v1`, and the empty string for `v1`. */
export const groupOf = (apiVersion: string): string => apiVersion.slice(0, Math.max(0, apiVersion.indexOf("/")));

/** `v1` for `apps/v1`. */
export const versionOf = (apiVersion: string): string => apiVersion.slice(apiVersion.indexOf("/") + 1);
