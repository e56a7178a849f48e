import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";

/** The built command, as `npm run build` leaves it. */
export const DAVIT = fileURLToPath(new URL("../../dist/src/cli/main.js", import.meta.url));

/** Runs the command to its end. A failure is a result, not an exception. */
export function davit(args: string[], { input = "" as string | Buffer, env = {} } = {}) {
  return new Promise<{ status: number; stdout: string; stderr: string }>((resolve) => {
    const options = { maxBuffer: 2 ** 28, env: { ...process.env, ...env } };
    const child = execFile(process.execPath, [DAVIT, ...args], options, (_error, stdout, stderr) =>
      resolve({ status: child.exitCode ?? -1, stdout, stderr }),
    );
    child.stdin?.on("error", () => {}).end(input);
  });
}
