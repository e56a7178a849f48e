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
  /** Matches a word of the command or of the image's name, or the name of a variable. */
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
    sign: /^(?:java|jre|jdk|openjdk|temurin|amazoncorretto|tomcat|jetty)\d*$|JAVA_|JVM_|^CATALINA_/,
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
    sign: /^(?:node|nodejs\d*|npm|NODE_OPTIONS|NODE_ENV)$/,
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
    sign: /^GOMEMLIMIT$/,
    maximums: [["GOMEMLIMIT=", (value) => (value === "off" ? 0 : withBinaryUnit(value))]],
  },
  {
    name: ".NET",
    sign: /^(?:dotnet|aspnet)$|^(?:DOTNET|ASPNETCORE|COMPlus)_/,
    maximums: ofDotnet("GCHeapHardLimit="),
    percentages: ofDotnet("GCHeapHardLimitPercent="),
    defaultPercentage: 75,
  },
];

const MEMORY_FIELDS: readonly unknown[] = ["limits.memory", "requests.memory"];
/** Stands for the value of a variable that comes from a ConfigMap or a Secret. */
const NOT_SHOWN = "?";

/** The words of the command line and of the variables, as a shell would split them. A variable is also `NAME=value`. */
function wordsOf({ command, args, env }: Container): string[] {
  const variables = (env ?? []).flatMap(({ name, value, valueFrom }) => {
    if (valueFrom?.resourceFieldRef) return [];
    return valueFrom ? `${name}=${NOT_SHOWN}` : `${name}=${value ?? ""} ${value ?? ""}`;
  });
  return [...(command ?? []), ...(args ?? []), ...variables].join(" ").split(/[\s"';]+/);
}

function valuesOf(settings: readonly Setting[] = [], words: readonly string[]) {
  return settings.flatMap(([prefix, read]) => {
    const setting = prefix.replace(/=$/, "");
    return words.flatMap((word, index) => {
      // A long option may have its value as the next word.
      if (word === setting && setting.startsWith("--")) return { setting, value: read(words[index + 1] ?? NOT_SHOWN) };
      return word.startsWith(prefix) && word !== prefix ? { setting, value: read(word.slice(prefix.length)) } : [];
    });
  });
}

/** The names by which a runtime shows itself. A word such as `node` inside `node-exporter` is not one. */
function namesOf({ image, command, args, env }: Container): string[] {
  const programs = [...(command ?? []), ...(args ?? [])].join(" ").split(/[\s"';]+/);
  const [repository = "", tag = ""] = String(image).split("@")[0]!.split("/").at(-1)!.split(":");
  return [
    ...programs.map((word) => word.slice(word.lastIndexOf("/") + 1)),
    repository,
    ...`${repository}-${tag}`.split("-").filter((word) => word !== "node"),
    ...(env ?? []).map(({ name }) => name),
  ];
}

function heapOf(container: Container): HeapSettings {
  const [words, names] = [wordsOf(container), namesOf(container)];
  let fixed: HeapSettings["fixed"], share: HeapSettings["share"], hidden: string | undefined;
  for (const runtime of RUNTIMES) {
    const maximums = valuesOf(runtime.maximums, words);
    const sizes = [...maximums, ...valuesOf(runtime.minimums, words)];
    const percentages = valuesOf(runtime.percentages, words);
    if (sizes.length + percentages.length === 0 && !names.some((name) => runtime.sign.test(name))) continue;

    hidden ??= [...sizes, ...percentages].find(({ value }) => !Number.isFinite(value))?.setting;
    hidden ??= container.env?.find(({ name, valueFrom }) => valueFrom && runtime.options?.test(name))?.name;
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
