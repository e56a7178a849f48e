import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { createProgram } from "../../src/cli/program.js";
import { davit } from "../support/davit.js";

const program = await createProgram();

test.each(program.commands.map((command) => [command.name(), command] as const))(
  "the help of %s has examples, whose flags exist",
  (name, command) => {
    let help = "";
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    const examples = help.split("\nExamples:\n")[1] ?? "";
    const calls = examples.match(new RegExp(`davit ${name}\\b[^|>\\n]*`, "g")) ?? [];
    expect(calls.length).toBeGreaterThan(0);
    const known = command.options.flatMap(({ short, long }) => [short, long]);
    expect(known).toEqual(expect.arrayContaining(calls.flatMap((call) => call.match(/(?<= )--?[a-z][\w-]*/g) ?? [])));
  },
);

describe("bash completes", async () => {
  const { stdout: script } = await davit(["completion", "bash"]);

  test.each([
    ["davit re", ["recommend", "remove-agent"]],
    ["davit --v", ["--version"]],
    ["davit help doc", ["doctor"]],
    ["davit doctor -o json --kube", ["--kubeconfig"]],
    ["davit doctor -o ", ["table", "json"]],
    ["davit recommend --profile s", ["safe"]],
    ["davit completion f", ["fish"]],
    ["davit doctor --kubeconfig ", []],
  ])("%j to %j", (line, expected) => {
    const press = 'COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _davit; echo "${COMPREPLY[*]}"';
    const offered = execFileSync("bash", ["-c", script + press, "bash", ...line.split(" ")], { encoding: "utf8" });
    expect(offered.trim()).toBe(expected.join(" "));
  });
});

test.each([
  ["zsh", `"doctor -o"|"doctor --output") offered='table json' ;;`],
  ["fish", "complete -c davit -n '__fish_seen_subcommand_from doctor' -s o -l output -x -a 'table json'"],
])("the script for %s offers a flag's choices", async (shell, line) => {
  expect((await davit(["completion", shell])).stdout).toContain(line);
});
