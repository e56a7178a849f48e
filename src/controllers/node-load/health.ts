import { NODES } from "../../api/resources.js";
import type { ObjectCache } from "../../kube/cache.js";
import { scrapedGauge } from "../../runtime/gauge.js";
import { messageOf } from "../../units/errors.js";
import type { MonitoredNode, LoadResult } from "../../usage/node-load/source.js";
import type { Context } from "../context.js";
import type { MetricSchedule } from "./schedule.js";

/** If more nodes lack data, the cause is not in any one node, and the log line reports it. */
const MAX_NODES_WITH_EVENTS = 100;
const MAX_NODES_IN_LOG = 10;

interface MissingLoad extends Omit<LoadResult, "loads"> {
  readonly metric: string;
  readonly nodes: ReadonlySet<string>;
}

interface SourceStatus {
  readonly answer?: Omit<LoadResult, "loads">;
  readonly succeededAt?: number;
  /** Why the last read failed, if it did. */
  readonly problem?: string;
}

/** Reports failing sources and nodes without data: in gauges, in the log, and in events on the nodes. */
export class LoadSourceHealth {
  readonly #statuses = new WeakMap<MetricSchedule, SourceStatus>();
  #schedules: readonly MetricSchedule[] = [];
  #loggedGaps = "";
  #isRecording = false;

  constructor(
    private readonly context: Context,
    private readonly nodes: ObjectCache<MonitoredNode>,
  ) {
    this.#export("source_up", "1 if the last read of the metric succeeded.", ({ problem }) => Number(!problem));
    this.#export("last_read_timestamp_seconds", "When one last succeeded.", ({ succeededAt }) => succeededAt ?? 0);
    this.#export("missing_nodes", "Nodes that the last read gave no value for.", (_, { missing }) => missing.size);
  }

  succeeded(schedule: MetricSchedule, { loads, ...answer }: LoadResult): void {
    const { log, clock } = this.context;
    const before = this.#statuses.get(schedule);
    if (loads.size > 0 && (before?.problem !== undefined || before?.answer?.source !== answer.source))
      log.info({ metric: schedule.metric.name, source: answer.source }, "reading node load");
    this.#statuses.set(schedule, { answer, succeededAt: clock() });
  }

  failed(schedule: MetricSchedule, err: unknown): void {
    const before = this.#statuses.get(schedule);
    const problem = messageOf(err);
    if (problem !== before?.problem)
      this.context.log.error({ err, metric: schedule.metric.name }, "cannot read node load; trying again");
    this.#statuses.set(schedule, { ...before, problem });
  }

  report(schedules: readonly MetricSchedule[]): void {
    this.#schedules = schedules;
    const gaps = schedules.flatMap((schedule): MissingLoad | [] => {
      const { answer, problem } = this.#statuses.get(schedule) ?? {};
      if (answer === undefined || problem !== undefined || schedule.missing.size === 0) return [];
      return { ...answer, metric: schedule.metric.name, nodes: new Set(schedule.missing) };
    });
    const nodes = [...new Set(gaps.flatMap((gap) => [...gap.nodes]))].sort();
    this.#log(gaps, nodes);
    if (!this.#isRecording) void this.#recordEvents(gaps, nodes.slice(0, MAX_NODES_WITH_EVENTS));
  }

  #log(gaps: readonly MissingLoad[], nodes: readonly string[]): void {
    const metrics = gaps.map(({ metric }) => metric);
    const summary = JSON.stringify([metrics, nodes]);
    if (summary === this.#loggedGaps) return;
    this.#loggedGaps = summary;
    if (gaps.length === 0) return;
    const distinct = (of: (gap: MissingLoad) => readonly string[] | string) => [...new Set(gaps.flatMap(of))];
    const fields = {
      nodeCount: nodes.length,
      nodes: nodes.slice(0, MAX_NODES_IN_LOG),
      metrics,
      queries: distinct(({ queries }) => queries),
      unmatchedInstances: distinct(({ unmatchedInstances }) => unmatchedInstances),
    };
    this.context.log.warn(fields, `no load data for some nodes; ${distinct(({ remedy }) => remedy).join("; ")}`);
  }

  /** Records the events one at a time, in the background, so that the rounds do not wait. */
  async #recordEvents(gaps: readonly MissingLoad[], names: readonly string[]): Promise<void> {
    this.#isRecording = true;
    for (const name of names) {
      const own = gaps.filter(({ nodes }) => nodes.has(name));
      const [first] = own;
      const node = this.nodes.get("", name);
      if (first === undefined || node === undefined) continue;
      const lack = `No data for ${own.map(({ metric }) => metric).join(", ")}`;
      const message = `${lack}; ${first.remedy}. Nothing usable came from: ${first.queries.join(" ; ")}`;
      const object = { apiVersion: NODES.apiVersion, kind: NODES.kind, metadata: { name, uid: node.uid } };
      await this.context.events.record(object, "Warning", { code: "NoLoadData", message });
    }
    this.#isRecording = false;
  }

  #export(name: string, help: string, valueOf: (status: SourceStatus, schedule: MetricSchedule) => number): void {
    scrapedGauge(this.context.registry, `davit_node_load_${name}`, help, ["metric", "source"], (gauge) => {
      for (const schedule of this.#schedules) {
        const status = this.#statuses.get(schedule);
        const labels = { metric: schedule.metric.name, source: status?.answer?.source ?? "none" };
        if (status !== undefined) gauge.set(labels, valueOf(status, schedule));
      }
    });
  }
}
