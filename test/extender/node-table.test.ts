import fc from "fast-check";
import { expect, test } from "vitest";
import { NodeTable } from "../../extender/node-table.js";

test("through any arrivals, departures and changes, each offered name gets its own present summary", () => {
  const name = fc.constantFrom("a", "b", "c", "d", "e", "f");
  const steps = fc.array(
    fc.record({
      node: name,
      action: fc.constantFrom("add", "remove", "invalidate"),
      asked: fc.subarray(["a", "b", "c", "d"]),
    }),
    { size: "large" },
  );
  const property = fc.property(steps, (all) => {
    const points = new Map<string, number>();
    const table = new NodeTable(
      (node) => ({ points: points.get(node), validUntil: Infinity }) as any,
      () => undefined,
    );
    for (const [count, { node, action, asked }] of all.entries()) {
      if (action === "remove") points.delete(node);
      else if (action === "add" || points.has(node)) points.set(node, count);
      table[action](node);
      const offered = table.candidates(asked, 1);
      const expected = asked.every((each) => points.has(each)) ? asked.map((each) => points.get(each)) : undefined;
      expect(offered && asked.map((_, index) => offered.summary(index).points)).toEqual(expected);
    }
  });
  fc.assert(property, { seed: 4, numRuns: 200 });
});
