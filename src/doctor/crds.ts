import { isDeepStrictEqual } from "node:util";
import { customResourceDefinition } from "../api/crd.js";
import { DAVIT_KINDS, type DavitKind } from "../api/kinds.js";
import { groupOf, versionOf, type KubeObject } from "../api/kubernetes/objects.js";
import { failure, orOk, someOf, warning, type Finding } from "./finding.js";
import { resourceOf, type Inspector } from "./inspector.js";
import { fieldsOf, type SchemaNode } from "./schema-fields.js";

interface Crd extends KubeObject {
  readonly spec: {
    readonly versions: readonly { name: string; served: boolean; schema: { openAPIV3Schema: SchemaNode } }[];
  };
}

const CRDS = resourceOf("apiextensions.k8s.io/v1", "CustomResourceDefinition", "Cluster");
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

function compare(kind: DavitKind, installed: SchemaNode): Finding[] {
  const shipped = shippedSchema(kind);
  if (isDeepStrictEqual(shipped, installed)) return [];
  const known = new Set(fieldsOf(installed).map(({ path }) => path));
  const lacking = fieldsOf(shipped).flatMap(({ path }) => (known.has(path) ? [] : path));
  return lacking.length > 0
    ? [failure(`the CRD of ${kind.kind} is Crane's or an older davit's: it lacks ${someOf(lacking)}`, APPLY)]
    : [warning(`the CRD of ${kind.kind} has every field, but is not this version's`, APPLY)];
}

export async function checkCrds(inspector: Inspector): Promise<readonly Finding[]> {
  const kinds = await Promise.all(
    DAVIT_KINDS.map(async (kind) => {
      const crd = await inspector.get<Crd>(CRDS, `${kind.plural}.${groupOf(kind.apiVersion)}`);
      return { kind, schema: schemaIn(crd, kind) };
    }),
  );
  const missing = kinds.flatMap(({ kind, schema }) => (schema ? [] : kind.kind));
  const findings = kinds.flatMap(({ kind, schema }) => (schema ? compare(kind, schema) : []));
  if (missing.length > 0) findings.unshift(failure(`no CRD serves ${someOf(missing)}`, APPLY));
  return orOk(findings, `all ${kinds.length} CRDs are this version's`);
}
