import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The manual's pages, by their paths from the root. */
export const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"), { recursive: true, encoding: "utf8" }).map((name) => `docs/${name}`),
].filter((path) => path.endsWith(".md"));

export interface Block {
  readonly page: string;
  readonly line: number;
  /** The nearest one above. */
  readonly heading: string;
  readonly language: string;
  readonly text: string;
}

/** A page's fenced blocks, its headings, and the text outside the blocks. */
export function readPage(page: string) {
  const [blocks, headings, prose] = [[] as Block[], [] as string[], [] as string[]];
  const lines = readFileSync(join(ROOT, page), "utf8").split("\n");
  for (let index = 0; index < lines.length; index++) {
    const [, indent, fence, language] = /^( *)(`{3,}|~{3,})(.*)$/.exec(lines[index]) ?? [];
    if (fence === undefined) {
      prose.push(lines[index]);
      headings.push(...(/^#+ (.*)/.exec(lines[index])?.slice(1) ?? []));
      continue;
    }
    const end = lines.indexOf(indent + fence, index + 1);
    if (end < 0) throw new Error(`${page}:${index + 1}: the block is never closed`);
    const body = lines.slice(index + 1, end).map((line) => `${line.slice(indent.length)}\n`);
    blocks.push({ page, line: index + 1, heading: headings.at(-1) ?? "", language, text: body.join("") });
    index = end;
  }
  return { blocks, headings, prose: prose.join("\n") };
}
