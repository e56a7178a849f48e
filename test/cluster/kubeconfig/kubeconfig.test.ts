// kubectl and davit get the same files and environment. They must arrive as the same user, or both refuse.
// Each of the two clusters knows only its own users, so the user also tells which server answered.
import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { connect } from "../../../src/kube/connection.js";
import { Transport } from "../../../src/kube/transport.js";
import { createStopper } from "../../../src/runtime/runtime.js";
import { shellWord } from "../../../src/units/text.js";
import { newAuthority, type Authority } from "../../support/authority.js";
import { davit } from "../../support/davit.js";
import { scratchFolder } from "../../support/files.js";
import { startControlPlane, type Cluster } from "../harness/control-plane.js";
import { stateFolder } from "../harness/process.js";
import { KUBERNETES_VERSION, SEARCH_PATH } from "../harness/programs.js";
import { GATEWAY_PATH, startProxies } from "./proxies.js";

const V1 = "client.authentication.k8s.io/v1";
const V1BETA1 = "client.authentication.k8s.io/v1beta1";
const REVIEW = {
  method: "POST",
  path: "/apis/authentication.k8s.io/v1/selfsubjectreviews",
  body: { apiVersion: "authentication.k8s.io/v1", kind: "SelfSubjectReview" },
} as const;

let staging: Cluster;
let prod: Cluster;
let proxies: Awaited<ReturnType<typeof startProxies>>;
/** Client certificates for staging. Carol may impersonate. */
let carol: Authority;
let dave: Authority;
/** Alice and Bob exist in staging, and Pat in prod. */
const tokens = { alice: "", bob: "", pat: "" };

beforeAll(async () => {
  const authority = await newAuthority("clients");
  [carol, dave] = await Promise.all([
    authority.issue("carol", { groups: ["system:masters"] }),
    authority.issue("dave"),
  ]);
  const { path } = stateFolder("kubeconfig");
  writeFileSync(join(path, "ca.crt"), authority.cert);
  const bare = { scheduler: false, controllerManager: false };
  staging = await startControlPlane({ ...bare, apiServerArgs: [`--client-ca-file=${path}/ca.crt`] });
  prod = await startControlPlane(bare);
  for (const name of ["alice", "bob", "pat"] as const) {
    const cluster = name === "pat" ? prod : staging;
    await cluster.kubectl(`create serviceaccount ${name}`);
    tokens[name] = (await cluster.kubectl(`create token ${name}`)).trim();
  }
  proxies = await startProxies(staging, tokens.bob);
});
afterAll(async () => {
  proxies?.stop();
  await Promise.all([staging?.stop(), prod?.stop()]);
});

const clusterOf = ({ server, caFile }: Cluster) => ({ server, "certificate-authority": caFile });
const config = (name: string, user: object, cluster: object) => ({
  "current-context": name,
  clusters: [{ name, cluster }],
  users: [{ name, user }],
  contexts: [{ name, context: { cluster: name, user: name } }],
});
const inStaging = (user: object = { token: tokens.alice }, cluster: object = {}) =>
  config("staging", user, { ...clusterOf(staging), ...cluster });
const inProd = (name = "prod") => config(name, { token: tokens.pat }, clusterOf(prod));
const certificateData = ({ cert, key }: Authority) => ({
  "client-certificate-data": btoa(cert),
  "client-key-data": btoa(key),
});

interface Setup {
  /** By path in a new folder, which is the working directory and holds `home` and `bin`. Objects are written as JSON. */
  readonly files: Record<string, object | string | Buffer>;
  readonly env?: NodeJS.ProcessEnv;
  readonly flags?: { kubeconfig?: string; context?: string };
  /** What is typed. With it, the client runs in a terminal. */
  readonly typed?: string;
}

/** `config` is the kubeconfig. */
const only = (file: object | string | Buffer, files = {}, env = {}): Setup => ({
  files: { config: file, ...files },
  flags: { kubeconfig: "config" },
  env,
});
const listed = (KUBECONFIG: string, files = {}, flags = {}): Setup => ({
  files: { staging: inStaging(), prod: inProd(), ...files },
  env: { KUBECONFIG },
  flags,
});

