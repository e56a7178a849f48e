import { addressWith } from "./address.js";
import { h, type Child } from "./dom.js";

export interface Column<Row> {
  readonly label: string;
  /** Stands above neighbouring columns that share it. */
  readonly group?: string;
  /** The order that a first click gives. */
  readonly sort?: string;
  readonly style?: "number" | "wide";
  readonly cell: (row: Row) => Child;
}

const reversed = (sort: string) => (sort.startsWith("-") ? sort.slice(1) : `-${sort}`);

function header<Row>({ label, group, sort, style }: Column<Row>, order: string | undefined): HTMLElement {
  if (sort === undefined || order === undefined) return h("th", { scope: "col", class: style }, label);
  const active = order === sort || order === reversed(sort);
  const href = addressWith({ sort: active ? reversed(order) : sort, page: "" });
  const link = h(
    "a",
    { href, "data-key": `sort ${sort}`, "aria-label": group && `${group} ${label.toLowerCase()}` },
    label,
  );
  return h(
    "th",
    { scope: "col", class: style, "aria-sort": active && (order.startsWith("-") ? "descending" : "ascending") },
    link,
  );
}

function groupRow<Row>(columns: readonly Column<Row>[]): Child {
  const cells = columns.map(({ group }, index) => {
    if (group === undefined) return h("th");
    const colspan = String(columns.filter((each) => each.group === group).length);
    return group !== columns[index - 1]?.group && h("th", { colspan, scope: "colgroup" }, group);
  });
  return columns.some(({ group }) => group) && h("tr", {}, cells);
}

/** With `order`, the one that the rows are in, the headers sort. */
export function table<Row>(columns: readonly Column<Row>[], rows: readonly Row[], order?: string): HTMLElement {
  const head = h(
    "thead",
    {},
    groupRow(columns),
    h(
      "tr",
      {},
      columns.map((column) => header(column, order)),
    ),
  );
  const lines = rows.map((row) =>
    h(
      "tr",
      {},
      columns.map(({ cell, style }) => h("td", { class: style }, cell(row))),
    ),
  );
  return h("div", { class: "scroller" }, h("table", {}, head, h("tbody", {}, lines)));
}
