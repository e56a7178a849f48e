// The configuration of prometheus-adapter, read so that a metric's history is the very query that serves it live.
import { z } from "zod";
import { isRecord } from "../../units/collections.js";
import { InputError, messageOf, quote } from "../../units/errors.js";

const ResourcesSchema = z.object({
  template: z.string().nullish(),
  overrides: z.record(z.string(), z.object({ resource: z.string() })).nullish(),
  namespaced: z.boolean().nullish(),
});
const RuleSchema = z.object({
  seriesQuery: z.string(),
  metricsQuery: z.string(),
  resources: ResourcesSchema.nullish(),
  name: z.object({ matches: z.string().nullish(), as: z.string().nullish() }).nullish(),
});
const ResourceRuleSchema = z.object({ containerQuery: z.string(), resources: ResourcesSchema.nullish() });

export interface QueryTemplate {
  /** PromQL with `<<.Series>>` and `<<.LabelMatchers>>`, and no grouping. */
  readonly text: string;
  /** Those of `seriesQuery`, as PromQL. */
  readonly matchers: readonly string[];
  /** Undefined for a rule that is not namespaced. */
  readonly namespaceLabel: string | undefined;
  readonly podLabel: string;
}

export interface AdapterRule extends QueryTemplate {
  /** The series that the rule exposes under this name, if any. `certain` if the rule spells the series out. */
  seriesFor(metric: string): { readonly name: string; readonly certain: boolean } | undefined;
}

export const RULE_LISTS = ["resourceRules", "rules", "externalRules"] as const;

export interface AdapterRules {
  readonly resourceRules: { readonly cpu?: QueryTemplate; readonly memory?: QueryTemplate };
  readonly rules: readonly AdapterRule[];
  readonly externalRules: readonly AdapterRule[];
  /** Rules that were left out. One bad rule disturbs no other. */
  readonly problems: readonly { readonly list: (typeof RULE_LISTS)[number]; readonly message: string }[];
}

export const NO_ADAPTER_RULES: AdapterRules = { resourceRules: {}, rules: [], externalRules: [], problems: [] };

const MATCHER = /([A-Za-z_]\w*)\s*(=~|!~|!=|=)\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')/g;
const GROUPING = /\s*\bby\s*\(\s*<<\s*\.GroupBy\s*>>\s*\)/g;
const REFERENCE = /\$\{(\d)\}|\$(\d)/g;
export const METRIC_NAME = /^[A-Za-z_:][\w:]*$/;

export function compileAdapterRules(document: unknown): AdapterRules {
  if (!isRecord(document)) throw new InputError("it is not a map of rules, externalRules and resourceRules");
  const problems: AdapterRules["problems"][number][] = [];
  const attempt = <T>(list: (typeof RULE_LISTS)[number], place: string, compile: () => T): T | undefined => {
    try {
      return compile();
    } catch (error) {
      const cause = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
      return void problems.push({ list, message: `${list}${place}: ${cause}` });
    }
  };
  const listed = (list: "rules" | "externalRules") =>
    (attempt(list, "", () => z.array(z.unknown()).parse(document[list] ?? [])) ?? []).flatMap(
      (rule, index) => attempt(list, `[${index}]`, () => compileRule(RuleSchema.parse(rule))) ?? [],
    );
  const ofResource = (name: string) => {
    const rule = isRecord(document.resourceRules) ? document.resourceRules[name] : undefined;
    if (rule === undefined) return undefined;
    return attempt("resourceRules", `.${name}`, () => {
      const { containerQuery, resources } = ResourceRuleSchema.parse(rule);
      return templateOf(containerQuery, [], resources);
    });
  };
  const resourceRules = { cpu: ofResource("cpu"), memory: ofResource("memory") };
  return { resourceRules, rules: listed("rules"), externalRules: listed("externalRules"), problems };
}

function templateOf(
  query: string,
  matchers: string[],
  resources: z.output<typeof RuleSchema>["resources"],
): QueryTemplate {
  const text = query
    .replaceAll(GROUPING, "")
    .replaceAll(/<<\s*(\.Series|\.LabelMatchers)\s*>>/g, "<<$1>>")
    .trim();
  const [unknown] = /<<(?!\.Series>>|\.LabelMatchers>>).*?>>/.exec(text) ?? [];
  if (unknown) throw new InputError(`${quote(unknown)} cannot be filled in; give the query in an annotation`);
  const labelOf = (resource: string) =>
    Object.entries(resources?.overrides ?? {}).find(([, to]) =>
      [resource, `${resource}s`].includes(to.resource),
    )?.[0] ??
    resources?.template?.replace(/<<\s*\.Resource\s*>>/, resource).replace(/<<\s*\.Group\s*>>/, "") ??
    resource;
  const namespaceLabel = resources?.namespaced === false ? undefined : labelOf("namespace");
  return { text, matchers, namespaceLabel, podLabel: labelOf("pod") };
}

function compileRule({ seriesQuery, metricsQuery, resources, name }: z.output<typeof RuleSchema>): AdapterRule {
  const all = [...seriesQuery.matchAll(MATCHER)].map(([text, label, operator = "", value = ""]) => {
    return { text, label, operator, value: value.slice(1, -1).replaceAll("\\\\", "\\") };
  });
  const onName = all.filter(({ label }) => label === "__name__");
  const spelled = seriesQuery.split("{", 1)[0]?.trim() || onName.find(({ operator }) => operator === "=")?.value;
  const tests = onName.map(({ operator, value }) => ({
    pattern: new RegExp(`^(?:${value})$`),
    wanted: operator[0] === "=",
  }));
  const matches = name?.matches || ".*";
  const pattern = new RegExp(matches);
  const as = name?.as || (/\((?!\?)/.test(matches) ? "${1}" : "${0}");
  const exposed = (series: string) => {
    const groups = pattern.exec(series);
    return groups && as.replaceAll(REFERENCE, (_, braced, bare) => groups[Number(braced ?? bare)] ?? "");
  };
  const others = all.filter(({ label }) => label !== "__name__").map(({ text }) => text);
  return {
    ...templateOf(metricsQuery, others, resources),
    seriesFor(metric) {
      const series = spelled ?? guessSeries(metric, matches, as);
      const fits = METRIC_NAME.test(series) && tests.every(({ pattern, wanted }) => pattern.test(series) === wanted);
      return fits && exposed(series) === metric ? { name: series, certain: spelled !== undefined } : undefined;
    },
  };
}

/** Undoes a renaming that has at most one group. The caller checks the guess by renaming it again. */
function guessSeries(metric: string, matches: string, as: string): string {
  const [prefix = "", suffix = ""] = as.replace(REFERENCE, "\n").split("\n");
  const kept = metric.slice(prefix.length, metric.length - suffix.length);
  return matches.replaceAll(/^\^|\$$/g, "").replace(/\([^()]*\)|\.[*+]/, () => kept);
}
