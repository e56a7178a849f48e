import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { ReplySplitter } from "../../../src/usage/files/reply-splitter.js";
import { read } from "./support.js";

const CPU = "container_cpu_usage_seconds_total";
const MEMORY = "container_memory_working_set_bytes";
const GI = 2 ** 30;

const series = (name: string | undefined, labels: object, ...values: (number | string)[]) => ({
  metric: { __name__: name, namespace: "shop", ...labels },
  values: values.map((value, index) => [1000 + 10 * index, String(value)]),
});
const reply = (...result: object[]) => JSON.stringify({ status: "success", data: { resultType: "matrix", result } });
const app = (pod = "web-1") => ({ pod, container: "app" });
const cpus = (labels = {}) => ["cpu00", "cpu01"].map((cpu) => series(CPU, { ...app(), ...labels, cpu }, 0, 2.5, 7.5));
const owner = (name: string, labels: object, owner_kind: string, owner_name: string) =>
  series(name, { ...labels, owner_kind, owner_name }, 1);

test.each([
  {
    name: "a counter becomes rates, across a reset",
    file: reply(series(CPU, app(), 100, 105, 2, 12)),
    found: { resource: "cpu", times: [1010, 1020, 1030], values: [0.5, 0.2, 1] },
  },
  {
    name: "the counters of a restarted container are never subtracted from each other",
    file: reply(series(CPU, { ...app(), id: "a" }, 100, 105), series(CPU, { ...app(), id: "b" }, "NaN", "NaN", 0, 1)),
    found: { times: [1010, 1030], values: [0.5, 0.1] },
  },
  {
    name: "a dip in a counter is no reset",
    file: reply(series(CPU, app(), 9000, 9010, 9005, 9030)),
    found: { times: [1010, 1030], values: [1, 1] },
  },
  {
    name: "single CPUs add up, and count once beside their total, a second job and a repeated reply",
    file:
      reply(...cpus(), ...cpus({ job: "second" }), series(CPU, { ...app(), cpu: "total" }, 0, 5)) + reply(...cpus()),
    found: { times: [1010, 1020], values: [0.5, 1] },
  },
  {
    name: "the rates of single CPUs add up",
    file: reply(...["cpu00", "cpu01"].map((cpu) => series(undefined, { ...app(), cpu }, 2, 1))),
    found: { values: [4, 2] },
  },
  {
    name: "a recorded rate stays as it is",
    file: reply(series(`node_namespace_pod_container:${CPU}:sum_irate`, app(), 2, 1)),
    found: { resource: "cpu", values: [2, 1] },
  },
  {
    name: "a nameless series with cAdvisor's cpu label is a rate",
    file: reply(series(undefined, { ...app(), cpu: "total" }, 2, 1)),
    found: { resource: "cpu", values: [2, 1] },
  },
  {
    name: "a nameless series is what the user says",
    file: ["memory", reply(series(undefined, app(), GI))],
    found: { resource: "memory", values: [GI] },
  },
  {
    name: "NaN and infinity are no samples",
    file: gzipSync(reply(series(MEMORY, app(), "NaN", GI, "+Inf"))),
    found: { times: [1010], values: [GI] },
  },
  {
    name: "totals of pods and nodes are left out",
    file: reply(...[app(), { pod: "web-1" }, { pod: "web-1", container: "POD" }, {}].map((l) => series(MEMORY, l, GI))),
    found: { container: "app", values: [GI] },
  },
  {
    name: "replies may follow one another, and give requests",
    file: `${reply(series(MEMORY, app(), GI))}\n${reply(series("kube_pod_container_resource_requests", { ...app(), resource: "cpu" }, 1, 0.25))}`,
    found: { values: [GI], requests: { cpu: 250 } },
  },
  {
    name: "a workload label names the workload",
    file: reply(series(MEMORY, { ...app(), workload: "web", workload_type: "statefulset" }, GI)),
    found: { kind: "StatefulSet", workload: "web", pod: "web-1" },
  },
])("$name", async ({ file, found }) => {
  expect((await read([file as any])).series).toMatchObject([found]);
});

