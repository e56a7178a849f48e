import { Counter } from "prom-client";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import type { Rollout } from "../../decisions/resize/steps.js";
import { stateOf, type Workload } from "../../decisions/resize/workload.js";
import { scrapedGauge } from "../../runtime/gauge.js";
import type { Context } from "../context.js";
import { recommendationOf } from "./workload-writer.js";

const ROUTINE = new Set(["Resized", "RaisedAfterOomKill", "EvictedForResize", "ResizeHoldEnded", "Elastic", "Pinned"]);

/** One pass's view of one workload. */
export interface Report {
  readonly workload: Workload;
  readonly rollout: Rollout;
  readonly notices: readonly Reason[];
}

/** Events and metrics. Gauges are read from each namespace's latest pass, so no series outlives its workload. */
export class Reporter {
  readonly #actions: Counter;
  readonly #latest = new Map<string, { readonly reports: readonly Report[]; readonly told: ReadonlySet<string> }>();

  constructor(private readonly context: Context) {
    const { registry } = context;
    const labelNames = ["namespace", "owner_kind", "owner_name"];
    this.#actions = new Counter({
      name: "davit_resize_actions_total",
      help: "Resizes, roll-backs, holds, evictions and failures, by the reason of their event.",
      labelNames: ["reason"],
      registers: [registry],
    });
    const podsHelp = "Running pods that have advice and ask for in-place resizes, by state.";
    scrapedGauge(registry, "davit_resize_pods", podsHelp, [...labelNames, "state"], (pods) => {
      for (const { labels, rollout } of this.#advised()) {
        for (const member of rollout.members) {
          if (member.pod.stage === "running") pods.inc({ ...labels, state: stateOf(member, rollout) });
        }
      }
    });
    const holdsHelp = "When a workload's hold ends, in Unix seconds. Absent without one.";
    scrapedGauge(registry, "davit_resize_hold_until_seconds", holdsHelp, labelNames, (holds) => {
      for (const { labels, rollout } of this.#advised()) if (rollout.hold) holds.set(labels, rollout.hold.until);
    });
  }

  async tell(object: KubeObject, event: Reason): Promise<void> {
    this.#actions.inc({ reason: event.code });
    await this.#record(object, event);
  }

  /** A notice that stands is told once, so that an idle workload causes no writes. */
  async report(namespace: string, reports: readonly Report[]): Promise<void> {
    const before = this.#latest.get(namespace)?.told;
    const told = new Set<string>();
    if (reports.length === 0) this.#latest.delete(namespace);
    else this.#latest.set(namespace, { reports, told });
    for (const { workload, notices } of reports) {
      for (const notice of notices) {
        const key = `${workload.advice?.uid} ${notice.message}`;
        const isNews = !told.has(key) && !before?.has(key);
        told.add(key);
        if (isNews && workload.advice) await this.#record(recommendationOf(workload.advice), notice);
      }
    }
  }

  #record(object: KubeObject, event: Reason): Promise<void> {
    return this.context.events.record(object, ROUTINE.has(event.code) ? "Normal" : "Warning", event);
  }

  *#advised() {
    for (const [namespace, { reports }] of this.#latest) {
      for (const {
        workload: { owner, advice },
        rollout,
      } of reports) {
        if (advice !== undefined)
          yield { labels: { namespace, owner_kind: owner.kind, owner_name: owner.name }, rollout };
      }
    }
  }
}