/** Records each run, and prints the file `reply`. Both files are in $FOLDER. */
const PLUGIN = `#!/bin/sh
echo "$KUBERNETES_EXEC_INFO" | /bin/sed '/^$/d' >> "$FOLDER/runs"
echo "plugin says: $GREETING, $# arguments, first $1" >&2
/bin/cat "$FOLDER/reply"
`;
const reply = (status: object, apiVersion = V1) => ({ apiVersion, kind: "ExecCredential", status });
const exec = (more = {}) => ({ exec: { apiVersion: V1, command: "plugin", interactiveMode: "IfAvailable", ...more } });
const withPlugin = (user: object = exec(), answer: object | string = reply({ token: tokens.bob }), cluster = {}) =>
  only(inStaging(user, cluster), { "bin/plugin": PLUGIN, reply: answer });

function writeFiles(files: Setup["files"], folder = scratchFolder()) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    const bytes = typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content);
    writeFileSync(join(folder, path), bytes, { mode: 0o700 });
  }
  return folder;
}

const built = (name: string) => JSON.stringify(new URL(`../../../dist/src/kube/${name}.js`, import.meta.url));
const WHOAMI = `
  import { connect } from ${built("connection")};
  import { Transport } from ${built("transport")};
  const request = { ...${JSON.stringify(REVIEW)}, signal: new AbortController().signal };
  console.log(JSON.stringify(await new Transport(await connect(JSON.parse(process.argv[1]))).json(request), null, 1));`;

function runIn(folder: string, command: string[], { env, typed }: Setup) {
  const [program, ...args] = typed ? ["script", "-qec", command.map(shellWord).join(" "), "/dev/null"] : command;
  const own = { FOLDER: folder, HOME: join(folder, "home"), PATH: `${folder}/bin:${SEARCH_PATH}`, KUBERC: "off" };
  // Should a case select no server by mistake, kubectl goes to the test's own port and not to localhost:8080.
  const options = { cwd: folder, env: { ...own, KUBERNETES_MASTER: `http://${proxies.plainGateway}`, ...env } };
  return new Promise<{ failed: boolean; stdout: string; stderr: string }>((resolve) => {
    const child = execFile(program, args, options, (error, stdout, stderr) =>
      resolve({ failed: !!error, stdout, stderr }),
    );
    if (typed) child.stdin!.write(typed);
    else child.stdin!.end();
  });
}

const runsIn = (folder: string) =>
  readFileSync(join(folder, "runs"), { encoding: "utf8", flag: "a+" })
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

async function whoami(client: "kubectl" | "davit", setup: Setup) {
  const folder = writeFiles(setup.files);
  const flags = Object.entries(setup.flags ?? {}).map(([name, value]) => `--${name}=${value}`);
  const command =
    client === "kubectl"
      ? ["kubectl", "auth", "whoami", "-o", "json", ...flags]
      : [process.execPath, "--input-type=module", "-e", WHOAMI, JSON.stringify(setup.flags ?? {})];
  proxies.seen.length = 0;
  const { failed, stdout, stderr } = await runIn(folder, command, setup);
  const user = failed ? undefined : JSON.parse(stdout.slice(stdout.indexOf("{"))).status.userInfo;
  return { user, stderr, route: [...new Set(proxies.seen)], pluginInput: runsIn(folder)[0] };
}

/** Returns davit's result once it is known to equal kubectl's. */
async function agreed(setup: Setup) {
  const theirs = await whoami("kubectl", setup);
  const ours = await whoami("davit", setup);
  const { stderr, ...expected } = theirs;
  expect(ours, `kubectl: ${stderr}\ndavit: ${ours.stderr}`).toMatchObject(expected);
  expect(ours.pluginInput).toEqual(theirs.pluginInput);
  return ours;
}

