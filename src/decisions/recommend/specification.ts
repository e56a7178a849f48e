import { InputError, quote } from "../../units/errors.js";
import { parseCpuMillis, parseMemoryBytes } from "../../units/quantity.js";
import type { Amounts } from "../../units/resources.js";

/** The sizes that containers may have, by CPU and then by memory. */
export type SpecificationTable = readonly Required<Amounts>[];

/** Crane's default. */
export const DEFAULT_SPECIFICATIONS =
  "0.25c0.25g,0.25c0.5g,0.25c1g,0.5c0.5g,0.5c1g,1c1g,1c2g,1c4g,1c8g,2c2g,2c4g,2c8g,2c16g,4c4g,4c8g,4c16g,4c32g," +
  "8c8g,8c16g,8c32g,8c64g,16c32g,16c64g,16c128g,32c64g,32c128g,32c256g,64c128g,64c256g";

// As in Crane, any letters will do.
const ENTRY = /^(\d*\.?\d+)[a-z]+(\d*\.?\d+)[a-z]*$/i;
const MAX_ENTRY_LENGTH = 64;

function parseEntry(entry: string): Required<Amounts> {
  const [, cores, gibibytes] = (entry.length > MAX_ENTRY_LENGTH ? null : ENTRY.exec(entry)) ?? [];
  if (cores === undefined || !(Number(cores) > 0 && Number(gibibytes) > 0)) {
    throw new InputError(`${quote(entry)} is not a specification; write cores and GiB above zero, like 0.5c1g,2c4g`);
  }
  return { cpu: parseCpuMillis(cores), memory: parseMemoryBytes(`${gibibytes}Gi`) };
}

/** Reads a list such as `0.5c1g,2c4g`. */
export function parseSpecifications(text: string): SpecificationTable {
  const entries = text.split(",").map((entry) => parseEntry(entry.trim()));
  return entries.sort((a, b) => a.cpu - b.cpu || a.memory - b.memory);
}

/** The first size that covers both amounts. */
export function findSpecification(table: SpecificationTable, needed: Required<Amounts>): Required<Amounts> | undefined {
  return table.find(({ cpu, memory }) => cpu >= needed.cpu && memory >= needed.memory);
}
