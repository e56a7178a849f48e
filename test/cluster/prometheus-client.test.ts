import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { prometheusFromOptions } from "../../src/cli/prometheus-options.js";
import { oneOf } from "../../src/decisions/promql/selectors.js";
import { DAY } from "../../src/units/duration.js";
import { PrometheusClient } from "../../src/usage/prometheus/client.js";
import { issueCertificate } from "../../src/runtime/certificates/issue.js";
import { scratchFile } from "../support/files.js";
import { constantSeries } from "./harness/history.js";
import { freePort, stateFolder } from "./harness/process.js";
import { startPrometheus, startVictoriaMetrics } from "./harness/prometheus.js";
import { startProxy } from "./harness/prometheus-proxy.js";

const { signal } = new AbortController();
// Off the minute, to show that points are not moved to multiples of the step.
const END = Math.floor(Date.now() / 60_000) * 60 - 3607;
const TIMES = Array.from({ length: 14 * 1440 + 1 }, (_, index) => END - 14 * DAY + index * 60);
const ODD_NAMES = ["a.b", 'quo"te', "back\\slash", "x|y", "(é+中)", "line\nbreak"];
const history = [
  { metric: "clock", labels: {}, times: TIMES, values: TIMES.map((_, index) => index) },
  ...[...ODD_NAMES, "aXb", "x"].map((name) => constantSeries("named", { name }, [END])),
];
const ask = async (client) => (await client.query("clock", END, signal))[0].values[0];
const ANSWER = TIMES.length - 1;