test.each([
  { name: "working set", file: reply(series(MEMORY, app(), GI, 2 ** 64, GI)), values: [GI, GI] },
  { name: "counter", file: reply(series(CPU, app(), 9000, 9010, 1e12, 9030)), values: [1, 1] },
])("an impossible $name is dropped with a warning", async ({ file, values }) => {
  const result = await read([file]);
  expect(result.series).toMatchObject([{ values }]);
  expect(result.warnings).toMatch(/impossible samples were dropped, such as \d+ \w+ in shop\/web-1\/app/);
});

test("gocrane/crane#823: pods go to their owners, never to a name that theirs begins with", async () => {
  const pods = ["etcd", "report-1-a", "web-1-a", "web-api-1-a", "web-stray"];
  const owners = reply(
    owner("kube_pod_owner", { pod: "etcd" }, "Node", "node-1"),
    owner("kube_pod_owner", { pod: "report-1-a" }, "Job", "report-1"),
    owner("kube_job_owner", { job_name: "report-1" }, "CronJob", "report"),
    owner("kube_pod_owner", { pod: "web-1-a" }, "ReplicaSet", "web-1"),
    owner("kube_pod_owner", { pod: "web-api-1-a" }, "ReplicaSet", "web-api-1"),
    owner("kube_replicaset_owner", { replicaset: "web-1", pod: "exporter" }, "Deployment", "web"),
    owner("kube_replicaset_owner", { replicaset: "web-api-1" }, "Deployment", "web-api"),
    owner("kube_pod_owner", { namespace: "other", pod: "web-stray" }, "StatefulSet", "web"),
  );
  const result = await read([reply(...pods.map((pod) => series(MEMORY, app(pod), GI))), owners]);
  expect(result.series.map(({ kind, workload }) => `${kind}/${workload}`)).toEqual([
    "Pod/etcd",
    "CronJob/report",
    "Deployment/web",
    "Deployment/web-api",
    "Pod/web-stray",
  ]);
  expect(result.warnings).toMatch(/^1 pod has no known owner .*shop\/web-stray/);
});

test.each([
  { name: "another metric", file: reply(series("up", app(), 1)), warning: 'left out "up"' },
  { name: "totals alone", file: reply(series(MEMORY, { pod: "a" }, GI)), warning: "both a pod and a container label" },
  { name: "no series", file: reply(), warning: "matched no series" },
])("a reply with $name gives no usage and says why", async ({ file, warning }) => {
  expect(await read([file])).toEqual({ series: [], warnings: expect.stringContaining(warning) });
});

test.each([
  { name: "no metric name", file: reply(series(undefined, app(), GI)), error: "cpu=FILE (cores) or memory=FILE" },
  { name: "a sum of counters", file: ["cpu", reply(series(undefined, app(), ...Array(30).keys()))], error: "rate()" },
  { name: "a failed query", file: '{"status":"error","error":"too many samples"}', error: '"too many samples"' },
  { name: "a word for a value", file: reply(series(MEMORY, app(), "much")), error: "is not a sample" },
  { name: "its end cut off", file: reply(series(MEMORY, app(), GI)).slice(0, -9), error: "ends in the middle" },
  { name: "broken syntax", file: '\n{"data":{"result":[\n{"metric":,}]}}', error: "line 3: not valid JSON" },
  { name: "other JSON", file: '{"kind":"PodList"}', error: "not a reply of Prometheus" },
  { name: "CSV after cpu=", file: ["cpu", "time,pod,cpu\n"], error: "give the path alone" },
])("a file with $name is refused", async ({ file, error }) => {
  await expect(read([file as any])).rejects.toThrow(error);
});

test("series are cut out whole, wherever the chunks end and whatever their labels hold", () => {
  const result = [series(CPU, { pod: '}]"\\', note: "\\" }, 1), series(MEMORY, { pod: "{[" }, 2)];
  const found: unknown[] = [];
  const pieces = new ReplySplitter({ onSeries: (each) => found.push(each), onDocument: (each) => found.push(each) });
  for (const character of reply(...result)) pieces.write(character);
  expect(found).toEqual([...result, { status: "success", data: { resultType: "matrix", result: [null, null] } }]);
});
