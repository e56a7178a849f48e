import { parser } from "@prometheus-io/lezer-promql";
import { isTrustedNamespace } from "../../api/names.js";
import { escapeRegex } from "./selectors.js";
import { InputError, messageOf, quote } from "../../units/errors.js";

const MAX_QUERY_LENGTH = 16_384;
/** Far below the depth of 2,500 from which the parser leaves nodes, selectors among them, out of its tree. */
const MAX_DEPTH = 500;
const CLOSED_STRING = /^(["'`])(?:\\.|(?!\1)[^\\])*\1$/s;

/** Recovering from errors, as an editor wants, is slow and can exhaust the stack. */
const strictParser = parser.configure({ strict: true });

function notPromql(promql: string, at: number): InputError {
  const rest = promql.slice(at).trimStart();
  return new InputError(`the query is not PromQL: ${rest === "" ? "it ends too soon" : `look at ${quote(rest)}`}`);
}

function treeOf(promql: string) {
  try {
    return strictParser.parse(promql);
  } catch (error) {
    throw notPromql(promql, Number(/^No parse at (\d+)/.exec(messageOf(error))?.[1] ?? 0));
  }
}

interface Selector {
  readonly text: string;
  /** Where in the query one more matcher can be inserted. */
  readonly at: number;
  readonly braced: boolean;
}

/** The selectors of a query. Throws an InputError for what is not PromQL. */
function parseSelectors(promql: string, check?: (node: string) => void): Selector[] {
  if (promql.length > MAX_QUERY_LENGTH) throw new InputError(`the query has over ${MAX_QUERY_LENGTH} characters`);
  const selectors: Selector[] = [];
  let depth = 0;
  treeOf(promql).iterate({
    leave() {
      depth--;
    },
    enter({ type, from, to, node }) {
      if (++depth > MAX_DEPTH)
        throw new InputError(`the query is nested over ${MAX_DEPTH} levels deep; use a recording rule`);
      check?.(type.name);
      if (type.isError) throw notPromql(promql, from);
      checkToken(type.name, promql.slice(from, to));
      if (type.name !== "VectorSelector") return;
      const matchers = node.getChild("LabelMatchers");
      selectors.push({
        text: promql.slice(from, to),
        at: matchers ? matchers.from + 1 : to,
        braced: matchers !== null,
      });
    },
  });
  return selectors;
}

/** Rejects a comment or string that a server would end at another place than this parser, since it could hide a selector. */
function checkToken(name: string, text: string): void {
  if (name === "LineComment" && /\r(?!$)/.test(text))
    throw new InputError("the query has a carriage return inside a comment; end its lines with line feeds");
  if (name === "StringLiteral" && !CLOSED_STRING.test(text))
    throw new InputError(`the query is not PromQL: the string ${quote(text)} is not closed`);
}

/** `info()` joins in the labels of series that no selector of the query names. */
function rejectHiddenReads(node: string): void {
  if (node === "Info")
    throw new InputError("the query calls info(), which only a trusted namespace may; join with group_left instead");
}

export const checkQuery = (promql: string): void => void parseSelectors(promql);

export const selectorsIn = (promql: string): string[] => parseSelectors(promql).map(({ text }) => text);

/** The query with every selector limited to the series of one namespace, and those of none. */
export function confineQuery(promql: string, namespace: string): string {
  const matcher = `namespace=~${JSON.stringify(`${escapeRegex(namespace)}|`)}`;
  return parseSelectors(promql, rejectHiddenReads).reduceRight((text, { at, braced }) => {
    return text.slice(0, at) + (braced ? `${matcher},` : `{${matcher}}`) + text.slice(at);
  }, promql);
}

/** Knows the trusted namespaces, whose queries may read the series of every namespace. */
export class QueryScope {
  /** `*` stands for all. */
  constructor(private readonly trusted: readonly string[]) {}

  trusts(namespace: string): boolean {
    return isTrustedNamespace(this.trusted, namespace);
  }

  /** What to send for a query that an object in this namespace holds. */
  apply(promql: string, namespace: string): string {
    return this.trusts(namespace) ? promql : confineQuery(promql, namespace);
  }
}
