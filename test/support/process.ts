import { spawn } from "node:child_process";
import { once } from "node:events";
import { onTestFinished } from "vitest";
import { DAVIT } from "./davit.js";

/** Runs the command until the test ends, and waits for `ready` in its output. `stop` gives its exit status. */
export async function startDavit(args: string[], ready: RegExp) {
  const child = spawn(process.execPath, [DAVIT, ...args], { stdio: ["ignore", "pipe", "pipe"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  const exited = once(child, "close").then(([status]) => status);
  let output = "";
  const match = await new Promise<RegExpExecArray>((resolve, reject) => {
    const read = (chunk) => {
      const found = ready.exec((output += chunk));
      if (found) resolve(found);
    };
    child.stdout.on("data", read);
    child.stderr.on("data", read);
    void exited.then((status) => reject(new Error(`davit ended with ${status}:\n${output}`)));
  });
  return { match, pid: child.pid, output: () => output, stop: () => (child.kill("SIGTERM") ? exited : undefined) };
}
