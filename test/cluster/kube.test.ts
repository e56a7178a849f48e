import { StatusWriter } from "../../src/runtime/status.js";
import { Informer } from "../../src/kube/informer.js";
import { Registry } from "prom-client";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import type { ConfigMap } from "../../src/api/kubernetes/objects.js";
import { CONFIG_MAPS } from "../../src/api/resources.js";
import { Cluster as Kube } from "../../src/kube/cluster.js";
import { connect } from "../../src/kube/connection.js";
import { discover } from "../../src/kube/discovery.js";
import { Election } from "../../src/kube/election.js";
import { EventRecorder } from "../../src/kube/events.js";
import { createLogger } from "../../src/runtime/log.js";
import { createStopper } from "../../src/runtime/runtime.js";
import { untilAborted } from "../../src/runtime/waiting.js";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { addCrd, looseCrd } from "./harness/objects.js";
import { startTcpProxy } from "./harness/tcp-proxy.js";

let cluster: Cluster;
beforeAll(async () => void (cluster = await startControlPlane()));
afterAll(() => cluster?.stop());

/** What one process would hold. It stops with the test. */
async function join(server = cluster.server) {
  const stop = createStopper();
  onTestFinished(() => stop.abort());
  const runtime = { log: createLogger("silent"), registry: new Registry(), signal: stop.signal };
  const connection = { ...(await connect({ kubeconfig: cluster.kubeconfig })), server: new URL(server) };
  const kube = new Kube(connection, runtime);
  return { kube, client: kube.client, runtime, stop, call: { signal: stop.signal } };
}

const configMap = (namespace: string, name: string, value = "1") => ({
  apiVersion: "v1",
  kind: "ConfigMap",
  metadata: { namespace, name },
  data: { value },
});
const valueOf = ({ data }: ConfigMap) => data?.value;

describe("client", () => {
  test("reuses one connection, and reports refusals with the server's words", async () => {
    const proxy = await startTcpProxy(cluster.server);
    const { client, call } = await join(proxy.url);
    const created = await client.create(CONFIG_MAPS, configMap("default", "verbs"), call);
    await client.patch(CONFIG_MAPS, created.metadata, { data: { other: "2" } }, call);
    expect(await client.get(CONFIG_MAPS, created.metadata, call)).toMatchObject({ data: { value: "1", other: "2" } });
    await expect(client.update(CONFIG_MAPS, created, call)).rejects.toMatchObject({
      code: 409,
      message: expect.stringMatching(/^PUT .*configmaps\/verbs: 409 .*has been modified/),
    });
    await client.delete(CONFIG_MAPS, created.metadata, call);
    await client.delete(CONFIG_MAPS, created.metadata, call);
    expect(await client.get(CONFIG_MAPS, created.metadata, call)).toBeUndefined();
    expect(proxy.connections()).toBe(1);
  });

  test("a listed object that is written back keeps its field managers", async () => {
    const { client, call } = await join();
    const { metadata } = await client.create(CONFIG_MAPS, configMap("default", "managed"), call);
    const listed: ConfigMap[] = [];
    for await (const { items } of client.list<ConfigMap>(CONFIG_MAPS, metadata, call)) listed.push(...items);
    expect(listed.map((each) => each.metadata.managedFields)).toEqual([undefined]);
    const updated = await client.update(CONFIG_MAPS, { ...listed[0], data: { value: "1", other: "2" } }, call);
    expect(JSON.stringify(updated.metadata.managedFields)).toContain('"f:value"');
  });

  test("gives up on a silent server at the deadline", async () => {
    const proxy = await startTcpProxy(cluster.server);
    proxy.silence();
    const { client, call } = await join(proxy.url);
    const reading = client.get(
      CONFIG_MAPS,
      { namespace: "default", name: "x" },
      { ...call, timeoutMs: 100, attempts: 2 },
    );
    await expect(reading).rejects.toThrow(
      "GET /api/v1/namespaces/default/configmaps/x: no complete answer within 100 ms",
    );
  });

  test("discovers a kind with its subresources, and says when there is none", async () => {
    const { client, call } = await join();
    const find = (apiVersion: string, kind: string) => discover(client, { apiVersion, kind }, call.signal);
    expect(await find("apps/v1", "Deployment")).toMatchObject({
      plural: "deployments",
      subresources: ["scale", "status"],
    });
    expect(await find("apps/v1", "Rollout")).toBeUndefined();
    expect(await find("none.example/v1", "Rollout")).toBeUndefined();
  });

  test("records an event once, however often it recurs", async () => {
    const { client, runtime, call } = await join();
    const object = await client.create(CONFIG_MAPS, configMap("default", "noisy"), call);
    const events = new EventRecorder(client, "test", runtime);
    for (const message of ["a", "a", "b", "a"]) await events.record(object, "Warning", { code: "Noise", message });
    const { items } = await cluster.get("events --field-selector reason=Noise");
    expect(items.map(({ message }) => message).sort()).toEqual(["a", "b"]);
  });
});

