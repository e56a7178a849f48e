// Crane's own manifests, from its Go module. None of their text is in the repository.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseAllDocuments } from "yaml";

const MODULE = "github.com/gocrane/crane@v0.11.0";
const SUM = "h1:V8qg8JmsMMfbnwy5V6e+QrNS7ibjfNhJzTB0zMfMss4=";

function download(): string | undefined {
  const options = { cwd: tmpdir(), encoding: "utf8", timeout: 120_000 } as const;
  const { status, stdout } = spawnSync("go", ["mod", "download", "-json", MODULE], options);
  if (status !== 0) return undefined;
  const { Dir, Sum } = JSON.parse(stdout);
  if (Sum !== SUM) throw new Error(`${MODULE} has the checksum ${Sum}, not ${SUM}`);
  return Dir;
}

/** Undefined without Go, or where the module cannot be had. Go keeps it after the first run. */
export const CRANE = download();

/** The objects of every YAML file below a folder of the module, each with its file. */
export function craneObjects(folder: string) {
  const files = readdirSync(join(CRANE!, folder), { recursive: true, encoding: "utf8" });
  return files
    .filter((file) => file.endsWith(".yaml"))
    .flatMap((file) =>
      parseAllDocuments(readFileSync(join(CRANE!, folder, file), "utf8"), { version: "1.1" })
        .map((document) => ({ file, object: document.toJS() }))
        .filter(({ object }) => object?.kind),
    );
}

/** A value with every field of a CRD's schema set, and one entry in each list and map. It need not make sense. */
export function fullValue(schema: any): any {
  if (schema.enum) return schema.enum.at(-1);
  if (schema["x-kubernetes-int-or-string"]) return "5";
  if (schema.items) return [fullValue(schema.items)];
  if (schema.additionalProperties) return { cpu: fullValue(schema.additionalProperties) };
  if (schema.type === "string")
    return schema.format === "date-time" ? "2025-03-04T18:00:00Z" : (schema.default ?? "text");
  if (schema.type === "boolean") return true;
  if (schema.type !== "object") return 5;
  return Object.fromEntries(Object.entries(schema.properties ?? {}).map(([key, inner]) => [key, fullValue(inner)]));
}
