import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import pLimit from "p-limit";
import { messageOf } from "../../units/errors.js";
import { ADDED_LINES, moduleOf } from "./source.js";
import { timeFunctions } from "./time-functions.js";

/**
 * The functions that OPA compiles into the Wasm module. None of them can reach the network, a file or the environment.
 */
const WASM_BUILT_INS = `
  eq assign equal neq gt gte lt lte plus minus mul div rem and or intersection union
  internal.member_2 internal.member_3 internal.template_string
  abs round ceil floor numbers.range to_number count sum product max min sort all any set_diff
  is_number is_string is_boolean is_array is_set is_object is_null type_name walk graph.reachable
  bits.or bits.and bits.negate bits.xor bits.lsh bits.rsh array.concat array.flatten array.slice array.reverse
  object.get object.keys object.filter object.remove object.union object.union_n
  concat contains startswith endswith indexof substring lower upper split replace format_int
  trim trim_left trim_right trim_prefix trim_suffix trim_space strings.replace_n strings.reverse
  regex.match regex.is_valid regex.find_all_string_submatch_n re_match glob.match
  json.marshal json.unmarshal json.is_valid json.filter json.remove
  base64.encode base64.decode base64.is_valid base64url.encode base64url.decode
  net.cidr_contains net.cidr_intersects`;

export const ALLOWED_FUNCTIONS: ReadonlySet<string> = new Set([
  ...WASM_BUILT_INS.trim().split(/\s+/),
  ...Object.keys(timeFunctions(Date.now)),
]);

/** The output of `opa capabilities --current`, cut down to what a policy may call. */
function restrictCapabilities(json: string): string {
  const all = JSON.parse(json) as { builtins: { name: string }[] };
  const builtins = all.builtins.filter(({ name }) => ALLOWED_FUNCTIONS.has(name));
  return JSON.stringify({ ...all, builtins, allow_net: [] });
}

export interface CompileError {
  readonly message: string;
  /** The position in the policy as its author wrote it, counted from 1. */
  readonly line?: number;
  readonly column?: number;
}

export interface WasmProgram {
  readonly wasm: Uint8Array;
  readonly entrypoint: string;
}

/** `unavailable` says nothing about the policy, and a later attempt may succeed. */
export type RegoCompilation =
  | { readonly outcome: "compiled"; readonly program: WasmProgram }
  | { readonly outcome: "refused"; readonly errors: readonly CompileError[] }
  | { readonly outcome: "unavailable"; readonly cause: string };

export const MAX_POLICY_LENGTH = 32_768;
/** The limit for one node. Each rule has a Wasm instance of its own. */
export const MAX_REGO_RULES = 50;
const TIMEOUT_SECONDS = 10;
const MAX_CACHED = 32;
const MAX_WAITING = 256;
const TAR_BLOCK = 512;
const COMMON_FLAGS = ["--v0-compatible", "--capabilities", "capabilities.json", "policy.rego"];

const refused = (message: string): RegoCompilation => ({ outcome: "refused", errors: [{ message }] });

/** Turns Rego into Wasm with the `opa` program, one policy at a time. */
export class RegoCompiler {
  readonly #queue = pLimit(1);
  readonly #cache = new Map<string, Promise<RegoCompilation>>();
  #capabilities: string | undefined;

  constructor(private readonly program = "opa") {}

  /** Never rejects. */
  async compile(policy: string): Promise<RegoCompilation> {
    if (policy.length > MAX_POLICY_LENGTH) {
      return refused(`the policy has over ${MAX_POLICY_LENGTH} characters; split it into several rules`);
    }
    const cached = this.#cache.get(policy);
    if (cached !== undefined) return cached;
    if (this.#queue.pendingCount >= MAX_WAITING) {
      return { outcome: "unavailable", cause: `${MAX_WAITING} policies are already waiting for opa; try again` };
    }
    const compilation = this.#queue(() => this.#buildInTempFolder(policy)).catch((error): RegoCompilation => {
      this.#cache.delete(policy);
      return { outcome: "unavailable", cause: messageOf(error) };
    });
    const [oldest = ""] = this.#cache.keys();
    if (this.#cache.size >= MAX_CACHED) this.#cache.delete(oldest);
    this.#cache.set(policy, compilation);
    return compilation;
  }

  async #buildInTempFolder(policy: string): Promise<RegoCompilation> {
    const folder = await mkdtemp(join(tmpdir(), "davit-rego-")).catch((cause) => {
      throw new Error(`opa needs a folder to write in (${messageOf(cause)}); mount an emptyDir at /tmp`, { cause });
    });
    try {
      return await this.#build(policy, folder);
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  async #build(policy: string, folder: string): Promise<RegoCompilation> {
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
    // opa reads flags from OPA_* variables, and must not get this process's secrets.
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
