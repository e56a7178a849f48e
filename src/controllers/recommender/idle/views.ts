// What the IdleNode, Volume and Service recommenders keep of each object.
import type {
  EndpointSlice,
  KubeObject,
  Node,
  PersistentVolume,
  Service,
  StringMap,
} from "../../../api/kubernetes/objects.js";
import type { VolumeFacts } from "../../../decisions/recommend/idle/objects.js";
import { hasEnded, type PodRecord } from "../../../decisions/workloads/pod-record.js";
import { workloadRecord, type WorkloadRecord } from "../../../decisions/workloads/workload-record.js";
import { parseAmounts, type Amounts } from "../../../units/resources.js";

export interface NodeView extends WorkloadRecord {
  readonly allocatable: Amounts;
  readonly addresses: readonly string[];
}

export interface VolumeView extends WorkloadRecord, VolumeFacts {}

export interface ServiceView extends WorkloadRecord {
  readonly selector: StringMap | undefined;
}

const asTarget = ({ apiVersion, kind, metadata }: KubeObject) => workloadRecord({ apiVersion, kind, metadata });

export const viewNode = (node: Node): NodeView => ({
  ...asTarget(node),
  allocatable: parseAmounts(node.status?.allocatable),
  addresses: node.status?.addresses?.map(({ address }) => address) ?? [],
});

export function viewVolume(volume: PersistentVolume): VolumeView {
  const { namespace = "", name } = volume.spec?.claimRef ?? {};
  // A volume is Failed when it was released and could not be reclaimed.
  const released = ["Released", "Failed"].includes(volume.status?.phase ?? "");
  return { ...asTarget(volume), claim: name ? { namespace, name } : undefined, released };
}

/** Only a load balancer costs money, so no other Service is a target. */
export const viewService = (service: Service): ServiceView | undefined =>
  service.spec?.type === "LoadBalancer" ? { ...asTarget(service), selector: service.spec.selector } : undefined;

/** The name of the Service to which the slice gives at least one endpoint. */
export const viewSlice = ({ metadata, endpoints }: EndpointSlice): string | undefined =>
  endpoints?.length ? metadata.labels?.["kubernetes.io/service-name"] : undefined;

/** The parts of a pod that show whether a node, volume or Service is in use. */
export function idlePodFacts({ name, labels, nodeName, controller, phase, claims }: PodRecord) {
  return { name, labels, nodeName, ownerKind: controller?.kind, finished: hasEnded(phase), claims };
}