const nameOf = (user?: { username: string }) => user?.username.split(":").at(-1);
const port = () => new URL(staging.server).port;
const gateway = () => ({
  server: `https://${proxies.gateway}${GATEWAY_PATH}/`,
  "certificate-authority": "gateway.crt",
});
const plainGateway = () => ({ server: `http://${proxies.plainGateway}${GATEWAY_PATH}` });
const yaml = (cluster: string) => `current-context: "1"
preferences: {}
contexts: [{ name: "1", context: { cluster: 2024-01-01, user: u, namespace: null } }]
users: [{ name: u, user: { token: ${tokens.alice}, exec: null, unknown-field: 1 } }]
clusters:
- name: 2024-01-01
  cluster:
    server: ${staging.server}
    ${cluster}
`;
const INSECURE = "insecure-skip-tls-verify: yes";

// prettier-ignore
test.each<[string, () => Setup, string]>([
  ["the first file's context", () => listed("staging:prod"), "alice"],
  ["the first file's context, in the other order", () => listed("prod:staging"), "pat"],
  ["the first context that is set", () => listed("staging:prod", { staging: { ...inStaging(), "current-context": "" } }), "pat"],
  ["a context that a later file defines", () => listed("choice:staging:prod", { choice: "current-context: prod" }), "pat"],
  ["--context", () => listed("staging:prod", {}, { context: "prod" }), "pat"],
  ["missing, empty and repeated files", () => listed(":none:empty:notes::staging:prod:staging:", { empty: "", notes: "# later\n" }), "alice"],
  ["names that a later file repeats", () => listed("staging:prod", { prod: inProd("staging") }), "alice"],
  ["a user that is not merged field by field", () => listed("staging:more", { more: inStaging(certificateData(carol)) }), "alice"],
  ["--kubeconfig before KUBECONFIG", () => listed("staging", {}, { kubeconfig: "prod" }), "pat"],
  ["KUBECONFIG before ~/.kube/config", () => listed("staging", { "home/.kube/config": inProd() }), "alice"],
  ["~/.kube/config when KUBECONFIG is empty", () => listed("", { "home/.kube/config": inProd() }), "pat"],
  ["paths relative to the file that holds them", () => listed("a/config:b/config", {
    "a/config": { ...inStaging({ tokenFile: "token" }), clusters: null },
    "a/token": tokens.bob,
    "b/config": inStaging({}, { "certificate-authority": "../certs/ca" }),
    "b/token": tokens.alice,
    "certs/ca": readFileSync(staging.caFile),
  }), "bob"],
  ["YAML 1.1, nulls and unknown fields", () => only(yaml(INSECURE)), "alice"],
  ["a name that YAML 1.1 reads as a number in base 60", () => only(yaml(INSECURE).replaceAll("2024-01-01", "1:30")), "alice"],
  ["carriage returns as line ends", () => only(yaml(INSECURE).replaceAll("\n", "\r")), "alice"],
  ["Windows line ends in UTF-16", () => only(Buffer.from(`\ufeff${yaml(INSECURE).replaceAll("\n", "\r\n")}`, "utf16le")), "alice"],
  ["the first of two documents", () => only(`${yaml(INSECURE)}---\n${JSON.stringify(inProd())}`), "alice"],
  ["the last of two equal keys", () => only(`current-context: other\n${yaml(INSECURE)}`), "alice"],
  ["a broken entry that is not used", () => listed("staging:prod", { prod: config("prod", { tokenFile: "none" }, {}) }), "alice"],

  ["certificate-authority-data", () => only(inStaging(undefined, { "certificate-authority": "", "certificate-authority-data": readFileSync(staging.caFile, "base64") })), "alice"],
  ["tls-server-name", () => only(inStaging(undefined, { "tls-server-name": "kubernetes" })), "alice"],
  ["a server with a path", () => only(inStaging(undefined, gateway()), { "gateway.crt": proxies.gatewayCa }), "alice"],
  ["a username and password", () => only(inStaging({ username: "me", password: "pass:word" }, gateway()), { "gateway.crt": proxies.gatewayCa }), "bob"],

  ["a tokenFile", () => only(inStaging({ tokenFile: "token" }), { token: `${tokens.bob}\n` }), "bob"],
  ["a tokenFile before a token", () => only(inStaging({ token: tokens.alice, tokenFile: "token" }), { token: tokens.bob }), "bob"],
  ["a token when the tokenFile is missing", () => only(inStaging({ token: tokens.alice, tokenFile: "none" })), "alice"],
  ["client certificate data", () => only(inStaging(certificateData(carol))), "carol"],
  ["client certificate files", () => only(inStaging({ "client-certificate": "crt", "client-key": "key" }), { crt: dave.cert, key: dave.key }), "dave"],
  ["impersonation", () => only(inStaging({ ...certificateData(carol), as: "zoë", "as-uid": "7", "as-groups": ["a, b", "开发"], "as-user-extra": { "example.com/(scope)%": ["x", "y"] } })), "zoë"],
  ["the oidc auth-provider", () => only(inStaging({ "auth-provider": { name: "oidc", config: { "id-token": tokens.bob, "client-id": "a", "idp-issuer-url": `https://${proxies.gateway}` } } })), "bob"],

  ["an exec plugin", () => withPlugin(), "bob"],
  ["a v1beta1 plugin", () => withPlugin(exec({ apiVersion: V1BETA1, interactiveMode: null, args: null, env: null }), reply({ token: tokens.bob }, V1BETA1)), "bob"],
  ["a plugin's client certificate", () => withPlugin(exec(), reply({ clientCertificateData: dave.cert, clientKeyData: dave.key })), "dave"],
  ["a plugin's token that has already expired", () => withPlugin(exec(), reply({ token: tokens.bob, expirationTimestamp: "2020-01-01T08:00:00+08:00" })), "bob"],
  ["a plugin relative to its file", () => listed("a/config", { "a/config": inStaging(exec({ command: "./login" })), "a/login": PLUGIN, reply: reply({ token: tokens.bob }) }), "bob"],
  ["a plugin that gets another PATH", () => withPlugin(exec({ env: [{ name: "PATH", value: "/nowhere" }] })), "bob"],
  ["provideClusterInfo", () => withPlugin(exec({ provideClusterInfo: true })), "bob"],
  ["provideClusterInfo with every field", () => withPlugin(exec({ provideClusterInfo: true }), undefined, {
    "tls-server-name": "kubernetes", "proxy-url": `http://${proxies.http}`, "disable-compression": true,
    extensions: [{ name: "other", extension: { a: 1 } }, { name: "client.authentication.k8s.io/exec", extension: { audience: ["x"] } }],
  }), "bob"],
  ["a token before a plugin", () => withPlugin({ ...exec(), token: tokens.alice }), "alice"],
])("both use %s", async (_, setup, name) => {
  expect(nameOf((await agreed(setup())).user)).toBe(name);
});

