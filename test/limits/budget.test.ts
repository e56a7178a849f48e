import { once } from "node:events";
import { createServer, request } from "node:http";
import { expect, onTestFinished, test, vi } from "vitest";
import { BodyBudget } from "../../src/runtime/body-budget.js";
import { serveJson } from "../../src/runtime/json-route.js";
import { createLogger } from "../../src/runtime/log.js";
import { GI, KI, MI } from "../../src/units/quantity.js";

const reservation = (waitingSinceMs?: number) => ({ bytes: 0, waitingSinceMs, evict: vi.fn() });

test("the largest body follows the heap, but always has room for a review", () => {
  expect([64 * MI, 259 * MI, 4 * GI].map((heap) => new BodyBudget(heap).largestBytes / MI)).toEqual([8, 16, 256]);
});

test("large bodies leave room for a scheduler's call, and those for a pod", () => {
  const budget = new BodyBudget(0);
  for (const bytes of [1.5 * MI, MI, 8 * KI]) {
    expect(budget.reserve(reservation(), bytes, 0)).toBe(true);
    while (budget.reserve(reservation(), bytes, 0));
  }
  expect(budget.heldBytes).toBe(14 * MI);
});

test("a slow sender gives way to a large body after two seconds, and one that davit keeps waiting never does", () => {
  const budget = new BodyBudget(0);
  const [handled, slow] = [reservation(), reservation(0)];
  for (const each of [handled, slow]) budget.reserve(each, 4 * MI, 0);
  expect(budget.reserve(reservation(), 4 * MI, 1999)).toBe(false);
  expect(budget.reserve(reservation(), 4 * MI, 2000)).toBe(true);
  expect([handled, slow].map(({ evict }) => evict.mock.calls.length)).toEqual([0, 1]);
});

async function start(handle: (body: any) => string | Promise<string>) {
  const budget = new BodyBudget(0);
  const route = { maxBodyBytes: 8 * MI, handle };
  const server = createServer((...exchange) => serveJson(route, ...exchange, budget, createLogger("silent")));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${(server.address() as any).port}`;
  const begin = (length: number) => {
    const call = request(url, { method: "POST", headers: { "content-length": length } }).on("error", () => {});
    const status = new Promise((resolve) => call.on("response", (reply) => resolve(reply.statusCode)));
    call.write("1");
    return { call, status };
  };
  return { url, begin, held: () => budget.heldBytes };
}

test("stalled senders that fill the budget lose their place to an ordinary request, the oldest first", async () => {
  const { begin, held } = await start(() => "{}");
  const oldest = begin(8 * MI);
  await expect.poll(held).toBe(8 * MI);
  for (let count = 0; count < 4; count++) begin(MI);
  await expect.poll(held).toBe(12 * MI);
  for (let count = 0; count < 32; count++) begin(64 * KI);
  await expect.poll(held).toBe(14 * MI);
  expect(await begin(1).status).toBe(200);
  expect(await oldest.status).toBe(408);
});

test("bytes are given back after an answer, an error and a hang-up, but not while a request is being decided", async () => {
  let decide: ((reply: string) => void) | undefined;
  const { url, begin, held } = await start((body) => (body === 1 ? new Promise((done) => (decide = done)) : "{}"));
  for (const body of ["2", "{"]) await fetch(url, { method: "POST", body });
  const unfinished = begin(MI);
  await expect.poll(held).toBe(MI);
  unfinished.call.destroy();
  await expect.poll(held).toBe(0);

  const waiting = begin(1);
  await expect.poll(() => decide).toBeDefined();
  waiting.call.destroy();
  await fetch(url, { method: "POST", body: "2" });
  await expect.poll(held).toBe(1);
  decide!("{}");
  await expect.poll(held).toBe(0);
});

test("a reply that is not read counts, and is dropped when room is short", async () => {
  const { begin, held } = await start((body) => (body === 1 ? " ".repeat(40 * MI) : "{}"));
  await begin(1).status;
  expect(held()).toBe(40 * MI);
  const next = begin(2);
  next.call.end("0");
  expect(await next.status).toBe(200);
  await expect.poll(held).toBe(0);
});