describe("informer", () => {
  test("lists in pages, then follows additions, edits and deletions", async () => {
    await cluster.addNamespace("paged");
    const { kube, client, call } = await join();
    for (let batch = 0; batch < 11; batch++) {
      const names = Array.from({ length: 100 }, (_, index) => `m${batch * 100 + index}`);
      await Promise.all(names.map((name) => client.create(CONFIG_MAPS, configMap("paged", name), call)));
    }
    const cache = kube.watch(CONFIG_MAPS, valueOf, { namespace: "paged" });
    expect(kube.unsynced()).toEqual(["configmaps"]);
    await expect.poll(() => cache.synced).toBe(true);
    expect(cache.inNamespace("paged").size).toBe(1100);

    const long = "é".repeat(200_000);
    await cluster.apply(configMap("paged", "new", long));
    await client.patch(CONFIG_MAPS, { namespace: "paged", name: "m1" }, { data: { value: "2" } }, call);
    await cluster.kubectl("delete configmap m2 -n paged");
    await expect
      .poll(() => ["new", "m1", "m2"].map((name) => cache.get("paged", name)))
      .toEqual([long, "2", undefined]);
  });

  test("a late subscriber shares the watch and hears of every object, and the last one to leave ends it", async () => {
    await cluster.addNamespace("shared");
    await cluster.apply(configMap("shared", "early"));
    const { kube, runtime } = await join();
    const [first, second] = [createStopper(), createStopper()];
    const watch = ({ signal }) => kube.until(signal).watch(CONFIG_MAPS, valueOf, { namespace: "shared" });
    const early = watch(first);
    await expect.poll(() => early.synced).toBe(true);

    const heard: string[] = [];
    const late = watch(second);
    late.onChange(({ name }) => heard.push(name));
    expect([late.synced, heard]).toEqual([true, ["early"]]);
    expect(() => kube.watch(CONFIG_MAPS, () => 1, { namespace: "shared" })).toThrow("already cached in another form");

    first.abort();
    await cluster.apply(configMap("shared", "later"));
    await expect.poll(() => heard).toEqual(["early", "later"]);
    second.abort();
    await expect.poll(() => runtime.registry.metrics()).not.toContain('davit_cache_live{kind="ConfigMap"}');
  });

  test("an older watch event does not overwrite a newer write", async () => {
    const { client, runtime, call } = await join();
    const { metadata } = await client.create(CONFIG_MAPS, configMap("default", "racing"), call);
    const proxy = await startTcpProxy(cluster.server);
    const scope = { namespace: "default", name: "racing" };
    const informer = new Informer((await join(proxy.url)).client, CONFIG_MAPS, valueOf, scope, runtime.log);
    const values: unknown[] = [];
    informer.store.listeners.add({ changed: ({ after }) => values.push(after) });
    void informer.run(call.signal);
    await expect.poll(() => informer.live).toBe(true);

    // The events of these two writes arrive only after the second write has been stored.
    proxy.silence();
    const write = (value: string) => client.patch(CONFIG_MAPS, metadata, { data: { value } }, call);
    await write("2");
    informer.observeWrite(await write("3"));
    await write("4");
    proxy.resume();
    proxy.reset();
    await expect.poll(() => values.at(-1)).toBe("4");
    expect([...new Set(values)]).toEqual(["1", "3", "4"]);
  });

  test("an object that cannot be read costs only itself", async () => {
    await cluster.addNamespace("damaged");
    await cluster.apply(configMap("damaged", "bad", "{"), configMap("damaged", "good", "7"));
    const { kube } = await join();
    const parse = ({ data }: ConfigMap) => data?.value && JSON.parse(data.value);
    const cache = kube.watch(CONFIG_MAPS, parse, { namespace: "damaged" });
    await expect.poll(() => [...cache.inNamespace("damaged")]).toEqual([["good", 7]]);
  });

  test("reports a kind as stale while any of its watches is", async () => {
    const { kube, runtime } = await join();
    kube.watch(CONFIG_MAPS, valueOf, { fieldSelector: "no.such.field=1" });
    const sound = kube.watch(CONFIG_MAPS, valueOf, { namespace: "default" });
    await expect.poll(() => sound.live).toBe(true);
    expect(await runtime.registry.metrics()).toContain('davit_cache_live{kind="ConfigMap"} 0');
  });

  test("carries on across a restart of the API server", async () => {
    await cluster.apply(configMap("default", "restart"));
    const { kube } = await join();
    const cache = kube.watch(CONFIG_MAPS, valueOf, { namespace: "default", name: "restart" });
    await expect.poll(() => cache.get("default", "restart")).toBe("1");
    await cluster.stopApiServer();
    await expect.poll(() => cache.live).toBe(false);
    expect(cache.get("default", "restart")).toBe("1");
    await cluster.startApiServer();
    await cluster.apply(configMap("default", "restart", "2"));
    await expect.poll(() => [cache.live, cache.get("default", "restart")]).toEqual([true, "2"]);
  });

  test("notices a silent connection, and lists again when its version has been compacted away", async () => {
    await cluster.addNamespace("silent");
    await cluster.apply(configMap("silent", "gone"), configMap("silent", "edited"));
    const proxy = await startTcpProxy(cluster.server);
    const { kube, runtime } = await join(proxy.url);
    const cache = kube.watch(CONFIG_MAPS, valueOf, { namespace: "silent", watchSeconds: 1 });
    await expect.poll(() => cache.inNamespace("silent").size).toBe(2);

    proxy.silence();
    await cluster.kubectl("delete configmap gone -n silent");
    await cluster.apply(configMap("silent", "edited", "2"));
    await expect.poll(() => cache.live).toBe(false);
    expect(await runtime.registry.metrics()).toContain('davit_cache_live{kind="ConfigMap"} 0');
    await cluster.compactEtcd();
    await cluster.stopApiServer();
    await cluster.startApiServer();
    proxy.resume();
    await expect.poll(() => [...cache.inNamespace("silent")]).toEqual([["edited", "2"]]);
  });

  test("a kind that is not served is empty until its CRD comes (gocrane/crane#828)", async () => {
    const widgets = { apiVersion: "test.example/v1", kind: "Widget", plural: "widgets", namespaced: true };
    const { kube } = await join();
    const cache = kube.watch(widgets, ({ metadata }) => metadata.name);
    await expect.poll(() => cache.synced).toBe(true);
    expect(cache.problem).toMatchObject({ code: 404 });
    await addCrd(cluster, looseCrd(widgets.apiVersion, widgets.kind, widgets.plural));
    await cluster.apply({
      apiVersion: widgets.apiVersion,
      kind: "Widget",
      metadata: { name: "w", namespace: "default" },
    });
    await expect.poll(() => [...cache.values()]).toEqual(["w"]);
    await cluster.kubectl("delete crd widgets.test.example");
    await expect.poll(() => [...cache.values()]).toEqual([]);
  });
});

