import { Command } from "commander";
import { afterAll, beforeEach, expect, test } from "vitest";
import { addMetricsApiOptions } from "../../src/cli/controller/metrics-api.js";
import { remoteAdapterFrom } from "../../src/cli/controller/remote-adapter.js";
import { discover } from "../../src/metrics-api/discovery.js";
import { RemoteAdapter } from "../../src/metrics-api/remote-adapter.js";
import { parseRequest } from "../../src/metrics-api/request.js";
import { createLogger } from "../../src/runtime/log.js";
import { startOtherAdapter } from "../support/metrics-adapter.js";

const other = await startOtherAdapter();
const stop = new AbortController();
const runtime = { log: createLogger("error"), signal: stop.signal };
beforeEach(() => void (other.state.mode = "up"));
afterAll(() => {
  stop.abort();
  other.stop();
});

const request = (path: string): any => parseRequest(`/apis/external.metrics.k8s.io/v1beta1${path}`, ["external"]);
const BACKLOG = request("/namespaces/shop/backlog?labelSelector=a%3Db");
const cluster = { credentials: async () => ({ headers: { authorization: "Bearer davit" } }) };
const connect = (options: object = { ca: { current: other.ca } }) =>
  new RemoteAdapter({ url: new URL(other.url), insecureSkipVerify: false, ...options }, cluster, runtime);

test("a request is passed on in davit's name", async () => {
  expect(await connect().forward(BACKLOG)).toMatchObject({ items: [{ value: "1" }] });
  expect(other.calls.at(-1)).toMatchObject({ url: BACKLOG.url, headers: { authorization: "Bearer davit" } });
});

test("an adapter with an unknown certificate is sent nothing, unless verification is off", async () => {
  const before = other.calls.length;
  await expect(connect({}).forward(BACKLOG)).rejects.toThrow("certificate");
  expect(other.calls).toHaveLength(before);
  expect(await connect({ insecureSkipVerify: true }).forward(BACKLOG)).toHaveProperty("items");
});

test("its 404 is passed on, but its refusal of davit is not the caller's fault", async () => {
  await expect(connect().forward(request("/namespaces/shop/none"))).rejects.toMatchObject({ code: 404 });
  other.state.mode = "refusing";
  await expect(connect().forward(BACKLOG)).rejects.toMatchObject({
    code: 503,
    message: expect.stringContaining("stranger"),
  });
});

test("discovery does not wait for an adapter that is silent", () => {
  other.state.mode = "silent";
  const remote = connect();
  remote.startDiscovery(["external"]);
  expect((discover(request(""), ["external"], remote) as any).resources).toHaveLength(3);
});

/** Only reads the flags; nothing is called. */
async function fromFlags(line: string) {
  const command = new Command().exitOverride().configureOutput({ writeErr: () => {} });
  addMetricsApiOptions(command);
  return remoteAdapterFrom(command.parse(line.split(" "), { from: "user" }).opts(), runtime);
}

const SERVICE = "--remote-adapter-service-namespace=monitoring --remote-adapter-service-name=adapter";
test.each([
  [`--remote-adapter ${SERVICE}`, "https://adapter.monitoring.svc:6443/"],
  [`--remote-adapter=true ${SERVICE} --remote-adapter-service-port=443`, "https://adapter.monitoring.svc/"],
  [`--remote-adapter=false ${SERVICE}`, undefined],
])("Crane's flags: %s", async (line, href) => expect((await fromFlags(line))?.url.href).toBe(href));

test.each([
  ["--remote-adapter", "needs --remote-adapter-service-namespace"],
  ["--remote-adapter-url http://127.0.0.1", "over HTTPS"],
  ["--remote-adapter-url https://a:b@127.0.0.1", "a host and port"],
  ["--remote-adapter-url https://127.0.0.1 --remote-adapter-ca-file package.json", "holds no certificate"],
  ["--metrics-api-groups external,resource", "choose from external, custom"],
  ["--metrics-api-cert-lifetime 1s", "is out of range"],
])("%s is refused", (line, message) => expect(fromFlags(line)).rejects.toThrow(message));
