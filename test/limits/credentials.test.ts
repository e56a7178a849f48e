// The error paths that need no cluster. test/cluster/credentials.test.ts has status, events and the dashboard.
import { afterAll, beforeAll, expect, test } from "vitest";
import { prometheusFromOptions } from "../../src/cli/prometheus-options.js";
import { connect } from "../../src/kube/connection.js";
import { Transport } from "../../src/kube/transport.js";
import { inspect } from "node:util";
import { davit } from "../support/davit.js";
import { LEAK, SECRET, startEchoingProxy } from "../support/echo.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { startDavit } from "../support/process.js";

let proxy: Awaited<ReturnType<typeof startEchoingProxy>>;
beforeAll(async () => void (proxy = await startEchoingProxy()));
afterAll(() => proxy.stop());

const { signal } = new AbortController();
const failureOf = (call: Promise<unknown>) => call.then(expect.unreachable as any, (error) => inspect(error));

test.each([
  ["a password in the URL", (at) => ({ prometheus: `http://me:${SECRET}%22%2F@${at}` })],
  ["a token as the URL's user", (at) => ({ prometheus: `http://${SECRET}@${at}` })],
  ["a token in the query", (at) => ({ prometheus: `http://${at}?key=${SECRET}%2f+x` })],
  ["a password", () => ({ prometheusAuthUsername: "me", prometheusAuthPassword: SECRET })],
  ["a bearer token", () => ({ prometheusAuthBearertoken: SECRET })],
  ["a token file", () => ({ prometheusBearerTokenFile: scratchFile("token", `${SECRET}\n`) })],
  ["a header", () => ({ prometheusHeader: [`X-Key=Token ${SECRET}`] })],
])("%s stays out of Prometheus's errors", async (_, flags) => {
  for (const how of ["text", "json", "accepted"]) {
    const at = `${proxy.host}/${how}`;
    const client = prometheusFromOptions({ prometheus: `http://${at}`, ...flags(at) })!;
    const failure = await failureOf(client.query("up", 0, signal));
    expect(proxy.echoes.at(-1)).toMatch(LEAK);
    expect(failure).toContain(`Prometheus at http://${at}`);
    expect(failure).not.toMatch(LEAK);
  }
});

const kubeconfig = (how: string, user = `token: ${SECRET}`) =>
  scratchFile(
    "kubeconfig",
    `current-context: a
contexts: [{ name: a, context: { cluster: a, user: a } }]
clusters: [{ name: a, cluster: { server: "http://${proxy.host}/${how}", insecure-skip-tls-verify: true } }]
users:
  - name: a
    user:
      ${user}
`,
  );

test.each([
  ["text", `token: ${SECRET}`, "401 echo ***"],
  ["json", `token: ${SECRET}`, "400 echo ***"],
  ["accepted", `token: ${SECRET}`, "the reply is not JSON"],
  ["text", `{ username: me, password: ${SECRET} }`, "401 echo ***"],
  ["text", `token: "${SECRET}\\nx"`, "Invalid character"],
  ["text", `password: *${SECRET}`, "not valid YAML near line 7"],
  ["text", `password: !${SECRET}`, "not valid YAML"],
  ["text", `exec: { command: echo, args: [${SECRET}] }`, "gives no valid JSON"],
])("a kubeconfig's credentials stay out of errors: %s, %s", async (how, user, cause) => {
  const call = { method: "GET", path: "/version", signal, attempts: 1 } as const;
  const failure = await failureOf(
    connect({ kubeconfig: kubeconfig(how, user) }).then((to) => new Transport(to).json(call)),
  );
  expect(failure).toContain(cause);
  expect(failure).not.toMatch(LEAK);
});

const OWN_FLAGS = {
  webhook: () => ["--service=a", "--cert-secret=a", "--webhook-configuration=a"],
  extender: () => [],
  controller: () => ["--no-dashboard"],
  agent: () => [
    "--hostname-override=a",
    ...["proc-path", "sys-path", "state-dir"].map((it) => `--${it}=${scratchFolder()}`),
  ],
};

test.each([
  ["webhook", "text"],
  ["extender", "garbled"],
  ["controller", "json"],
  ["agent", "garbled"],
])("the %s logs a %s refusal by the cluster without its token", async (command, how) => {
  const common = ["--listen", "127.0.0.1:0", "--log-level", "debug", "--kubeconfig", kubeconfig(how)];
  const { output } = await startDavit([command, ...common, ...OWN_FLAGS[command]()], /(echo |Parse Error).*\n/);
  expect(output()).not.toMatch(LEAK);
});

test.each([
  ["doctor", () => ["--kubeconfig", kubeconfig("text"), "--prometheus", `http://me:${SECRET}@${proxy.host}`], "401"],
  ["remove-agent", () => ["--kubeconfig", kubeconfig("text")], "401"],
  ["recommend", () => ["--prometheus", `http://me:${SECRET}@${proxy.host}`], "401"],
  ["backtest", () => ["--prometheus", `me:${SECRET}@${proxy.host}?key=${SECRET}`], "is not an HTTP URL"],
  ["forecast", () => [`--prometheus-auth-pasword=${SECRET}`], "unknown option '--prometheus-auth-pasword'"],
])("%s fails without printing credentials", async (command, args, cause) => {
  const { stdout, stderr } = await davit([command, ...args()]);
  expect(stdout + stderr).toContain(cause);
  expect(stdout + stderr).not.toMatch(LEAK);
});
