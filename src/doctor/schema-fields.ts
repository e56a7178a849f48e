/** The part of a CRD's OpenAPI schema that describes one value. */
export interface SchemaNode {
  readonly type?: string;
  readonly description?: string;
  readonly default?: unknown;
  readonly enum?: readonly unknown[];
  readonly required?: readonly string[];
  readonly properties?: Readonly<Record<string, SchemaNode>>;
  readonly items?: SchemaNode;
  readonly additionalProperties?: SchemaNode;
}

export interface SchemaField {
  /** Such as `spec.crons[].name`. `*` stands for any key of a map. */
  readonly path: string;
  readonly node: SchemaNode;
  readonly required: boolean;
}

/** Every named field below `node`, each before those that it holds. */
export function fieldsOf(node: SchemaNode, parent = ""): SchemaField[] {
  if (node.items) return fieldsOf(node.items, `${parent}[]`);
  if (node.additionalProperties) return fieldsOf(node.additionalProperties, `${parent}.*`);
  return Object.entries(node.properties ?? {}).flatMap(([name, child]) => {
    const path = parent === "" ? name : `${parent}.${name}`;
    return [{ path, node: child, required: node.required?.includes(name) ?? false }, ...fieldsOf(child, path)];
  });
}