describe("election", () => {
  const timing = { leaseSeconds: 3, renewDeadlineMs: 2000, retryMs: 200 };

  /** Candidates append to `history` as they gain and lose the lead. */
  async function stand(name: string, identity: string, history: string[], server?: string, leaseSeconds = 3) {
    const { client, runtime, stop } = await join(server);
    const options = { namespace: "default", name, identity, timing: { ...timing, leaseSeconds } };
    const ended = new Election(client, options, runtime.log).run(stop.signal, async (term) => {
      history.push(`+${identity}`);
      await untilAborted(term);
      history.push(`-${identity}`);
    });
    return { leave: () => (stop.abort(), ended) };
  }

  test("a leader that stops hands over without waiting for the lease to expire", async () => {
    const history: string[] = [];
    const first = await stand("handover", "a", history, undefined, 3600);
    await expect.poll(() => history).toEqual(["+a"]);
    await stand("handover", "b", history, undefined, 3600);
    await first.leave();
    await expect.poll(() => history).toEqual(["+a", "-a", "+b"]);
    expect((await cluster.get("lease handover")).spec).toMatchObject({ holderIdentity: "b", leaseTransitions: 1 });
  });

  test("a leader that is cut off steps down before another takes over", async () => {
    const history: string[] = [];
    const proxy = await startTcpProxy(cluster.server);
    await stand("cut-off", "a", history, proxy.url);
    await expect.poll(() => history).toEqual(["+a"]);
    await stand("cut-off", "b", history);
    proxy.silence();
    await expect.poll(() => history).toEqual(["+a", "-a", "+b"]);
  });

  test("after a restart of the API server exactly one leads", async () => {
    const history: string[] = [];
    await Promise.all(["a", "b", "c"].map((identity) => stand("outage", identity, history)));
    await expect.poll(() => history.length).toBe(1);
    await cluster.stopApiServer();
    await expect.poll(() => history.length).toBe(2);
    await cluster.startApiServer();
    await expect.poll(() => history.length).toBeGreaterThan(2);
    expect(history.map((entry) => entry[0]).join("")).toMatch(/^(\+-)+\+?$/);
  });
});

