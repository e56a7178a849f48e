import { controllerOf } from "../../api/kubernetes/objects.js";
import type { Prediction } from "../../api/prediction/prediction.js";
import { CRON_HPAS, EHPAS, HPAS } from "../../api/resources.js";
import { metricsOf, resourceOf, targetOf } from "../../decisions/autoscale/metrics.js";
import { ownerKey, workloadKey } from "../../decisions/workloads/ownership.js";
import type { ObjectCache } from "../../kube/cache.js";
import { ObjectSource } from "../../kube/object-source.js";
import { watchCronHpas, watchEhpas, watchHpas, watchPredictions } from "../../kube/records.js";
import { messageOf } from "../../units/errors.js";
import { RESOURCES } from "../../units/resources.js";
import { NotFound } from "../errors.js";
import { Table, type TableSpec } from "../table.js";
import type { PageData, AutoscalerDetail, AutoscalerRow, ObjectIdentity, TablePage } from "../wire.js";
import type { UtilizationTarget } from "../workloads/apply.js";
import type { WorkloadInventory } from "../workloads/inventory.js";
import { viewCronHpa, viewEhpa, viewHpa, type AutoscalerSummary } from "./views.js";

const AUTOSCALER_TABLE: TableSpec<AutoscalerRow> = {
  defaultSort: "name",
  text: ({ namespace, kind, name, target }) => `${namespace}/${name} ${kind} ${target.name}`,
  columns: {
    name: ({ namespace, kind, name }) => `${name} ${namespace} ${kind}`,
    current: ({ current }) => current,
    desired: ({ desired }) => desired,
    state: ({ problem, preview }) => (problem === undefined ? Number(preview) : 2),
  },
};

function ownerKeyOf({ metadata }: Prediction, namespace: string): string | undefined {
  const owner = controllerOf(metadata);
  return owner?.kind === EHPAS.kind ? workloadKey(namespace, owner) : undefined;
}

export class AutoscalerPages {
  readonly #inventory: WorkloadInventory;
  readonly #byKind: ReadonlyMap<string, ObjectCache<AutoscalerSummary>>;
  readonly #predictionsOf: (key: string) => Iterable<Prediction>;

  constructor(source: ObjectSource, inventory: WorkloadInventory) {
    this.#inventory = inventory;
    this.#byKind = new Map([
      [EHPAS.kind, watchEhpas(source).view(viewEhpa)],
      [HPAS.kind, watchHpas(source).view(viewHpa)],
      [CRON_HPAS.kind, watchCronHpas(source).view(viewCronHpa)],
    ]);
    this.#predictionsOf = watchPredictions(source).index(ownerKeyOf);
  }

  page(query: URLSearchParams): TablePage<AutoscalerRow> {
    const rows = [...this.#byKind.values()].flatMap((cache) => [...cache.values()].map((view) => this.#rowOf(view)));
    return new Table(AUTOSCALER_TABLE, rows).page(query);
  }

  find({ namespace, kind, name }: ObjectIdentity): {
    autoscaler: AutoscalerSummary;
    prediction: Prediction | undefined;
  } {
    const autoscaler = this.#byKind.get(kind)?.get(namespace, name);
    if (autoscaler === undefined) throw new NotFound(`There is no ${kind} ${namespace}/${name}.`);
    const [prediction] = this.#predictionsOf(workloadKey(namespace, { kind, name }));
    return { autoscaler, prediction };
  }

  detail(named: ObjectIdentity, now: number): PageData<AutoscalerDetail> {
    const { autoscaler } = this.find(named);
    const data = { ...this.#rowOf(autoscaler), conditions: autoscaler.conditions };
    try {
      return { data: { ...data, crons: autoscaler.calendar().entries(Math.floor(now)) }, notices: [] };
    } catch (error) {
      return { data: { ...data, crons: [] }, notices: [`The calendar cannot be shown: ${messageOf(error)}`] };
    }
  }

  utilizationTargetsOf(workload: ObjectIdentity): UtilizationTarget[] {
    const scalers = [EHPAS, HPAS].flatMap(({ kind }) => [
      ...(this.#byKind.get(kind)?.inNamespace(workload.namespace).values() ?? []),
    ]);
    return scalers
      .filter(({ row }) => !row.preview && ownerKey(row.target) === ownerKey(workload))
      .flatMap(({ row, asEhpa }) => {
        const relative = metricsOf(asEhpa.spec).filter((metric) => targetOf(metric)?.type === "Utilization");
        const resources = RESOURCES.filter((resource) => relative.some((each) => resourceOf(each)?.name === resource));
        return resources.map((resource) => ({ autoscaler: `${row.kind} ${row.name}`, resource }));
      });
  }

  /** Where the autoscaler reports no count, the workload's pods are counted. */
  #rowOf({ row }: AutoscalerSummary): AutoscalerRow {
    const { namespace, target } = row;
    return {
      ...row,
      current: row.current ?? this.#inventory.inNamespace(namespace).get(ownerKey(target))?.pods.length,
    };
  }
}
