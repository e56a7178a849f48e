// The commands of the built `davit`, with their operands and flags.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { stateFolder } from "../../cluster/harness/process.js";
import type { Facts } from "./facts.js";

/** The default as a user would type it. Some are stated only in the flag's description. */
function defaultsOf({ defaultValue, defaultValueDescription, description }): string[] {
  if (/^\S+$/.test(defaultValueDescription ?? "")) return [defaultValueDescription];
  if (defaultValue !== undefined) return [defaultValue].flat().map(String);
  return /\(default: ([^\s)]+)\)/.exec(description)?.slice(1) ?? [];
}

const choicesOf = ({ argChoices = [] as string[] }) => argChoices.map((choice) => `choice ${choice}`);

function flagFacts(option: any): string[] {
  const facts = [option.required || option.optional ? "takes a value" : "takes no value"];
  if (option.variadic) facts.push("takes several");
  if (!option.mandatory) facts.push("optional");
  if (option.short) facts.push(`short ${option.short}`);
  if (option.envVar) facts.push(`environment ${option.envVar}`);
  return [...facts, ...choicesOf(option), ...defaultsOf(option).map((value) => `default ${value}`)];
}

function commandFacts({ names, options, operands, commands }: any, parent = ""): [string, string[]][] {
  return names.flatMap((name: string) => [
    [parent + name, []],
    ...operands.map((operand, index) => [`${parent}${name} operand ${index + 1}`, choicesOf(operand)]),
    ...options.map((option) => [`${parent}${name} ${option.long ?? option.short}`, flagFacts(option)]),
    ...commands.flatMap((command) => commandFacts(command, `${parent}${name} `)),
  ]);
}

export function commandsOf(checkout: string): Facts {
  const folder = stateFolder("commands");
  try {
    const file = join(folder.path, "commands.json");
    const NODE_OPTIONS = `--import=${new URL("print-commands.js", import.meta.url).href}`;
    const env = { ...process.env, NODE_OPTIONS, DAVIT_TEST_COMMANDS_FILE: file };
    execFileSync(process.execPath, [join(checkout, "dist/src/cli/main.js")], { env });
    return Object.fromEntries(commandFacts(JSON.parse(readFileSync(file, "utf8"))));
  } finally {
    folder.remove();
  }
}