test.skipIf(Number(KUBERNETES_VERSION.gitMinor) < 34)("both use a client certificate before a plugin", async () => {
  const { user, pluginInput } = await agreed(withPlugin({ ...exec(), ...certificateData(dave) }));
  expect([nameOf(user), pluginInput]).toEqual(["dave", undefined]);
});

const named = () => ({ server: `https://api.localhost:${port()}`, "tls-server-name": "kubernetes" });
// prettier-ignore
test.each<[string, () => [cluster: object, env?: object], () => string[]]>([
  ["proxy-url", () => [{ "proxy-url": `http://me:p%40ss@${proxies.http}` }], () => [`CONNECT 127.0.0.1:${port()} me:p@ss`]],
  ["a SOCKS proxy to an address", () => [{ "proxy-url": `socks5://${proxies.socks}` }], () => ["SOCKS 127.0.0.1"]],
  ["a SOCKS proxy to a name", () => [{ ...named(), "proxy-url": `socks5://${proxies.socks}` }], () => ["SOCKS api.localhost"]],
  ["HTTPS_PROXY", () => [named(), { HTTPS_PROXY: `http://${proxies.http}` }], () => [`CONNECT api.localhost:${port()}`]],
  ["https_proxy without a scheme", () => [named(), { https_proxy: proxies.http, no_proxy: "pi.localhost,.api.localhost,api.localhost:1" }], () => [`CONNECT api.localhost:${port()}`]],
  ["proxy-url before the variables", () => [{ ...named(), "proxy-url": `socks5://${proxies.socks}` }, { HTTPS_PROXY: proxies.http, NO_PROXY: "*" }], () => ["SOCKS api.localhost"]],
  ["HTTPS_PROXY and a loopback server", () => [{}, { HTTPS_PROXY: proxies.http }], () => []],
])("both take the same route with %s", async (_, given, expected) => {
  const [cluster, env] = given();
  const { user, route } = await agreed(only(inStaging(undefined, cluster), {}, env));
  expect([nameOf(user), route]).toEqual(["alice", expected()]);
});