describe.each([
  { name: "Prometheus", start: startPrometheus },
  { name: "VictoriaMetrics", start: startVictoriaMetrics },
])("$name", ({ start }) => {
  let store, client;
  beforeAll(async () => {
    store = await start({ history });
    client = new PrometheusClient({ url: store.url });
  });
  afterAll(() => store?.stop());

  test("gocrane/crane#144: 14 days at one minute are read in pieces, each point once", async () => {
    const series = await client.queryRange("clock", { from: TIMES[0], to: END, stepSeconds: 60 }, signal);
    expect(series).toEqual([{ labels: { __name__: "clock" }, times: TIMES, values: history[0].values }]);
  });

  test.each(ODD_NAMES)("the name %j selects itself alone", async (name) => {
    for (const matcher of [oneOf("name", [name, "absent"]), ["name", "=", name]]) {
      const found = await client.query(client.selector("named", [matcher]), END, signal);
      expect(found.map(({ labels }) => labels.name)).toEqual([name]);
    }
  });

  test("infinities are dropped", async () => {
    expect(await client.query("clock / 0", END, signal)).toEqual([]);
  });

  test("a bad query is not retried", async () => {
    const fresh = new PrometheusClient({ url: store.url });
    await expect(fresh.query("clock{", END, signal)).rejects.toThrow(/HTTP 4\d\d \(.*pars/);
    expect(fresh.totals.requests).toBe(1);
  });
});

describe("Prometheus with TLS, basic auth and a path prefix", () => {
  const PASSWORD_HASH = "$2b$04$EGMX7zBZ9Ip/af23BmEIq.q34Ifs5DlRsmxP51J0mxdvEbjsvUMK.";
  let folder, store, good;
  beforeAll(async () => {
    folder = stateFolder("prometheus-tls");
    const write = (name, content) => (writeFileSync(join(folder.path, name), content), join(folder.path, name));
    const { ca, cert, key } = await issueCertificate(["localhost"], Date.now() / 1000, DAY);
    const tls_server_config = { cert_file: write("tls.crt", cert), key_file: write("tls.key", key) };
    const webConfig = { tls_server_config, basic_auth_users: { me: PASSWORD_HASH } };
    store = await startPrometheus({ history, webConfig, flags: { "web.route-prefix": "/prom" } });
    good = {
      prometheus: `${store.url.replace("127.0.0.1", "localhost")}/prom/`,
      prometheusCaFile: write("ca.crt", ca),
      prometheusAuthUsername: "me",
      prometheusAuthPassword: "open sesame",
    };
  });
  afterAll(async () => {
    await store?.stop();
    folder?.remove();
  });

  test.each([
    { name: "the CA and the password", given: () => ({}) },
    { name: "no verification", given: () => ({ prometheusCaFile: "", prometheusInsecureSkipVerify: true }) },
    {
      name: "credentials in the URL",
      given: () => ({
        prometheus: good.prometheus.replace("//", "//me:open%20sesame@"),
        prometheusAuthUsername: "",
        prometheusAuthPassword: "",
      }),
    },
  ])("answers with $name", async ({ given }) => {
    expect(await ask(prometheusFromOptions({ ...good, ...given() }))).toBe(ANSWER);
  });

  test.each([
    { name: "an unknown CA", given: () => ({ prometheusCaFile: "" }), says: /not trusted.*--prometheus-ca-file/ },
    { name: "another host name", given: () => ({ prometheus: `${store.url}/prom` }), says: /not trusted.*host name/ },
    { name: "a wrong password", given: () => ({ prometheusAuthPassword: "sesame" }), says: /HTTP 401.*credentials/ },
    {
      name: "a missing prefix",
      given: () => ({ prometheus: good.prometheus.replace("/prom/", "") }),
      says: /HTTP 404.*path prefix/,
    },
    {
      name: "plain HTTP",
      given: () => ({ prometheus: good.prometheus.replace("https", "http") }),
      says: /HTTPS server/,
    },
  ])("explains $name", async ({ given, says }) => {
    const error = await ask(prometheusFromOptions({ ...good, ...given() })).catch((it) => it);
    expect(error.message).toMatch(says);
    expect(error.message).not.toContain("sesame");
  });
});

describe("Prometheus behind a proxy", () => {
  let store;
  beforeAll(async () => void (store = await startPrometheus({ history })));
  afterAll(() => store?.stop());

  async function through(handle?, options = {}) {
    const { url, seen } = await startProxy(store.url, handle);
    return { client: new PrometheusClient({ url, retryDelayMs: 5, ...options }), seen };
  }
  const partial = JSON.stringify({ status: "success", isPartial: true, data: { resultType: "vector", result: [] } });

  test("posts over one connection, with the headers and a token that is read anew", async () => {
    const { url, seen } = await startProxy(store.url);
    const file = scratchFile("token", "first\n");
    const client = prometheusFromOptions({
      prometheus: `${url}?tenant=7`,
      prometheusBearerTokenFile: file,
      prometheusHeader: ["X-Scope-OrgID=a=b"],
    });
    await ask(client);
    writeFileSync(file, "second");
    expect(await ask(client)).toBe(ANSWER);
    const [first, second] = seen.map(({ request }) => request);
    expect([first.method, first.url]).toEqual(["POST", "/api/v1/query?tenant=7"]);
    expect(first.headers).toMatchObject({
      authorization: "Bearer first",
      "x-scope-orgid": "a=b",
      "accept-encoding": "gzip",
    });
    expect(second.headers.authorization).toBe("Bearer second");
    expect(second.socket).toBe(first.socket);
  });

  const faults = [
    { name: "a 503", fault: (response) => response.writeHead(503).end(), says: "HTTP 503" },
    { name: "a reset", fault: (response) => response.destroy(), says: "the connection failed" },
    {
      name: "a reply cut short",
      fault: (response) => response.write('{"status":', () => response.destroy()),
      says: "the connection failed",
    },
    { name: "a partial reply", fault: (response) => response.end(partial), says: "the reply is partial" },
  ];

  test.each(faults)("$name is retried", async ({ fault }) => {
    const { client } = await through(({ number, response, forward }) => (number < 3 ? fault(response) : forward()));
    expect(await ask(client)).toBe(ANSWER);
  });

  test.each(faults)("$name that persists is an error", async ({ fault, says }) => {
    const { client, seen } = await through(({ response }) => fault(response));
    await expect(ask(client)).rejects.toThrow(`after 4 attempts: ${says}`);
    expect(seen).toHaveLength(4);
  });

  test("Retry-After is waited for", async () => {
    const retryAt = Date.now() + 950;
    const { client, seen } = await through(({ response, forward }) =>
      Date.now() < retryAt ? response.writeHead(429, { "retry-after": "1" }).end() : forward(),
    );
    expect(await ask(client)).toBe(ANSWER);
    expect(seen).toHaveLength(2);
  });

  test("a token that the proxy echoes is hidden", async () => {
    const echo = ({ request, response }) => response.writeHead(403).end(`refused ${request.headers.authorization}`);
    const { client } = await through(echo, { bearerToken: "s3cret" });
    await expect(ask(client)).rejects.toThrow("HTTP 403 (refused Bearer ***)");
  });

  test("the deadline covers the body", async () => {
    const { client } = await through(({ response }) => response.write("{"), { timeoutMs: 200 });
    await expect(ask(client)).rejects.toThrow("no answer within 200ms; check its load, or raise --prometheus-timeout");
  });

  test("an abort ends a request in flight", async () => {
    const controller = new AbortController();
    const { client } = await through(() => controller.abort(new Error("shutting down")));
    await expect(client.query("clock", END, controller.signal)).rejects.toThrow("shutting down");
  });

  test.each([1000, 150_000])("a reply is refused past %d bytes, packed or unpacked", async (maxReplyBytes) => {
    const client = new PrometheusClient({ url: store.url, maxReplyBytes });
    await expect(client.query("clock[14d]", END, signal)).rejects.toThrow(`exceeds ${maxReplyBytes} bytes`);
  });

  test("robusta-dev/krr#83: no more requests at once than allowed", async () => {
    let open = 0;
    const counts: number[] = [];
    const slowly = async ({ forward }) => {
      counts.push(++open);
      await sleep(100);
      open--;
      forward();
    };
    const { client } = await through(slowly, { concurrency: 3 });
    await Promise.all(Array.from({ length: 12 }, () => ask(client)));
    expect(Math.max(...counts)).toBe(3);
  });

  test("a server that is down is named", async () => {
    const url = `http://127.0.0.1:${await freePort()}`;
    await expect(ask(new PrometheusClient({ url, retryDelayMs: 1 }))).rejects.toThrow(
      `Prometheus at ${url}, after 4 attempts: the connection failed (connect ECONNREFUSED`,
    );
  });
});
