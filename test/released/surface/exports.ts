// The package's entry points, and its exports as a user's compiler and a user's program see them.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { SyntaxKind } from "typescript/ast";
import { API, SymbolFlags, type Checker, type Symbol as TsSymbol, type Type } from "typescript/sync";
import type { Facts } from "./facts.js";

/** Deep enough for `Plan.reasons[].code`. */
const MAX_DEPTH = 3;

/** The members of JavaScript's own types and of zod's schemas are not davit's to keep. */
const FOREIGN_FILE = /\/lib\.[\w.]+\.d\.ts$|\/node_modules\/(zod|@types\/node)\//;

function isPublic({ name, declarations }: TsSymbol): boolean {
  if (/^(#|__|prototype$)/.test(name) || declarations.some(({ path }) => FOREIGN_FILE.test(path))) return false;
  const modifiers = declarations.flatMap((declaration) => [...((declaration.resolve() as any)?.modifiers ?? [])]);
  return !modifiers.some(({ kind }) => kind === SyntaxKind.PrivateKeyword);
}

/** The members of a type as paths, such as `.target.cpu` or `().reasons[]`, and the strings that each can be. */
function shapeOf(checker: Checker, type: Type, path = "", depth = 0): string[] {
  if (type.isUnionType()) return type.getTypes().flatMap((member) => shapeOf(checker, member, path, depth));
  if (type.isStringLiteralType()) return [`${path} = ${type.value}`.trim()];
  if (depth === MAX_DEPTH || !(type.isObjectType() || type.isIntersectionType())) return [];
  if (checker.isArrayLikeType(type)) return shapeOf(checker, type.getNumberIndexType()!, `${path}[]`, depth);

  const within = (inner: Type, innerPath: string) => shapeOf(checker, inner, innerPath, depth + 1);
  const members = type
    .getProperties()
    .filter(isPublic)
    .flatMap((member) => {
      const memberPath = `${path}.${member.name}`;
      return [memberPath, ...within(checker.getTypeOfSymbol(member), memberPath)];
    });
  const calls = type
    .getCallSignatures()
    .flatMap((call) => [
      ...call.getParameters().flatMap((each, index) => within(checker.getTypeOfSymbol(each), `${path}(${index})`)),
      ...within(call.getReturnType(), `${path}()`),
    ]);
  return [...members, ...calls];
}

function declaredExports(declarationFile: string): Facts {
  const api = new API();
  try {
    const program = api.createProgram([declarationFile], { strict: true });
    const { checker } = program.getProject();
    const factsOf = (exported: TsSymbol) => {
      const symbol = exported.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      const facts: string[] = [];
      if (symbol.flags & SymbolFlags.Type) {
        facts.push("type", ...shapeOf(checker, checker.getDeclaredTypeOfSymbol(symbol)));
      }
      if (symbol.flags & SymbolFlags.Value) facts.push(...shapeOf(checker, checker.getTypeOfSymbol(symbol)));
      return [...new Set(facts)];
    };
    const exported = checker.getExportsOfModule(checker.getSymbolOfSourceFile(declarationFile)!);
    return Object.fromEntries(exported.map((symbol) => [symbol.name, factsOf(symbol)]));
  } finally {
    api.close();
  }
}

const PRINT_EXPORTS = `
  const exported = Object.entries(await import("davit"));
  console.log(JSON.stringify(exported.map(([name, value]) => [name, typeof value])));`;

export function exportsOf(checkout: string): Facts {
  const { bin, exports } = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
  const facts = declaredExports(join(checkout, exports["."].types));
  const printed = execFileSync(process.execPath, ["--input-type=module", "-e", PRINT_EXPORTS], { cwd: checkout });
  for (const [name, type] of JSON.parse(printed.toString())) facts[name].unshift(`${type} at run time`);
  const entryPoints = [`bin ${bin.davit}`, ...Object.keys(exports).map((path) => `exports ${path}`)];
  return { ...facts, "package.json": entryPoints };
}
