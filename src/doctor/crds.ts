import { isDeepStrictEqual } from "node:util";
import { customResourceDefinition } from "../api/crd.js";
import { DAVIT_KINDS, type DavitKind } from "../api/kinds.js";
import { groupOf, versionOf, type KubeObject } from "../api/kubernetes/objects.js";
import { clusterScoped } from "../api/resources.js";
import { failure, orOk, abbreviatedList, warning, type DoctorFinding } from "./finding.js";
import { type ClusterReader } from "./cluster-reader.js";
import { fieldsOf, type SchemaNode } from "./schema-fields.js";

interface Crd extends KubeObject {
  readonly spec: {
    readonly versions: readonly { name: string; served: boolean; schema: { openAPIV3Schema: SchemaNode } }[];
  };
}

const CRDS = clusterScoped("apiextensions.k8s.io/v1", "CustomResourceDefinition");
const APPLY = "kubectl apply --server-side --force-conflicts -f manifests/chart/crds";

function schemaIn(crd: Crd | undefined, { apiVersion }: DavitKind): SchemaNode | undefined {
  return crd?.spec.versions.find(({ name, served }) => served && name === versionOf(apiVersion))?.schema
    .openAPIV3Schema;
}

const dropEmptyProperties = (key: string, value: unknown) =>
  key === "properties" && isDeepStrictEqual(value, {}) ? undefined : value;

/** The schema of davit's own CRD, as the API server stores it. */
export function shippedSchema(kind: DavitKind): SchemaNode {
  return schemaIn(JSON.parse(JSON.stringify(customResourceDefinition(kind), dropEmptyProperties)) as Crd, kind) ?? {};
}

function compare(kind: DavitKind, installed: SchemaNode): DoctorFinding[] {
  const shipped = shippedSchema(kind);
  if (isDeepStrictEqual(shipped, installed)) return [];
  const known = new Set(fieldsOf(installed).map(({ path }) => path));
  const missingFields = fieldsOf(shipped).flatMap(({ path }) => (known.has(path) ? [] : path));
  const crd = `the CRD of ${kind.kind}`;
  if (missingFields.length === 0) return [warning(`${crd} has every field, but is not this version's`, APPLY)];
  return [failure(`${crd} is Crane's or an older davit's: it lacks ${abbreviatedList(missingFields)}`, APPLY)];
}

export async function checkCrds(reader: ClusterReader): Promise<readonly DoctorFinding[]> {
  const kinds = await Promise.all(
    DAVIT_KINDS.map(async (kind) => {
      const crd = await reader.get<Crd>(CRDS, `${kind.plural}.${groupOf(kind.apiVersion)}`);
      return { kind, schema: schemaIn(crd, kind) };
    }),
  );
  const missing = kinds.flatMap(({ kind, schema }) => (schema ? [] : kind.kind));
  const findings = kinds.flatMap(({ kind, schema }) => (schema ? compare(kind, schema) : []));
  if (missing.length > 0) findings.unshift(failure(`no CRD serves ${abbreviatedList(missing)}`, APPLY));
  return orOk(findings, `all ${kinds.length} CRDs are this version's`);
}
