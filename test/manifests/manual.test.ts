import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { manualPages } from "../../scripts/manual.js";

test("the generated pages are those of the schemas and the commands", () => {
  const pages = manualPages();
  expect(pages.size).toBe(3);
  for (const [path, content] of pages)
    expect(readFileSync(path, "utf8"), 'stale: run "npm run generate"').toBe(content);
});