// prettier-ignore
test.each<[string, () => Setup, string]>([
  ["a missing --kubeconfig", () => listed("staging", {}, { kubeconfig: "none" }), "no such file"],
  ["a list in --kubeconfig", () => listed("", {}, { kubeconfig: "staging:prod" }), "no such file"],
  ["a damaged later file", () => listed("staging:prod", { prod: "users: [" }), "kubeconfig prod: it is not valid YAML"],
  ["a folder in KUBECONFIG", () => listed("a:prod", { "a/file": "" }), "EISDIR"],
  ["another kind of object", () => listed("pod:prod", { pod: { apiVersion: "v1", kind: "Pod" } }), 'kind: Invalid input: expected "Config"'],
  ["a number in place of a string", () => withPlugin(exec({ args: ["--port", 8000] })), "users[0].user.exec.args[1]"],
  ["a name twice in one file", () => only({ ...inStaging(), users: [...inStaging().users, ...inStaging().users] }), 'the user "staging" twice'],
  ["an unknown --context", () => listed("staging:prod", {}, { context: "test" }), 'no context "test"; choose one with --context (it has: prod, staging)'],
  ["an unknown current-context", () => listed("choice:prod", { choice: "current-context: gone" }), 'no context "gone"'],
  ["an undefined user", () => only({ ...inStaging(), users: [] }), 'its user "staging" is not defined'],

  ["another cluster's authority", () => only(inStaging(undefined, { "certificate-authority": prod.caFile })), "certificate"],
  ["a wrong tls-server-name", () => only(inStaging(undefined, { "tls-server-name": "other" })), "does not match"],
  ["a wrong tls-server-name behind a proxy", () => only(inStaging(undefined, { "tls-server-name": "other", "proxy-url": `http://${proxies.http}` })), "does not match"],
  ["a wrong name behind a SOCKS proxy", () => only(inStaging(undefined, { server: named().server, "proxy-url": `socks5://${proxies.socks}` })), "does not match"],
  ["an authority and insecure-skip-tls-verify", () => only(inStaging(undefined, { "insecure-skip-tls-verify": true })), "remove one"],
  ["an authority as a file and as data", () => only(inStaging(undefined, { "certificate-authority-data": readFileSync(staging.caFile, "base64") })), "remove one"],
  ["the output of kubectl config view", () => only(yaml("certificate-authority-data: DATA+OMITTED")), "certificate-authority-data is not PEM"],
  ["a missing authority", () => only(yaml("certificate-authority: none")), "cannot read the certificate-authority"],
  ["an FTP proxy", () => only(inStaging(undefined, { "proxy-url": `ftp://${proxies.http}` })), "proxy-url is not"],
  ["to send a token over plain HTTP", () => only(config("a", { token: tokens.alice }, plainGateway())), "system:anonymous"],

  ["a missing tokenFile", () => only(inStaging({ tokenFile: "none" })), "cannot read the tokenFile"],
  ["an empty tokenFile", () => only(inStaging({ tokenFile: "token" }), { token: "" }), "is empty"],
  ["a token and a password", () => only(inStaging({ token: tokens.alice, username: "me", password: "x" })), "remove one"],
  ["a certificate without a key", () => only(inStaging({ "client-certificate-data": btoa(carol.cert) })), "without a key"],
  ["groups without a user to impersonate", () => only(inStaging({ ...certificateData(carol), "as-groups": ["a"] })), "need a user"],
  ["an unknown auth-provider", () => only(inStaging({ "auth-provider": { name: "other" } })), 'auth-provider "other" is unknown'],

  ["a plugin that is not installed", () => withPlugin(exec({ command: "absent-plugin", installHint: "Ask the platform team." })), "is not installed\nAsk the platform team."],
  ["a plugin that fails", () => withPlugin(exec({ command: "sh", args: ["-c", "exit 3"] })), "failed with exit code 3"],
  ["a plugin's other version", () => withPlugin(exec(), reply({ token: tokens.bob }, V1BETA1)), `answers with ${V1BETA1}`],
  ["a plugin's empty status", () => withPlugin(exec(), reply({})), "neither a token nor"],
  ["a plugin's certificate without a key", () => withPlugin(exec(), reply({ token: tokens.bob, clientCertificateData: dave.cert })), "only one of"],
  ["a plugin's bare token", () => withPlugin(exec(), tokens.bob), "no valid JSON"],
  ["a plugin's unreadable expiry", () => withPlugin(exec(), reply({ token: tokens.bob, expirationTimestamp: "soon" })), "status.expirationTimestamp"],
  ["a plugin that needs a terminal", () => withPlugin(exec({ interactiveMode: "Always" })), "not a terminal"],
  ["an unknown interactiveMode", () => withPlugin(exec({ interactiveMode: "never" })), "use Never, IfAvailable or Always"],
  ["a plugin and an auth-provider", () => withPlugin({ ...exec(), "auth-provider": { name: "oidc" } }), "remove one"],
])("both refuse %s", async (_, setup, cause) => {
  const { user, stderr } = await agreed(setup());
  expect(user).toBeUndefined();
  expect(stderr).toContain(cause);
  for (const token of Object.values(tokens)) expect(stderr).not.toContain(token);
});

