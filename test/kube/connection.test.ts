import { once } from "node:events";
import { createServer, type AddressInfo } from "node:net";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { connect } from "../../src/kube/connection.js";
import { proxyFor } from "../../src/kube/kubeconfig/proxy.js";
import { Transport } from "../../src/kube/transport.js";
import { LEAK, SECRET, startEchoingProxy } from "../support/echo.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { startDavit } from "../support/process.js";

afterEach(() => void vi.unstubAllEnvs());

const kubeconfig = JSON.stringify({
  "current-context": "one",
  clusters: ["one", "two"].map((name, index) => ({ name, cluster: { server: `https://127.0.0.${index + 1}:1` } })),
  users: [{ name: "me", user: { token: "secret-token" } }],
  contexts: ["one", "two"].map((name) => ({ name, context: { cluster: name, user: "me" } })),
});

test("--context chooses the cluster, and an unknown one lists the choices", async () => {
  const file = scratchFile("config", kubeconfig);
  const connection = await connect({ kubeconfig: file, context: "two" });
  expect(connection.server.host).toBe("127.0.0.2:1");
  expect((await connection.credentials()).headers).toEqual({ Authorization: "Bearer secret-token" });
  await expect(connect({ kubeconfig: file, context: "three" })).rejects.toThrow("--context (it has: one, two)");
});

test.each([
  { server: "127.0.0.1:1", sent: undefined },
  { server: "http://127.0.0.1:1", sent: "Bearer secret-token" },
])("a token goes over plain HTTP only where the insecure cluster says http://: $server", async ({ server, sent }) => {
  const clusters = [{ name: "one", cluster: { server, "insecure-skip-tls-verify": true } }];
  const file = scratchFile("config", JSON.stringify({ ...JSON.parse(kubeconfig), clusters }));
  const { headers } = await (await connect({ kubeconfig: file })).credentials();
  expect(headers?.Authorization).toBe(sent);
});

test("the error for a damaged kubeconfig does not quote its credentials", async () => {
  const message = await connect({ kubeconfig: scratchFile("config", "token: secret-token\n  broken: [") }).catch(
    String,
  );
  expect(message).toContain("cannot read the kubeconfig");
  expect(message).not.toContain("secret-token");
});

test("with no configuration it says so, and guesses no address", async () => {
  for (const name of ["KUBECONFIG", "KUBERNETES_SERVICE_HOST"]) vi.stubEnv(name, "");
  vi.stubEnv("HOME", scratchFolder());
  await expect(connect({})).rejects.toThrow("no cluster to talk to");
});

test.each([
  ["https://api.example.com", "example.com", false],
  ["https://example.com", "example.com", false],
  ["https://example.com", ".example.com", true],
  ["https://api.example.com", "*.example.com", false],
  ["https://notexample.com", "example.com", true],
  ["https://API.example.com:6443", "other, Example.COM:6443", false],
  ["https://example.com:6443", "example.com:443", true],
  ["https://example.com", "example.com:443", false],
  ["https://example.com", "*", false],
  ["https://example.com.", ",,", true],
  ["https://192.0.2.7", "192.0.2.0/24", false],
  ["https://192.0.2.7", "192.0.2.0/30,192.0.2.7/99,2.7,::/0", true],
  ["https://192.0.2.7:6443", "192.0.2.7:6443", false],
  ["https://[2001:db8::1]", "2001:DB8:0::1", false],
  ["https://[2001:db8::1]:6443", "[2001:db8::1]:6443", false],
  ["https://[2001:db8::1]", "2001:db8::/32", false],
  ["https://localhost", "", false],
  ["https://127.9.9.9", "", false],
  ["https://[::1]", "", false],
  ["http://example.com", "", false],
])("%s with HTTPS_PROXY and NO_PROXY=%s is proxied: %s", (server, NO_PROXY, proxied) => {
  const proxy = proxyFor(new URL(server), undefined, { HTTPS_PROXY: "127.0.0.1:3128", NO_PROXY });
  expect(proxy?.href).toBe(proxied ? "http://127.0.0.1:3128/" : undefined);
});

test("a proxy that never opens the tunnel does not hold a request beyond its deadline", async () => {
  const proxy = createServer((socket) => onTestFinished(() => void socket.destroy())).listen(0, "127.0.0.1");
  onTestFinished(() => void proxy.close());
  await once(proxy, "listening");
  const proxyUrl = `"proxy-url":"http://127.0.0.1:${(proxy.address() as AddressInfo).port}",`;
  const file = scratchFile("config", kubeconfig.replace('"server"', `${proxyUrl}"server"`));
  const call = { method: "GET", path: "/", signal: new AbortController().signal, attempts: 1, timeoutMs: 200 } as const;
  await expect(new Transport(await connect({ kubeconfig: file })).json(call)).rejects.toThrow("no complete answer");
});

test.each([
  ["webhook", () => ["--service=a", "--cert-secret=a", "--webhook-configuration=a"]],
  ["extender", () => []],
  ["controller", () => ["--no-dashboard"]],
  [
    "agent",
    () => [
      "--hostname-override=a",
      ...["proc-path", "sys-path", "state-dir"].map((it) => `--${it}=${scratchFolder()}`),
    ],
  ],
])("the %s names its cluster in its first log line, without the URL's password", async (command, flags) => {
  const proxy = await startEchoingProxy();
  onTestFinished(() => proxy.stop());
  const file = scratchFile("config", kubeconfig.replace("https://127.0.0.1:1", `http://me:${SECRET}@${proxy.host}/a/`));
  const { match } = await startDavit([command, "--listen=127.0.0.1:0", `--kubeconfig=${file}`, ...flags()], /.*\n/);
  expect(JSON.parse(match[0])).toMatchObject({ context: "one", server: `http://${proxy.host}/a` });
  expect(match[0]).not.toMatch(LEAK);
});