describe.each([
  { kind: "Gadget", plural: "gadgets", statusSubresource: true },
  { kind: "Gizmo", plural: "gizmos", statusSubresource: false },
])("the status writer, where the status is a subresource: $statusSubresource", (names) => {
  const resource = { apiVersion: "test.example/v1", namespaced: true, ...names };
  const { apiVersion, kind, plural, statusSubresource } = resource;
  const updateOf = (ready: boolean, status = {}) => ({ status, readiness: { ready, code: "Why", message: "why" } });
  beforeAll(() => addCrd(cluster, looseCrd(apiVersion, kind, plural, statusSubresource ? { status: {} } : {})));

  async function start(name: string) {
    const { client, call } = await join();
    const metadata = { namespace: "default", name };
    await client.create(resource, { apiVersion, kind, metadata, spec: {} }, call);
    const read = () => client.get(resource, metadata, call);
    const write = (object, update, now = 0) =>
      new StatusWriter(client, () => now).write(resource, object, update, call.signal);
    return { read, write, edit: () => client.patch(resource, metadata, { spec: { edited: true } }, call) };
  }

  test("writes observedGeneration and Ready, and nothing when they already say the same", async () => {
    const { read, write, edit } = await start("steady");
    await write(await read(), updateOf(true, { extra: 1 }));
    const first = await read();
    const ready = { type: "Ready", status: "True", lastTransitionTime: "1970-01-01T00:00:00Z" };
    expect(first.status).toMatchObject({
      extra: 1,
      observedGeneration: first.metadata.generation,
      conditions: [ready],
    });
    await write(first, updateOf(true, { extra: 1 }), 60);
    expect(await read()).toEqual(first);

    await write(await edit(), updateOf(true), 120);
    const { status, metadata } = await read();
    expect(status).toEqual({ observedGeneration: metadata.generation, conditions: [expect.objectContaining(ready)] });
    await write(await read(), updateOf(false), 180);
    expect((await read()).status.conditions).toMatchObject([
      { status: "False", lastTransitionTime: "1970-01-01T00:03:00Z" },
    ]);
  });

  test("fails on an object that has changed, and ignores one that is gone", async () => {
    const { read, write, edit } = await start("changing");
    const stale = await read();
    await edit();
    await expect(write(stale, updateOf(true))).rejects.toMatchObject({ code: 409 });
    await cluster.kubectl(`delete ${plural} changing -n default`);
    await expect(write(stale, updateOf(true))).resolves.toBeUndefined();
  });
});
