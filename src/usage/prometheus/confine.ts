import { parser } from "@prometheus-io/lezer-promql";
import { isTrusted } from "../../api/trust.js";
import { InputError, quote } from "../../units/errors.js";
import { escapeRegex } from "./promql.js";

const MAX_QUERY_LENGTH = 16_384;
const CLOSED_STRING = /^(["'`])(?:\\.|(?!\1)[^\\])*\1$/s;

interface Insertion {
  readonly at: number;
  readonly braced: boolean;
}

/** Where each of a query's selectors takes one more matcher. Throws an InputError for what is not PromQL. */
function selectorsOf(promql: string): Insertion[] {
  if (promql.length > MAX_QUERY_LENGTH) throw new InputError(`the query has over ${MAX_QUERY_LENGTH} characters`);
  const insertions: Insertion[] = [];
  parser.parse(promql).iterate({
    enter({ type, from, to, node }) {
      if (type.isError) {
        const place = from >= promql.trimEnd().length ? "it ends too soon" : `look at ${quote(promql.slice(from))}`;
        throw new InputError(`the query is not PromQL: ${place}`);
      }
      checkToken(type.name, promql.slice(from, to));
      if (type.name !== "VectorSelector") return;
      const matchers = node.getChild("LabelMatchers");
      insertions.push(matchers ? { at: matchers.from + 1, braced: true } : { at: to, braced: false });
    },
  });
  return insertions;
}

/** Refuses what a server would end elsewhere than this parser does, since a selector could then go unseen. */
function checkToken(name: string, text: string): void {
  if (name === "LineComment" && /\r(?!$)/.test(text))
    throw new InputError("the query has a carriage return inside a comment; end its lines with line feeds");
  if (name === "StringLiteral" && !CLOSED_STRING.test(text))
    throw new InputError(`the query is not PromQL: the string ${quote(text)} is not closed`);
}

export const checkQuery = (promql: string): void => void selectorsOf(promql);

/** The query with every selector limited to the series of one namespace, and those of none. */
export function confineQuery(promql: string, namespace: string): string {
  const matcher = `namespace=~${JSON.stringify(`${escapeRegex(namespace)}|`)}`;
  return selectorsOf(promql).reduceRight((text, { at, braced }) => {
    return text.slice(0, at) + (braced ? `${matcher},` : `{${matcher}}`) + text.slice(at);
  }, promql);
}

/** Whose queries may read every namespace's series. */
export class QueryScope {
  /** `*` stands for all. */
  constructor(private readonly trusted: readonly string[]) {}

  trusts(namespace: string): boolean {
    return isTrusted(this.trusted, namespace);
  }

  /** What to send for a query that an object in this namespace holds. */
  apply(promql: string, namespace: string): string {
    return this.trusts(namespace) ? promql : confineQuery(promql, namespace);
  }
}
