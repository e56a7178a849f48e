import { costOf, MONTH_SECONDS, type Prices } from "../../decisions/recommend/prices.js";
import type { Amounts } from "../../units/resources.js";
import { Table } from "../table.js";
import type { PodUsage } from "../usage/source.js";
import type { Overview, Totals, WorkloadRow } from "../wire.js";
import type { InventoryEntry, WorkloadInventory } from "./inventory.js";
import { amountsBy, rowOf, sumOf, WORKLOAD_TABLE } from "./rows.js";

/** The figures of all workloads, kept for as long as the cluster and its usage stay the same. */
export class WorkloadSummaries {
  #basis: { readonly version: number; readonly usage: PodUsage } | undefined;
  #rows = new WeakMap<ReadonlyMap<string, InventoryEntry>, WorkloadRow[]>();
  #table: Table<WorkloadRow> | undefined;
  #overview: Overview | undefined;

  constructor(
    private readonly inventory: WorkloadInventory,
    private readonly prices: Prices,
  ) {}

  table(usage: PodUsage): Table<WorkloadRow> {
    this.#dropStale(usage);
    return (this.#table ??= new Table(WORKLOAD_TABLE, [...this.#byNamespace(usage).values()].flat()));
  }

  overview(usage: PodUsage): Overview {
    this.#dropStale(usage);
    return (this.#overview ??= overviewOf(this.#byNamespace(usage), this.prices));
  }

  #dropStale(usage: PodUsage): void {
    const { version } = this.inventory;
    if (this.#basis?.usage !== usage) this.#rows = new WeakMap();
    else if (this.#basis.version === version) return;
    this.#basis = { version, usage };
    this.#table = this.#overview = undefined;
  }

  #byNamespace(usage: PodUsage): Map<string, WorkloadRow[]> {
    const rowsIn = (entries: ReadonlyMap<string, InventoryEntry>) => {
      const rows = this.#rows.get(entries) ?? [...entries.values()].map((each) => rowOf(each, usage, this.prices));
      this.#rows.set(entries, rows);
      return rows;
    };
    return new Map(this.inventory.namespaces().map((each) => [each, rowsIn(this.inventory.inNamespace(each))]));
  }
}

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

function overviewOf(byNamespace: ReadonlyMap<string, readonly WorkloadRow[]>, prices: Prices): Overview {
  const rows = [...byNamespace.values()].flat();
  const totals = totalsOf(rows);
  const cost = (amounts: Amounts) => costOf(amounts, MONTH_SECONDS, prices);
  const recommended = rows
    .filter(({ saving }) => saving !== undefined)
    .sort((a, b) => (b.saving ?? 0) - (a.saving ?? 0));
  const namespaces = [...byNamespace].map(([namespace, own]) => ({ namespace, ...totalsOf(own) }));
  return {
    ...totals,
    workloads: rows.length,
    advised: recommended.length,
    cost: {
      requested: cost(totals.requested),
      used: totals.measuredPods === 0 ? undefined : cost(totals.used),
      recommended: cost(totals.recommended),
    },
    highConfidenceSaving: sumOf(recommended, ({ confidence, saving }) => (confidence === "high" ? saving : 0)) ?? 0,
    largestSavings: recommended.filter(({ saving = 0 }) => saving > 0).slice(0, LISTED),
    shortOfRequests: recommended
      .filter(({ saving = 0 }) => saving < 0)
      .reverse()
      .slice(0, LISTED),
    namespaces: namespaces.sort((a, b) => cost(b.requested) - cost(a.requested)).slice(0, LISTED),
  };
}
