// What a container's spec shows of its runtime's heap. Usage alone does not tell how small a memory limit may be: a
// heap can grow to its configured size at any time, and one that is a share of the limit shrinks with it.
import { allContainers, type Container, type PodSpec } from "../../api/kubernetes/objects.js";
import { MI } from "../../units/quantity.js";

/** It holds nothing of a variable's value but a size, since caches keep it. */
export interface HeapSettings {
  /** The largest size that a flag or variable states, and that setting's name. */
  readonly fixed?: { readonly bytes: number; readonly setting: string };
  /** The smallest share of the memory limit that the runtime takes for its heap, from 0 to 1. */
  readonly share?: { readonly ofLimit: number; readonly runtime: string };
  /** A setting that may state the heap's size, and whose value the spec does not show. */
  readonly hidden?: string;
  /** A variable that takes the container's memory through `resourceFieldRef`. A resize does not update it. */
  readonly fieldRef?: string;
}

/** By container name. A container whose spec shows nothing has no entry. */
export type PodHeaps = readonly (HeapSettings & { readonly container: string })[];

/** A flag or variable, and how to read its value. The result is NaN if it cannot be read. */
type Setting = readonly [name: string, read: (value: string) => number];

interface Runtime {
  readonly name: string;
  /** Matches in `namesOf`, where spaces surround each name. */
  readonly sign: RegExp;
  /** These replace the share. */
  readonly maximums: readonly Setting[];
  readonly minimums?: readonly Setting[];
  readonly percentages?: readonly Setting[];
  readonly defaultPercentage?: number;
  /** Matches the variables that hold its flags. */
  readonly options?: RegExp;
}

function withBinaryUnit(value: string): number {
  const [, digits, unit = ""] = /^(\d+)(?:([kmgt])(?:ib)?|b)?$/i.exec(value) ?? [];
  return Number(digits) * 1024 ** (unit === "" ? 0 : 1 + "kmgt".indexOf(unit.toLowerCase()));
}
const hexadecimal = (value: string) => Number(`0x${value.replace(/^0x/i, "")}`);
const inMebibytes = (value: string) => Number(value) * MI;
const ofDotnet = (name: string) => ["DOTNET_", "COMPlus_"].map((prefix): Setting => [prefix + name, hexadecimal]);

const RUNTIMES: readonly Runtime[] = [
  {
    name: "the JVM",
    sign: / (?:java|jre|jdk|openjdk|temurin|amazoncorretto|tomcat|jetty)\d* |JAVA_|JVM_| CATALINA_/,
    maximums: [
      ["-Xmx", withBinaryUnit],
      ["-XX:MaxHeapSize=", withBinaryUnit],
    ],
    minimums: [["-Xms", withBinaryUnit]],
    percentages: [["-XX:MaxRAMPercentage=", Number]],
    defaultPercentage: 25,
    options: /(?:JAVA|JVM|CATALINA|HEAP)_(?:TOOL_)?OPT(?:ION)?S$/,
  },
  {
    name: "Node",
    sign: / (?:node|nodejs\d*|npm|NODE_OPTIONS|NODE_ENV) /,
    maximums: [
      ["--max-old-space-size=", inMebibytes],
      ["--max_old_space_size=", inMebibytes],
    ],
    percentages: [["--max-old-space-size-percentage=", Number]],
    defaultPercentage: 50,
    options: /^NODE_OPTIONS$/,
  },
  {
    name: "Go",
    sign: / GOMEMLIMIT /,
    maximums: [["GOMEMLIMIT=", (value) => (value === "off" ? 0 : withBinaryUnit(value))]],
  },
  {
    name: ".NET",
    sign: / (?:dotnet|aspnet) | (?:DOTNET|ASPNETCORE|COMPlus)_/,
    maximums: ofDotnet("GCHeapHardLimit="),
    percentages: ofDotnet("GCHeapHardLimitPercent="),
    defaultPercentage: 75,
  },
];

const MEMORY_FIELDS: readonly unknown[] = ["limits.memory", "requests.memory"];
/** Stands for the value of a variable that comes from a ConfigMap or a Secret. */
const NOT_SHOWN = "?";

const SETTING_NAMES = RUNTIMES.flatMap(({ maximums, minimums = [], percentages = [] }) =>
  [...maximums, ...minimums, ...percentages].map(([prefix]) => prefix),
);
/** Finds a setting anywhere, as in `JAVA_OPTS=-Xmx1g run.sh`. A long option may have its value as the next word. */
const ANY_SETTING = new RegExp(
  `(${SETTING_NAMES.map((prefix) => (prefix.startsWith("--") ? prefix.replace("=", "[= ]") : prefix)).join("|")})["']?([^\\s"';}]+)`,
  "g",
);