// prettier-ignore
test.each<[string, () => Setup]>([
  ["token-file", () => only(inStaging({ "token-file": "token" }), { token: tokens.bob })],
  ["a plugin without interactiveMode", () => withPlugin(exec({ interactiveMode: undefined }))],
  ["a plugin without apiVersion", () => withPlugin(exec({ apiVersion: undefined }))],
  ["the gcp auth-provider", () => only(inStaging({ "auth-provider": { name: "gcp", config: { "access-token": tokens.bob } } }))],
  ["a token for an HTTP server that is marked insecure", () => only(config("a", { token: tokens.bob }, { ...plainGateway(), "insecure-skip-tls-verify": true }))],
])("only davit accepts %s, as its first release did", async (_, setup) => {
  expect((await whoami("kubectl", setup())).user).toBeUndefined();
  expect(nameOf((await whoami("davit", setup())).user)).toBe("bob");
});

test.each<[string, () => Setup, string]>([
  ["no file", () => listed(""), "no cluster to talk to"],
  ["only missing files", () => listed("none", { "home/.kube/config": inProd() }), "none of the files in KUBECONFIG"],
  ["no current-context", () => only({ ...inStaging(), "current-context": "" }), "sets no current-context"],
  ["an undefined cluster", () => only({ ...inStaging(), clusters: [] }), 'its cluster "staging" is not defined'],
])("with %s kubectl has no server, and davit guesses none", async (_, given, cause) => {
  const setup = given();
  const flags = setup.flags?.kubeconfig ? [`--kubeconfig=${setup.flags.kubeconfig}`] : [];
  const view = await runIn(writeFiles(setup.files), ["kubectl", "config", "view", "--minify", ...flags], setup);
  expect(view).toMatchObject({ failed: true, stderr: expect.stringMatching(/current-context must|cannot locate/) });
  expect(await whoami("davit", setup)).toMatchObject({ user: undefined, stderr: expect.stringContaining(cause) });
});

