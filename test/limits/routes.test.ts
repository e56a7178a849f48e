// The built programs, with a heap far smaller than these bodies would take if they were parsed.
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { connect } from "node:net";
import { text as textOf } from "node:stream/consumers";
import { parse } from "yaml";
import { afterEach, expect, test, vi } from "vitest";
import { MI, parseMemoryBytes } from "../../src/units/quantity.js";
import { scratchFile } from "../support/files.js";
import { startDavit } from "../support/process.js";
import { pod, review } from "../webhook/support/objects.js";

afterEach(() => void vi.unstubAllEnvs());

async function launch(command: string, heapMebibytes: number) {
  vi.stubEnv("NODE_OPTIONS", `--max-old-space-size=${heapMebibytes}`);
  const snapshot = scratchFile("cluster.json", JSON.stringify({ kind: "List", items: [] }));
  return startDavit([command, "--listen", "127.0.0.1:0", "--snapshot", snapshot], /"url":"(.*?)"/);
}

async function start(command: string, heapMebibytes: number) {
  const { match } = await launch(command, heapMebibytes);
  return async (path: string, body: string | object) => {
    const text = typeof body === "string" ? body : JSON.stringify(body);
    const reply = await fetch(match[1] + path, { method: "POST", body: text });
    return `${reply.status} ${await reply.text()}`;
  };
}

const emptyMaps = (bytes: number) => `[${"{},".repeat(bytes / 3)}{}]`;

test("the webhook refuses what is too large, deep or dense, and still admits a very large pod", async () => {
  const post = await start("webhook", 96);
  expect(await post("/validate", " ".repeat(7 * MI + 1))).toMatch(/^413 .*limit of 7340032 bytes/);
  expect(await post("/validate", "[".repeat(3 * MI) + "]".repeat(3 * MI))).toMatch(/^400 .*limit of 1000 levels/);
  expect(await post("/mutate--v1-pod", emptyMaps(6 * MI))).toMatch(/^400 .*limit of 458752 values/);
  const env = Array.from({ length: 20_000 }, (_, index) => ({ name: `V${index}`, value: '[{"\\,'.repeat(4) }));
  const large = pod([{ name: "app", env }]);
  expect(await post("/mutate--v1-pod", review(large, { oldObject: large }))).toMatch(/^200 .*"allowed":true/);

  const head = { apiVersion: "autoscaling.crane.io/v1alpha1", kind: "EffectiveHorizontalPodAutoscaler", metadata: {} };
  const withSpec = (spec: string) => JSON.stringify(review({ ...head, spec: "SPEC" })).replace('"SPEC"', spec);
  expect(await post("/validate", withSpec("[".repeat(100_000) + "]".repeat(100_000)))).toContain("64 levels deep");
  const withFaults = (count: number) => post("/validate", withSpec(`{"metrics":[${"0,".repeat(count)}0]}`));
  expect(await withFaults(400_000)).toContain("more than 20000 values");
  const flood = await withFaults(19_000);
  expect(flood).toMatch(/^200 .*"allowed":false/);
  expect(flood.length).toBeLessThan(4000);
});

test("the extender refuses what is too large, deep or dense, and still answers for 20,000 nodes", async () => {
  const post = await start("extender", 96);
  const nodes = (count: number) => ({ Pod: {}, NodeNames: Array.from({ length: count }, (_, index) => `n${index}`) });
  expect(await post("/bind", " ".repeat(16_385))).toMatch(/^413 /);
  expect(await post("/preempt", "[".repeat(6 * MI))).toMatch(/^400 .*limit of 1000 levels/);
  expect(await post("/filter", emptyMaps(6 * MI))).toMatch(/^400 .*limit of \d+ values/);
  expect(await post("/filter", " ".repeat(32 * MI))).toMatch(/^413 .*rises with the pod's memory limit/);
  expect(await post("/prioritize", nodes(20_001))).toMatch(/^400 .*the limit is 20000/);
  expect(await post("/filter", nodes(20_000))).toMatch(/^200 .*"n19999"/);
});

/** The status of the answer. Unlike fetch, it makes no copy of the body. */
const send = (url: string, body: Buffer) =>
  new Promise<number>((resolve, reject) => {
    request(url, { method: "POST" }, (reply) => reply.resume().on("end", () => resolve(reply.statusCode!)))
      .on("error", reject)
      .end(body);
  });

const VALUES = parse(readFileSync("manifests/chart/values.yaml", "utf8"));
const padded = (body: object, padding: string) => Buffer.from(JSON.stringify(body).replace('"PAD"', padding));

test.runIf(process.platform === "linux").each([
  { command: "webhook", path: "/mutate--v1-pod", largest: 6.9 * MI, body: review({ ...pod("1 1Gi"), pad: "PAD" }) },
  {
    command: "extender",
    path: "/filter",
    largest: 15.9 * MI,
    body: { Pod: {}, Nodes: { items: [{ metadata: { name: "a" }, pad: "PAD" }] } },
  },
])(
  "the $command stays within the chart's memory under many large bodies, and answers small ones meanwhile",
  { timeout: 120_000 },
  async ({ command, path, largest, body }) => {
    const limitBytes = parseMemoryBytes(VALUES[command].resources.limits.memory);
    // What Node would choose in such a container.
    const { match, pid } = await launch(command, limitBytes / MI / 2);
    const post = (bytes: Buffer) => send(match[1] + path, bytes);
    const floods = [
      { count: Math.floor(limitBytes / 2 / largest), bytes: padded(body, `"€${"x".repeat(largest)}"`) },
      { count: 12, bytes: padded(body, emptyMaps(Math.floor(largest / 34) * 3)) },
      { count: 24, bytes: padded(body, emptyMaps(220_000 * 3)) },
    ];
    for (const { count, bytes } of floods) {
      const large = Promise.all(Array.from({ length: count }, () => post(bytes)));
      for (let sent = 0; sent < 10; sent++) expect(await post(padded(body, "0"))).toBe(200);
      expect((await large).filter((status) => ![200, 408, 503].includes(status))).toEqual([]);
      expect(await post(bytes)).toBe(200);
    }
    const peakBytes = 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))![1]);
    expect(peakBytes).toBeLessThan(limitBytes);
  },
);

test("a body that arrives a byte at a time takes no more memory than any other", async () => {
  const { match } = await launch("extender", 48);
  const socket = connect(Number(new URL(match[1]).port), "127.0.0.1");
  const last = '{"Pod":{},"NodeNames":["a"]}';
  socket.write("POST /filter HTTP/1.1\r\nhost: a\r\nconnection: close\r\ntransfer-encoding: chunked\r\n\r\n");
  socket.write(`${"1\r\n \r\n".repeat(400_000)}${last.length.toString(16)}\r\n${last}\r\n0\r\n\r\n`);
  expect(await textOf(socket)).toContain('"NodeNames":["a"]');
});