/** Each setting's prefix and value. This runs for every pod in a cache, so the text is scanned only once. */
function settingsIn(commandLine: string, { env }: Container): (readonly [prefix: string, value: string])[] {
  let text = commandLine;
  for (const { name, value = "", valueFrom } of env ?? []) {
    if (!valueFrom?.resourceFieldRef) text += `\n${name}=${valueFrom ? NOT_SHOWN : value}`;
  }
  return Array.from(text.matchAll(ANY_SETTING), ([, prefix = "", value = ""]) => [prefix.replace(" ", "="), value]);
}

/** The names by which a runtime shows itself: of programs, the image and variables. `node-exporter` is not Node. */
function namesOf(commandLine: string, { image, env }: Container): string {
  const [repository = "", tag = ""] = String(image).split("@")[0]!.split("/").at(-1)!.split(":");
  const parts = `${repository}-${tag}`.split("-").filter((word) => word !== "node");
  const variables = (env ?? []).map(({ name }) => name);
  return ` ${commandLine.replaceAll(/[\s"';/]/g, " ")} ${repository} ${parts.join(" ")} ${variables.join(" ")} `;
}

/** A variable from a ConfigMap or Secret that holds the runtime's options, or that is a whole word of the command. */
function hiddenOptions(commandLine: string, { env }: Container, { options }: Runtime): string | undefined {
  const isWord = (name: string) =>
    [`$(${name})`, `\${${name}}`, `$${name}`].some((each) => ` ${commandLine} `.includes(` ${each} `));
  return env?.find(({ name, valueFrom }) => {
    const isHidden = (valueFrom?.configMapKeyRef ?? valueFrom?.secretKeyRef) != null;
    return isHidden && options !== undefined && (options.test(name) || isWord(name));
  })?.name;
}

function heapOf(container: Container): HeapSettings {
  const commandLine = [...(container.command ?? []), ...(container.args ?? [])].join(" ");
  const [found, names] = [settingsIn(commandLine, container), namesOf(commandLine, container)];
  const valuesOf = (settings: readonly Setting[] = []) =>
    found.flatMap(([prefix, text]) => {
      const [, read] = settings.find(([name]) => name === prefix) ?? [];
      return read === undefined ? [] : { setting: prefix.replace(/=$/, ""), value: read(text) };
    });
  let fixed: HeapSettings["fixed"], share: HeapSettings["share"], hidden: string | undefined;
  for (const runtime of RUNTIMES) {
    const maximums = valuesOf(runtime.maximums);
    const sizes = [...maximums, ...valuesOf(runtime.minimums)];
    const percentages = valuesOf(runtime.percentages);
    if (sizes.length + percentages.length === 0 && !runtime.sign.test(names)) continue;

    hidden ??= [...sizes, ...percentages].find(({ value }) => !Number.isFinite(value))?.setting;
    hidden ??= hiddenOptions(commandLine, container, runtime);
    for (const { setting, value } of sizes) if (value > (fixed?.bytes ?? 0)) fixed = { bytes: value, setting };
    if (maximums.length > 0 || runtime.defaultPercentage === undefined) continue;

    if (percentages.length === 0 && container.envFrom?.length) hidden ??= "envFrom";
    const stated = percentages.map(({ value }) => value).filter((value) => value > 0);
    const ofLimit = (stated.length > 0 ? stated.reduce((a, b) => Math.min(a, b)) : runtime.defaultPercentage) / 100;
    if (ofLimit < (share?.ofLimit ?? Infinity)) share = { ofLimit, runtime: runtime.name };
  }
  const fieldRef = container.env?.find(({ valueFrom }) =>
    MEMORY_FIELDS.includes(valueFrom?.resourceFieldRef?.resource),
  );
  return { fixed, share, hidden, fieldRef: fieldRef?.name };
}

/** Undefined if no container shows anything. */
export function heapsOf(spec: PodSpec | undefined): PodHeaps | undefined {
  const heaps = allContainers(spec).flatMap((container) => {
    const heap = heapOf(container);
    return Object.values(heap).some((each) => each !== undefined) ? { container: container.name, ...heap } : [];
  });
  return heaps.length > 0 ? heaps : undefined;
}

export const heapIn = (heaps: PodHeaps | undefined, name: string): HeapSettings | undefined =>
  heaps?.find(({ container }) => container === name);