// kubectl reads the account from a fixed path, so these cases run davit alone.
test.each<[string, () => Setup, string | undefined]>([
  ["no kubeconfig", () => listed(""), "bob"],
  ["only missing files", () => listed("none"), "bob"],
  ["no current-context", () => listed("prod", { prod: { ...inProd(), "current-context": "" } }), "bob"],
  ["KUBECONFIG", () => listed("prod"), "pat"],
  ["~/.kube/config", () => listed("", { "home/.kube/config": inProd() }), "pat"],
  ["--context and no kubeconfig", () => listed("", {}, { context: "prod" }), undefined],
])("in a pod with %s, the service account is the last choice", async (_, given, name) => {
  const { files, env, flags } = given();
  const { user } = await whoami("davit", {
    files: { ...files, "account/token": tokens.bob, "account/ca.crt": readFileSync(staging.caFile) },
    env: {
      ...env,
      KUBERNETES_SERVICE_HOST: "127.0.0.1",
      KUBERNETES_SERVICE_PORT: port(),
      DAVIT_SERVICE_ACCOUNT_DIR: "account",
    },
    flags,
  });
  expect(nameOf(user)).toBe(name);
});

test.each(["kubectl", "davit"] as const)(
  "%s passes a plugin its args and env, and shows its prompts",
  async (client) => {
    const setup = withPlugin(exec({ args: ["a b", "$HOME"], env: [{ name: "GREETING", value: "log in" }] }));
    const { stderr } = await whoami(client, { ...setup, env: { GREETING: "overridden" } });
    expect(stderr).toContain("plugin says: log in, 2 arguments, first a b");
  },
);

test.each([
  ["Always", true, "alice"],
  ["IfAvailable", true, "alice"],
  ["Never", false, "bob"],
])("in a terminal, with interactiveMode %s, a plugin can read what is typed: %s", async (mode, interactive, name) => {
  const { files, flags } = withPlugin(exec({ interactiveMode: mode, command: "ask" }));
  const ask = `#!/bin/sh\nread -r who && cp "$who" reply\nexec plugin`;
  const more = { "bin/ask": ask, alice: reply({ token: tokens.alice }) };
  const { user, pluginInput } = await agreed({ files: { ...files, ...more }, flags, typed: "alice\n" });
  expect([nameOf(user), pluginInput.spec]).toEqual([name, { interactive }]);
});

