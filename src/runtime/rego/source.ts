// Analyses a policy's text without the compiler.

export interface RegoModule {
  readonly text: string;
  readonly entrypoint: string;
}

/** One mention of `input`, with the names that follow it: `input.crane["x"][0]` has the path crane, x. */
export interface InputReference {
  readonly path: readonly string[];
  readonly start: number;
  readonly end: number;
}

/** With these, `--v0-compatible` takes both syntaxes. The wildcard import would also reserve `or`. */
const IMPORTS = ["if", "in", "every", "contains"].map((keyword) => `import future.keywords.${keyword}`);
export const ADDED_LINES = 1 + IMPORTS.length;

const COMMENT_OR_STRING = /#.*|\$?"(?:[^"\\\n]|\\.)*"?|\$?`[^`]*`?/g;
const PACKAGE = /^(\s*)package[ \t]+(\S+)/;
const INPUT = /(?<![\w.])input\b/g;
const STEP = /\.([A-Za-z_]\w*)|\[[ \t]*"(\w+)"[ \t]*\]/y;

const blank = (text: string) => text.replace(/[^\n]/g, " ");

/** The text with comments and strings blanked in place. Template strings stay, since they hold expressions. */
export function codeOf(policy: string): string {
  return policy.replace(COMMENT_OR_STRING, (token) => {
    if (token.startsWith("$")) return token;
    return token.startsWith("#") ? blank(token) : `"${blank(token.slice(2))}"`.slice(0, token.length);
  });
}

export const lineAt = (policy: string, offset: number): number => policy.slice(0, offset).split("\n").length;

/** The policy as a whole module. Its own package keeps its name, and its lines keep their order. */
export function moduleOf(policy: string): RegoModule {
  const [declaration = "", space = "", given = ""] = PACKAGE.exec(codeOf(policy)) ?? [];
  const name = /^[A-Za-z_][\w.]*$/.test(given) ? given : "davit.rule";
  const body =
    policy.slice(0, space.length) + blank(declaration.slice(space.length)) + policy.slice(declaration.length);
  return {
    text: [`package ${name}`, ...IMPORTS, body].join("\n"),
    entrypoint: `${name.replaceAll(".", "/")}/abnormal`,
  };
}

export function inputReferences(policy: string): InputReference[] {
  return [...codeOf(policy).matchAll(INPUT)].map(({ index: start, 0: word }) => {
    const path: string[] = [];
    let end = (STEP.lastIndex = start + word.length);
    for (let step; (step = STEP.exec(policy)); end = STEP.lastIndex) path.push(step[1] ?? step[2] ?? "");
    return { path, start, end };
  });
}

/** Which metrics a policy names. The `every` flags are set when it takes a whole object, and so may read any. */
export interface RequiredMetrics {
  readonly builtIns: readonly string[];
  readonly probed: readonly string[];
  readonly everyBuiltIn: boolean;
  readonly everyProbed: boolean;
}

export function requiredMetricsOf(policy: string): RequiredMetrics {
  const paths = inputReferences(policy).map(({ path }) => path);
  const everyProbed = paths.some((path) => path.length === 0);
  return {
    builtIns: [...new Set(paths.flatMap((path) => (path[0] === "crane" ? path.slice(1, 2) : [])))],
    probed: [...new Set(paths.flatMap((path) => (path[0] === "crane" ? [] : path.slice(0, 1))))],
    everyBuiltIn: everyProbed || paths.some((path) => path.length === 1 && path[0] === "crane"),
    everyProbed,
  };
}
