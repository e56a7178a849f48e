import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import pLimit from "p-limit";
import { messageOf } from "../../units/errors.js";
import { restrictCapabilities } from "./capabilities.js";
import { ADDED_LINES, moduleOf } from "./source.js";

export interface CompileError {
  readonly message: string;
  /** In the policy as its author wrote it, from 1. */
  readonly line?: number;
  readonly column?: number;
}

export interface Program {
  readonly wasm: Uint8Array;
  readonly entrypoint: string;
}

/** `unavailable` says nothing about the policy, and a later attempt may succeed. */
export type Compilation =
  | { readonly outcome: "compiled"; readonly program: Program }
  | { readonly outcome: "refused"; readonly errors: readonly CompileError[] }
  | { readonly outcome: "unavailable"; readonly cause: string };

export const MAX_POLICY_LENGTH = 32_768;
/** On one node. Each holds a Wasm instance. */
export const MAX_REGO_RULES = 50;
const TIMEOUT_SECONDS = 10;
const MAX_REMEMBERED = 32;
const MAX_WAITING = 256;
const TAR_BLOCK = 512;
const COMMON_FLAGS = ["--v0-compatible", "--capabilities", "capabilities.json", "policy.rego"];

const refused = (message: string): Compilation => ({ outcome: "refused", errors: [{ message }] });

/** Turns Rego into Wasm with the `opa` program, one policy at a time. */
export class RegoCompiler {
  readonly #turn = pLimit(1);
  readonly #remembered = new Map<string, Promise<Compilation>>();
  #capabilities: string | undefined;

  constructor(private readonly program = "opa") {}

  /** Never rejects. */
  async compile(policy: string): Promise<Compilation> {
    if (policy.length > MAX_POLICY_LENGTH) {
      return refused(`the policy has over ${MAX_POLICY_LENGTH} characters; split it into several rules`);
    }
    const known = this.#remembered.get(policy);
    if (known !== undefined) return known;
    if (this.#turn.pendingCount >= MAX_WAITING) {
      return { outcome: "unavailable", cause: `${MAX_WAITING} policies are already waiting for opa; try again` };
    }
    const compilation = this.#turn(() => this.#inFolder(policy)).catch((error): Compilation => {
      this.#remembered.delete(policy);
      return { outcome: "unavailable", cause: messageOf(error) };
    });
    const [oldest = ""] = this.#remembered.keys();
    if (this.#remembered.size >= MAX_REMEMBERED) this.#remembered.delete(oldest);
    this.#remembered.set(policy, compilation);
    return compilation;
  }

  async #inFolder(policy: string): Promise<Compilation> {
    const folder = await mkdtemp(join(tmpdir(), "davit-rego-")).catch((cause) => {
      throw new Error(`opa needs a folder to write in (${messageOf(cause)}); mount an emptyDir at /tmp`, { cause });
    });
    try {
      return await this.#build(policy, folder);
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  async #build(policy: string, folder: string): Promise<Compilation> {
    const { text, entrypoint } = moduleOf(policy);
    this.#capabilities ??= await this.#readCapabilities(folder);
    await writeFile(join(folder, "capabilities.json"), this.#capabilities);
    await writeFile(join(folder, "policy.rego"), text);
    const built = await this.#run(["build", "-t", "wasm", "-e", entrypoint, ...COMMON_FLAGS], folder);
    if (built.ok) {
      const wasm = wasmOf(await readFile(join(folder, "bundle.tar.gz")));
      return { outcome: "compiled", program: { wasm, entrypoint } };
    }
    // Only `check` gives its errors as data, and only `build` notices that the entry point is missing.
    const checked = await this.#run(["check", "-f", "json", ...COMMON_FLAGS], folder);
    if (!checked.ok) return { outcome: "refused", errors: errorsOf(checked.output, policy) };
    return refused(built.output.replace(/^error: /, "").trim());
  }

  async #readCapabilities(folder: string): Promise<string> {
    const { ok, output } = await this.#run(["capabilities", "--current"], folder);
    if (!ok) throw new Error(`opa does not list its capabilities (${output.trim()}); install OPA 1.0 or later`);
    return restrictCapabilities(output);
  }

  #run(args: readonly string[], cwd: string): Promise<{ ok: boolean; output: string }> {
    // opa takes flags from OPA_* variables, and has no use for this process's secrets.
    const env = { PATH: process.env.PATH, GOMEMLIMIT: "64MiB", GOMAXPROCS: "2" };
    const options = { cwd, env, timeout: TIMEOUT_SECONDS * 1000, killSignal: "SIGKILL", maxBuffer: 2 ** 22 } as const;
    return new Promise((resolve, reject) => {
      execFile(this.program, args, options, (error, stdout, stderr) => {
        if (error === null) resolve({ ok: true, output: stdout });
        else if (typeof error.code === "number") resolve({ ok: false, output: stdout + stderr });
        else if (error.code === "ENOENT") reject(new Error("opa is not on the PATH; install OPA 1.0 or later"));
        else if (error.killed) reject(new Error(`opa did not finish within ${TIMEOUT_SECONDS}s; simplify the policy`));
        else reject(new Error(`opa could not run (${error.signal ?? error.code}); check its file and memory limit`));
      });
    });
  }
}

function errorsOf(json: string, policy: string): CompileError[] {
  type Reported = { message: string; location?: { row: number; col: number } };
  const lines = policy.trimEnd().split("\n").length;
  return (JSON.parse(json) as { errors: Reported[] }).errors.map(({ message, location }) => {
    if (location === undefined || location.row <= ADDED_LINES) return { message };
    return { message, line: Math.min(location.row - ADDED_LINES, lines), column: location.col };
  });
}

function wasmOf(bundle: Buffer): Uint8Array {
  const tar = gunzipSync(bundle);
  for (let header = 0; header + TAR_BLOCK <= tar.length;) {
    const size = Number.parseInt(tar.toString("ascii", header + 124, header + 136), 8) || 0;
    const body = header + TAR_BLOCK;
    if (/^\/?policy\.wasm\0/.test(tar.toString("ascii", header, header + 100))) {
      return new Uint8Array(tar.subarray(body, body + size));
    }
    header = body + Math.ceil(size / TAR_BLOCK) * TAR_BLOCK;
  }
  throw new Error("opa built a bundle without policy.wasm; install OPA 1.0 or later");
}