describe("a process that keeps running", () => {
  async function start(user: object, files: Setup["files"]) {
    const folder = writeFiles({ config: inStaging(user), plugin: PLUGIN, ...files });
    vi.stubEnv("FOLDER", folder);
    vi.useFakeTimers({ toFake: ["Date"] });
    const stop = createStopper();
    onTestFinished(() => {
      stop.abort();
      vi.useRealTimers().unstubAllEnvs();
    });
    const runtime: any = { log: { info() {} }, signal: stop.signal };
    const transport = new Transport(await connect({ kubeconfig: join(folder, "config") }, runtime));
    const ask = async (signal = stop.signal) =>
      nameOf((await transport.json<any>({ ...REVIEW, signal })).status.userInfo);
    return {
      ask,
      folder,
      transport,
      stop,
      /** The distinct users of ten concurrent requests. */
      users: async () => [...new Set(await Promise.all(Array.from({ length: 10 }, () => ask())))],
      write: (changed: Setup["files"]) => writeFiles(changed, folder),
      runs: () => runsIn(folder).length,
    };
  }
  const plugin = exec({ command: "./plugin", interactiveMode: "Never" });
  const advance = (seconds: number) => vi.setSystemTime(Date.now() + seconds * 1000);

  test("runs a plugin once for concurrent requests, and keeps a token that has no expiry", async () => {
    const { users, runs } = await start(plugin, { reply: reply({ token: tokens.alice }) });
    expect(await users()).toEqual(["alice"]);
    advance(86_400);
    expect([await users(), runs()]).toEqual([["alice"], 1]);
  });

  test("runs it again once its certificate has expired, and leaves the old connections", async () => {
    const expirationTimestamp = new Date(Date.now() + 600_000).toISOString();
    const issued = ({ cert, key }: Authority) => ({ clientCertificateData: cert, clientKeyData: key });
    const { users, runs, write } = await start(plugin, { reply: reply({ ...issued(carol), expirationTimestamp }) });
    expect(await users()).toEqual(["carol"]);
    write({ reply: reply(issued(dave)) });
    advance(500);
    expect([await users(), runs()]).toEqual([["carol"], 1]);
    advance(200);
    expect([await users(), runs()]).toEqual([["dave"], 2]);
  });

  test("runs it again after a 401, once for all refused requests", async () => {
    const { users, runs } = await start(exec({ command: "./rotate", interactiveMode: "Never" }), {
      rotate: `#!/bin/sh\ncd "$FOLDER"; ./plugin; cp next reply`,
      reply: reply({ token: "revoked" }),
      next: reply({ token: tokens.bob }),
    });
    expect([await users(), runs()]).toEqual([["bob"], 2]);
  });

  test("does not repeat a failed login within a request, and recovers with the next", async () => {
    const { ask, transport, stop, runs, write } = await start(plugin, {});
    await expect(transport.json({ method: "GET", path: "/api", signal: stop.signal })).rejects.toThrow("exit code 1");
    expect(runs()).toBe(1);
    write({ reply: reply({ token: tokens.bob }) });
    expect(await ask()).toBe("bob");
  });

  test("gives up a request whose plugin hangs, and ends the plugin when it stops", async () => {
    const { ask, folder, stop } = await start(plugin, {
      plugin: `#!/bin/sh\necho $$ > "$FOLDER/runs"\nexec sleep 600`,
    });
    const request = new AbortController();
    const asking = ask(request.signal);
    await expect.poll(() => runsIn(folder)).toHaveLength(1);
    request.abort();
    await expect(asking).rejects.toThrow("aborted");
    stop.abort();
    await expect.poll(() => existsSync(`/proc/${runsIn(folder)[0]}`)).toBe(false);
  });

  test("reads a tokenFile again after a minute or a 401, and keeps the token while the file is missing", async () => {
    const { ask, folder, write } = await start({ tokenFile: "token" }, { token: "revoked" });
    await expect(ask()).rejects.toThrow("401");
    write({ token: tokens.alice });
    expect(await ask()).toBe("alice");
    write({ token: tokens.bob });
    expect(await ask()).toBe("alice");
    advance(61);
    expect(await ask()).toBe("bob");
    rmSync(join(folder, "token"));
    advance(61);
    expect(await ask()).toBe("bob");
  });

  test("follows a client certificate that is rotated on disk", async () => {
    const user = { "client-certificate": "crt", "client-key": "key" };
    const { ask, write } = await start(user, { crt: carol.cert, key: carol.key });
    expect(await ask()).toBe("carol");
    write({ crt: dave.cert, key: dave.key });
    advance(61);
    expect(await ask()).toBe("dave");
  });
});

test("remove-agent and clean-up act on the first file's cluster, and name it first", async () => {
  const labels = { app: "agent" };
  const template = { metadata: { labels }, spec: { containers: [{ name: "agent", image: "none" }] } };
  const metadata = { namespace: "default", name: "davit-agent" };
  const agents = {
    apiVersion: "apps/v1",
    kind: "DaemonSet",
    metadata,
    spec: { selector: { matchLabels: labels }, template },
  };
  await Promise.all([staging.apply(agents), prod.apply(agents)]);
  const folder = writeFiles({ staging: inStaging(certificateData(carol)) });
  const env = { KUBECONFIG: `${folder}/staging:${prod.kubeconfig}`, CRANE_SYSTEM_NAMESPACE: "default" };
  for (const args of [["remove-agent", "--wait", "1s"], ["clean-up"]]) {
    const { status, stderr } = await davit(args, { env });
    expect([status, stderr.split("\n")[0]]).toEqual([0, `davit: using context "staging" at ${staging.server}`]);
  }
  const running = async (cluster: Cluster) =>
    (await cluster.get("daemonsets")).items.filter((it) => !it.metadata.deletionTimestamp).length;
  expect([await running(staging), await running(prod)]).toEqual([0, 1]);
});
