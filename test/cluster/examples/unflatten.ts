// Rebuilds YAML that has lost its indentation, from the schema of what it holds.
import { parse, stringify } from "yaml";
import type { SchemaNode } from "../../../src/doctor/schema-fields.js";

export type Schema = SchemaNode & { readonly $ref?: string; readonly allOf?: readonly Schema[] };

interface Open {
  readonly schema: SchemaNode;
  readonly value: any;
}

export interface Schemas {
  /** The targets of `$ref`, as in an OpenAPI document's `components.schemas`. */
  readonly named: Readonly<Record<string, Schema>>;
  /** By its key, what a string holds that is itself YAML. */
  readonly embedded: Readonly<Record<string, Schema>>;
}

function resolve(schema: Schema, named: Schemas["named"]): SchemaNode {
  const inner = schema.$ref ? named[schema.$ref.split("/").at(-1)!] : schema.allOf?.[0];
  return inner ? resolve(inner, named) : schema;
}

/**
 * Each line is `key: value`, perhaps after a dash. It goes to the innermost open map that has such a field and no
 * value for it yet, and failing that to an open map of free keys. A key that fits nowhere is an error.
 */
export function unflatten(lines: readonly string[], root: Schema, { named, embedded }: Schemas) {
  const stack: Open[] = [{ schema: resolve(root, named), value: {} }];
  const texts: (() => void)[] = [];
  const itemOf = ({ items }: SchemaNode) => items && resolve(items, named);

  function placeFor(key: string, startsItem: boolean, startsText: boolean): Open {
    let depth = stack.findLastIndex(({ schema, value }) =>
      startsItem ? itemOf(schema)?.properties?.[key] : schema.properties?.[key] && !(key in value),
    );
    const free = stack.at(-1)!.schema.additionalProperties && !startsItem;
    if (free && (depth < 0 || startsText)) depth = stack.length - 1;
    if (depth < 0) throw new Error(`no schema has the field ${key} here`);
    stack.length = depth + 1;
    if (startsItem) {
      stack.push({ schema: itemOf(stack[depth].schema)!, value: {} });
      stack[depth].value.push(stack[depth + 1].value);
    }
    return stack.at(-1)!;
  }

  for (const line of lines) {
    const [, dash, key, rest] = /^(- )?([^:]+):(.*)$/.exec(line)!;
    const { schema, value: parent } = placeFor(key, dash !== undefined, rest === " |");
    const field = resolve(schema.properties?.[key] ?? schema.additionalProperties!, named);
    if (!/^\s*(\||#.*)?$/.test(rest)) {
      parent[key] = parse(rest);
      continue;
    }
    parent[key] = field.items ? [] : {};
    const isText = field.type === "string";
    stack.push({ schema: isText ? resolve(embedded[key], named) : field, value: parent[key] });
    if (isText) texts.push(() => (parent[key] = stringify(parent[key])));
  }
  for (const write of texts) write();
  return stack[0].value;
}
