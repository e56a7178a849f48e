import type { Prices } from "../../decisions/recommend/prices.js";
import { Table } from "../table.js";
import type { PodUsage } from "../usage/source.js";
import type { Overview, WorkloadRow } from "../wire.js";
import type { Holding, Inventory } from "./inventory.js";
import { overviewOf } from "./overview.js";
import { rowOf, WORKLOAD_TABLE } from "./rows.js";

/** The figures of all workloads, kept for as long as the cluster and its usage stay the same. */
export class Survey {
  #basis: { readonly version: number; readonly usage: PodUsage } | undefined;
  #rows = new WeakMap<ReadonlyMap<string, Holding>, WorkloadRow[]>();
  #table: Table<WorkloadRow> | undefined;
  #overview: Overview | undefined;

  constructor(
    private readonly inventory: Inventory,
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
    const rowsIn = (holdings: ReadonlyMap<string, Holding>) => {
      const rows = this.#rows.get(holdings) ?? [...holdings.values()].map((each) => rowOf(each, usage, this.prices));
      this.#rows.set(holdings, rows);
      return rows;
    };
    return new Map(this.inventory.namespaces().map((each) => [each, rowsIn(this.inventory.inNamespace(each))]));
  }
}
