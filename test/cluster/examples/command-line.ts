// The examples in --help name files and clusters that are the reader's, and some never end, so they are only parsed.
import { expect } from "vitest";
import { createProgram } from "../../../src/cli/program.js";
import type { Setting } from "./setting.js";

/** Throws if davit would refuse these arguments. The command itself does not run. */
export async function parseCommandLine(args: readonly string[]) {
  const program = await createProgram(args[0]);
  for (const command of program.commands) command.action(() => {});
  await program.parseAsync(args, { from: "user" });
}

/** The shell splits the words, and each call of davit prints its own on a line. */
const RECORDING = `
exec 3>&1
davit() { (IFS=$'\\t'; echo "$*" >&3); }
kubectl() { command kubectl "$@" --help >/dev/null; }`;

export async function checkHelp({ shell }: Setting, help: string) {
  const [, examples = ""] = help.split(/^Examples?:\n/m);
  const lines = examples.replaceAll(/ > \S+$/gm, "");
  const calls = (await shell(`${RECORDING}\n${lines}`)).trim().split("\n");
  expect(calls).toHaveLength(lines.match(/(?:^ +|\| |<\()davit /gm)?.length ?? -1);
  for (const call of calls) await parseCommandLine(call.split("\t"));
}
