#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { InputError, messageOf } from "../units/errors.js";
import { printable } from "./output.js";

/** Each command loads only when it is asked for: a process pays for its own imports alone. */
const COMMANDS: Readonly<Record<string, () => Promise<{ command: () => Command }>>> = {
  check: () => import("./check.js"),
  extender: () => import("./extender.js"),
  place: () => import("./place.js"),
  forecast: () => import("./forecast.js"),
  simulate: () => import("./simulate.js"),
  controller: () => import("./controller.js"),
  recommend: () => import("./recommend.js"),
  backtest: () => import("./backtest.js"),
  mutate: () => import("./mutate.js"),
  webhook: () => import("./webhook.js"),
  agent: () => import("./agent.js"),
  "remove-agent": () => import("./remove-agent.js"),
  demo: () => import("./demo.js"),
};

async function run(args: readonly string[]): Promise<void> {
  const { version, description } = createRequire(import.meta.url)("davit/package.json") as Record<string, string>;
  const program = new Command("davit")
    .description(description ?? "")
    .version(version ?? "")
    .showHelpAfterError("Run it with --help for usage.")
    .exitOverride();
  const asked = Object.entries(COMMANDS).filter(([name]) => name === args[0]);
  for (const [, load] of asked.length > 0 ? asked : Object.entries(COMMANDS)) {
    program.addCommand((await load()).command().copyInheritedSettings(program));
  }
  await program.parseAsync(args, { from: "user" });
}

// `davit ... | head` closes the pipe early, which is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") process.stderr.write(`davit: cannot write the result: ${error.message}\n`);
  process.exit(error.code === "EPIPE" ? 0 : 1);
});

try {
  await run(process.argv.slice(2));
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    process.stderr.write(`davit: ${messageOf(error).split("\n").map(printable).join("\n")}\n`);
    process.exitCode = error instanceof InputError ? 2 : 1;
  }
}
