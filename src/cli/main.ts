#!/usr/bin/env node
import { CommanderError } from "commander";
import { applyHeapSettings } from "../runtime/heap.js";
import { InputError, messageOf } from "../units/errors.js";
import { printable } from "./output.js";
import { createProgram } from "./program.js";

applyHeapSettings(process.argv[2]);

// `davit ... | head` closes the pipe early, which is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") process.stderr.write(`davit: cannot write the result: ${error.message}\n`);
  process.exit(error.code === "EPIPE" ? 0 : 1);
});

try {
  await (await createProgram(process.argv[2])).parseAsync(process.argv.slice(2), { from: "user" });
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    process.stderr.write(`davit: ${messageOf(error).split("\n").map(printable).join("\n")}\n`);
    process.exitCode = error instanceof InputError ? 2 : 1;
  }
}
