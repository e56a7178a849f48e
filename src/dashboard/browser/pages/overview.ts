import type { Prices } from "../../../decisions/recommend/prices.js";
import { RESOURCES, type Resource } from "../../../units/resources.js";
import type { Overview, WorkloadRow } from "../../wire.js";
import { h, type Child } from "../dom.js";
import { amountInWords, count, counted, money, percent, RESOURCE_NAMES } from "../format.js";
import { body, card, columns, heading, meter, state, stats } from "../parts.js";
import { table, type Column } from "../table.js";
import type { DashboardPage } from "../visit.js";
import { atLeast, CONFIDENCE_COLUMN, resourceColumns, savingColumn, WORKLOAD_COLUMN } from "./workloads.js";

function headline(overview: Overview, prices: Prices): Child {
  const { cost, saving, pods, measuredPods, workloads, advised, highConfidenceSaving } = overview;
  const measured =
    measuredPods === pods ? "at the present usage" : `${count(measuredPods)} of ${counted(pods, "pod")} measured`;
  return stats(
    {
      label: "Requested",
      value: money(cost.requested, prices),
      note: `${counted(pods, "pod")} of ${counted(workloads, "workload")}`,
    },
    { label: "Used", value: atLeast(overview, money(cost.used, prices)), note: measured },
    {
      label: "Recommended",
      value: money(cost.recommended, prices),
      note: `${count(advised)} of ${counted(workloads, "workload")} with a recommendation`,
    },
    {
      label: saving && saving > 0 ? `Saving, ${percent(saving / cost.requested)}` : "Saving",
      value: money(saving, prices),
      tone: saving ? (saving > 0 ? "good" : "warn") : undefined,
      note:
        saving === undefined
          ? "there is no recommendation yet"
          : `${money(highConfidenceSaving, prices)} with high confidence`,
    },
  );
}

function bars(overview: Overview, resource: Resource): Child {
  const [requested, used, recommended] = [overview.requested, overview.used, overview.recommended].map(
    (each) => each[resource],
  );
  const most = Math.max(requested ?? 0, used ?? 0, recommended ?? 0) || 1;
  const lines = [
    ["Requested", "requested", requested, amountInWords(resource, requested)],
    ["Used", "used", used, atLeast(overview, amountInWords(resource, used))],
    ["Recommended", "good", recommended, amountInWords(resource, recommended)],
  ] as const;
  const cells = lines.map(([label, tone, value = 0, text]) => [
    h("span", { class: "muted" }, label),
    meter(value / most, tone),
    h("span", { class: "number" }, text),
  ]);
  const share =
    used !== undefined && requested ? `${atLeast(overview, percent(used / requested))} of requests in use` : "";
  return card(RESOURCE_NAMES[resource], h("span", { class: "muted" }, share), body(h("div", { class: "bars" }, cells)));
}

function ranking(title: string, sort: string, rows: readonly WorkloadRow[], prices: Prices, whenEmpty: string): Child {
  const all = h("a", { href: `/workloads?sort=${sort}`, "aria-label": `${title}: all workloads` }, "See all");
  const none = body(h("p", { class: "muted" }, whenEmpty));
  return card(
    title,
    all,
    rows.length === 0 ? none : table([WORKLOAD_COLUMN, CONFIDENCE_COLUMN, savingColumn(prices)], rows),
  );
}

const NAMESPACE_COLUMN: Column<{ readonly namespace: string }> = {
  label: "Namespace",
  cell: ({ namespace }) => h("a", { href: `/workloads?namespace=${encodeURIComponent(namespace)}` }, namespace),
};

function render(overview: Overview, prices: Prices): Child {
  if (overview.workloads === 0) {
    return h(
      "div",
      { class: "card" },
      state("No workloads", "Once the cluster runs pods, their requests and usage are added up here."),
    );
  }
  const { perCoreHour, perGibHour, currency } = prices;
  const namespaceColumns = [NAMESPACE_COLUMN, ...RESOURCES.flatMap(resourceColumns), savingColumn(prices)];
  return [
    headline(overview, prices),
    columns(RESOURCES.map((resource) => bars(overview, resource))),
    columns(
      ranking(
        "Largest savings",
        "-saving",
        overview.largestSavings,
        prices,
        "No recommendation would save anything yet.",
      ),
      ranking(
        "Asking for too little",
        "saving",
        overview.shortOfRequests,
        prices,
        "No recommendation would cost more than the present requests.",
      ),
    ),
    card(
      "Costliest namespaces",
      undefined,
      table<Overview["namespaces"][number]>(namespaceColumns, overview.namespaces),
    ),
    h(
      "small",
      {},
      `At ${perCoreHour} ${currency} a core-hour and ${perGibHour} ${currency} a GiB-hour. A saving is capacity set free: the bill falls when nodes are removed.`,
    ),
  ];
}

export const overviewPage = (): DashboardPage => ({
  title: "Overview",
  head: heading("Overview", "What the cluster's pods reserve, use and need, priced for a month."),
  async load(visit) {
    const { data, prices } = await visit.get<Overview>("/overview");
    visit.show(render(data, prices));
  },
});
