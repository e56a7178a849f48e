import { quote } from "../../units/errors.js";
import type { Findings } from "./findings.js";

/** As the API server has it for the name of a custom object. */
const OBJECT_NAME = /^[a-z0-9]([-.a-z0-9]{0,251}[a-z0-9])?$/;

export function checkActionName(name: string, field: string, findings: Findings): void {
  if (OBJECT_NAME.test(name)) return;
  findings.error(
    field,
    `${quote(name)} cannot be the name of an AvoidanceAction; give the object's name, in lower case`,
  );
}

export function warnNotEnforced(field: string, value: unknown, remedy: string, findings: Findings): void {
  if (value !== undefined) findings.warn(field, `is stored but not enforced; ${remedy}`);
}
