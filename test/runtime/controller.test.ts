import { Registry } from "prom-client";
import { expect, onTestFinished, test } from "vitest";
import { CONFIG_MAPS, EHPAS } from "../../src/api/resources.js";
import { ObjectCache, Store } from "../../src/kube/cache.js";
import { optional, owned, primary, related, runControllers } from "../../src/runtime/controller.js";
import { createLogger } from "../../src/runtime/log.js";
import { WorkQueue } from "../../src/runtime/queue.js";

function cacheOf({ live = true } = {}) {
  const store = new Store((error) => expect.fail(String(error)));
  const state = { resource: CONFIG_MAPS, synced: live, live };
  const put = (name: string, record?: object) => store.put({ namespace: "shop", name }, record, (each) => each);
  return { cache: new ObjectCache(store, state, new AbortController().signal), put, state };
}

/** The keys that a watch enqueues from now on. */
function enqueuedBy(watch) {
  const keys: string[] = [];
  watch.start({ addAfter: (key) => keys.push(key) });
  return keys;
}

test("a primary watch enqueues what exists, and then only changes of the part that counts", () => {
  const { cache, put } = cacheOf();
  put("web", { spec: 1, status: 1 });
  const keys = enqueuedBy(primary(cache, { by: ({ spec }) => spec }));
  put("web", { spec: 1, status: 2 });
  expect(keys).toEqual(["shop/web"]);
  put("web", { spec: 2, status: 2 });
  put("web");
  expect(keys).toHaveLength(3);
});

test("a related object that moves enqueues both its former and its new key", () => {
  const { cache, put } = cacheOf();
  const keys = enqueuedBy(related(cache, ({ target }) => [target]));
  put("hpa", { target: "a" });
  put("hpa", { target: "b" });
  expect(keys).toEqual(["a", "a", "b"]);
});

test("an owned object enqueues its controller, if that is of the controller's kind", () => {
  const { cache, put } = cacheOf();
  const keys = enqueuedBy(owned(cache, EHPAS));
  const child = (kind, controller) => ({
    metadata: { namespace: "shop", ownerReferences: [{ kind, name: "web", controller }] },
  });
  put("a", child("ScaledObject", true));
  put("b", child(EHPAS.kind, false));
  put("c", child(EHPAS.kind, true));
  expect(keys).toEqual(["shop/web"]);
});

test("work starts when every required cache is live, and a failure is counted and retried", async () => {
  const [ready, late, never] = [cacheOf(), cacheOf({ live: false }), cacheOf({ live: false })];
  ready.put("web", {});
  const calls: string[] = [];
  const controllerOf = (name, ...watches) => ({
    name,
    workers: 1,
    queue: new WorkQueue({ firstRetryMs: 1 }),
    watches: [primary(ready.cache), ...watches],
    async reconcile() {
      if (calls.push(name) === 1) throw new Error("the first attempt fails");
      return {};
    },
  });
  const stopper = new AbortController();
  onTestFinished(() => stopper.abort());
  const { signal } = stopper;
  const registry = new Registry();
  void runControllers(
    [controllerOf("waiting", primary(late.cache)), controllerOf("eager", optional(primary(never.cache)))],
    { log: createLogger("silent"), registry, signal, stopping: signal },
  );
  await expect.poll(() => calls, { timeout: 30_000 }).toEqual(["eager", "eager"]);
  late.state.live = true;
  await expect.poll(() => calls, { timeout: 30_000 }).toEqual(["eager", "eager", "waiting"]);
  expect(await registry.metrics()).toContain('davit_reconcile_total{controller="eager",result="error"} 1');
});
