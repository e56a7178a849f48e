import { once } from "node:events";
import { connect } from "node:net";
import { Registry } from "prom-client";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../../src/runtime/app.js";
import { parseListenAddress } from "../../src/runtime/listen-address.js";
import { createLogger } from "../../src/runtime/log.js";
import { InputError } from "../../src/units/errors.js";

function handle(body: any) {
  if (body.padded) return ['"', "x".repeat(40_000), body.padded, '"'];
  if (body === "refuse") throw new InputError("that is refused");
  if (body === "crash") return Promise.reject(new Error("a secret detail"));
  return JSON.stringify({ echo: body });
}

async function start(waiting: string[] = [], port = 0) {
  const routes = new Map([["/echo", { maxBodyBytes: 100, handle }]]);
  const log = createLogger("silent");
  const service = await serve({
    listen: { host: "127.0.0.1", port },
    routes,
    waitingFor: () => waiting,
    registry: new Registry(),
    log,
  });
  onTestFinished(() => service.close());
  return service.url;
}

const post = (body: RequestInit["body"]) => ({ method: "POST", body, duplex: "half" as const });
const large = JSON.stringify("x".repeat(1e6));

test.each([
  { name: "JSON", path: "/echo?timeout=3s", init: post('"é"'), status: 200, text: '{"echo":"é"}' },
  { name: "a refusal", path: "/echo", init: post('"refuse"'), status: 400, text: "that is refused" },
  { name: "a crash", path: "/echo", init: post('"crash"'), status: 500, text: "the log has the cause" },
  { name: "broken JSON", path: "/echo", init: post("{"), status: 400, text: "the body is not JSON" },
  { name: "a declared excess", path: "/echo", init: post(large), status: 413, text: "limit of 100 bytes" },
  {
    name: "a streamed excess",
    path: "/echo",
    init: post(new Blob([large]).stream()),
    status: 413,
    text: "limit of 100",
  },
  { name: "a GET", path: "/echo", init: {}, status: 405, text: "takes a POST" },
  { name: "an unknown path", path: "/other", init: {}, status: 404, text: "there are /echo, /healthz" },
])("answers $name with $status", async ({ path, init, status, text }) => {
  const response = await fetch((await start()) + path, init);
  expect([response.status, await response.text()]).toEqual([status, expect.stringContaining(text)]);
});

test.each(["x", "é", "😀"])("a large reply that ends in %s arrives whole", async (last) => {
  const response = await fetch(`${await start()}/echo`, post(JSON.stringify({ padded: last })));
  expect(await response.json()).toBe("x".repeat(40_000) + last);
});

test("it is healthy at once, and ready when nothing is awaited", async () => {
  const waiting = ["pods"];
  const url = await start(waiting);
  const probe = (path: string) => fetch(url + path).then(async (reply) => `${reply.status} ${await reply.text()}`);
  expect([await probe("/healthz"), await probe("/readyz")]).toEqual(["200 ok\n", "503 waiting for pods\n"]);
  waiting.pop();
  expect(await probe("/readyz")).toBe("200 ok\n");
});

test("a port in use is reported with the remedy", async () => {
  await expect(start([], Number(new URL(await start()).port))).rejects.toThrow(/EADDRINUSE.*--listen/);
});

test("listen addresses", () => {
  expect(["127.0.0.1:80", "[::1]:0", ":9443"].map(parseListenAddress)).toEqual([
    { host: "127.0.0.1", port: 80 },
    { host: "::1", port: 0 },
    { host: undefined, port: 9443 },
  ]);
  for (const text of ["8080", "::1:80", "host:70000"])
    expect(() => parseListenAddress(text)).toThrow("is not HOST:PORT");
});

test("a stalled process fails both health checks, with the cause", async () => {
  const causes: string[] = [];
  const common = { waitingFor: () => [], registry: new Registry(), log: createLogger("silent") };
  const service = await serve({ ...common, listen: { host: "127.0.0.1", port: 0 }, stalled: () => causes[0] });
  onTestFinished(() => service.close());
  const probe = (path: string) => fetch(service.url + path).then(async (it) => `${it.status} ${await it.text()}`);
  expect(await probe("/health-check")).toBe("200 OK");
  causes.push("no tick");
  expect([await probe("/health-check"), await probe("/healthz")]).toEqual(["500 no tick\n", "500 no tick\n"]);
});

test("while it drains, it answers a kept connection once more and has the caller hang up", async () => {
  const common = { waitingFor: () => [], registry: new Registry(), log: createLogger("silent") };
  const service = await serve({ ...common, listen: { host: "127.0.0.1", port: 0 } });
  const socket = connect(Number(new URL(service.url).port), "127.0.0.1").setEncoding("utf8");
  const ask = async () => {
    socket.write("HEAD /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n");
    return (await once(socket, "data"))[0];
  };
  expect(await ask()).toMatch(/connection: keep-alive/i);
  const closed = service.close(1000);
  expect(await ask()).toMatch(/ 200 [^]*connection: close/i);
  await closed;
});
