import { RESOURCES, type Resource } from "../../../units/resources.js";
import type { NodeReading, NodeRow } from "../../wire.js";
import { h, type Child } from "../dom.js";
import { amountInWords, count, percent, RESOURCE_NAMES, UNKNOWN } from "../format.js";
import { listPage } from "../list.js";
import { badge, meter, type Tone } from "../parts.js";
import type { Column } from "../table.js";
import type { DashboardPage } from "../visit.js";

const UNUSABLE = {
  Missing: "not measured",
  Malformed: "unreadable",
  Stale: "out of date",
  Future: "stamped in the future",
};
const RULE_TONES = new Map<string, Tone>([
  ["firing", "bad"],
  ["failed", "bad"],
  ["preview", "warn"],
  ["recovering", "warn"],
]);

/** `cpu_usage_max_avg_1h` is the `1h peak`. */
const spanOf = (metric: string) => metric.replace(/^.*_max_avg_(.*)/, "$1 peak").replace(/^.*_/, "");

function loadCell([present, ...longer]: readonly NodeReading[]): Child {
  const { value = "Missing", limit } = present ?? {};
  const others = longer.flatMap((each) =>
    typeof each.value === "number" ? `${spanOf(each.metric)} ${percent(each.value)}` : [],
  );
  const first =
    typeof value === "number"
      ? h(
          "span",
          { class: "load", title: present?.metric },
          percent(value),
          meter(value, value > (limit ?? Infinity) ? "bad" : "used", limit),
        )
      : h("span", { class: "muted" }, UNUSABLE[value]);
  return [first, h("small", {}, others.join(" · "))];
}

const loadColumn = (resource: Resource): Column<NodeRow> => ({
  label: `${RESOURCE_NAMES[resource]} load`,
  sort: `-${resource}`,
  style: "wide",
  cell: ({ load }) => loadCell(load[resource]),
});

const both = (amounts: NodeRow["lent"]) => RESOURCES.map((each) => amountInWords(each, amounts[each])).join(" · ");

function reclaimedCell({ lent, borrowed }: NodeRow): Child {
  if (lent.cpu === undefined && lent.memory === undefined) return h("span", { class: "muted" }, UNKNOWN);
  return [both(lent), h("small", {}, borrowed.cpu || borrowed.memory ? `${both(borrowed)} taken` : "none taken")];
}

function rulesCell({ rules }: NodeRow): Child {
  if (rules.length === 0) return h("span", { class: "muted" }, "none fires");
  return rules.map(({ name, state }) =>
    h("div", { class: "rule" }, badge(RULE_TONES.get(state) ?? "muted", state), h("small", {}, name)),
  );
}

const nameCell = ({ name, capacity, overLimit }: NodeRow): Child => [
  name,
  h("small", {}, both(capacity)),
  overLimit.length > 0 && h("small", { class: "bad" }, `Over the limit of ${overLimit.join(", ")}`),
];

export const nodesPage = (): DashboardPage =>
  listPage<NodeRow>({
    title: "Nodes",
    noun: "node",
    about: "Measured load, with a mark at the limit above which the extender filters the node out.",
    whenEmpty: "Nodes are listed here as they join the cluster.",
    columns: () => [
      { label: "Node", sort: "name", cell: nameCell },
      ...RESOURCES.map(loadColumn),
      { label: "Hot value", sort: "-hot", style: "number", cell: ({ hotValue }) => count(hotValue) },
      { label: "Reclaimed capacity", sort: "-lent", style: "number", cell: reclaimedCell },
      { label: "QoS rules", sort: "-rules", style: "wide", cell: rulesCell },
    ],
  });
