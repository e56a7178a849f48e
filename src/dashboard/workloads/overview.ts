import { costOf, MONTH_SECONDS, type Prices } from "../../decisions/recommend/prices.js";
import type { Amounts } from "../../units/resources.js";
import type { Overview, Totals, WorkloadRow } from "../wire.js";
import { amountsBy, sumOf } from "./rows.js";

const LISTED = 6;

function totalsOf(rows: readonly WorkloadRow[]): Totals {
  return {
    pods: sumOf(rows, (row) => row.pods) ?? 0,
    measuredPods: sumOf(rows, (row) => row.measuredPods) ?? 0,
    requested: amountsBy((resource) => sumOf(rows, (row) => row.requested[resource])),
    used: amountsBy((resource) => sumOf(rows, (row) => row.used[resource])),
    recommended: amountsBy((resource) => sumOf(rows, (row) => row.recommended[resource] ?? row.requested[resource])),
    saving: sumOf(rows, (row) => row.saving),
  };
}

export function overviewOf(byNamespace: ReadonlyMap<string, readonly WorkloadRow[]>, prices: Prices): Overview {
  const rows = [...byNamespace.values()].flat();
  const totals = totalsOf(rows);
  const cost = (amounts: Amounts) => costOf(amounts, MONTH_SECONDS, prices);
  const advised = rows.filter(({ saving }) => saving !== undefined).sort((a, b) => (b.saving ?? 0) - (a.saving ?? 0));
  const namespaces = [...byNamespace].map(([namespace, own]) => ({ namespace, ...totalsOf(own) }));
  return {
    ...totals,
    workloads: rows.length,
    advised: advised.length,
    cost: {
      requested: cost(totals.requested),
      used: totals.measuredPods === 0 ? undefined : cost(totals.used),
      recommended: cost(totals.recommended),
    },
    highConfidenceSaving: sumOf(advised, ({ confidence, saving }) => (confidence === "high" ? saving : 0)) ?? 0,
    largestSavings: advised.filter(({ saving = 0 }) => saving > 0).slice(0, LISTED),
    shortOfRequests: advised
      .filter(({ saving = 0 }) => saving < 0)
      .reverse()
      .slice(0, LISTED),
    namespaces: namespaces.sort((a, b) => cost(b.requested) - cost(a.requested)).slice(0, LISTED),
  };
}
