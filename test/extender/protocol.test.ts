import { expect, test } from "vitest";
import { writeFilterResult, writeScores } from "../../extender/protocol.js";

const parse = (reply) => JSON.parse([reply].flat().join(""));

test.each([0, 1, 999, 1000, 1001, 3000])("the replies for %d nodes are whole, across their pieces", (length) => {
  const names = Array.from({ length }, (_, index) => `node-${index}`);
  const args = { pod: { metadata: {} }, names, nodes: undefined };
  const scores = names.map((_, index) => index % 11);
  expect(parse(writeScores(args, scores, true))).toEqual(names.map((Host, index) => ({ Host, Score: scores[index] })));

  expect(parse(writeFilterResult(args, [], true)).NodeNames).toEqual(names);
  const rejections = names.map((_, index) => (index % 3 === 0 ? "too hot" : undefined));
  expect(parse(writeFilterResult(args, rejections, true))).toEqual({
    NodeNames: names.filter((_, index) => index % 3 !== 0),
    FailedNodes: {},
    FailedAndUnresolvableNodes: Object.fromEntries(
      names.filter((_, index) => index % 3 === 0).map((name) => [name, "too hot"]),
    ),
    Error: "",
  });
});
