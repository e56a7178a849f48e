import { Option, type Command } from "commander";
import { within } from "../units/errors.js";

/** An option whose value goes through `parse`. An InputError from it is reported with the flag's name. */
export function parsedOption(flags: string, description: string, parse: (text: string) => unknown): Option {
  const option = new Option(flags, description);
  return option.argParser((text) => within(`--${option.name()}`, () => parse(text)));
}

/** Adds options that the help lists under their own heading. */
export function addOptionGroup(command: Command, heading: string, options: readonly Option[]): Command {
  for (const option of options) command.addOption(option.helpGroup(heading));
  return command;
}

/** The parser of an option that may be given several times. */
export const repeated = (value: string, earlier: readonly string[] = []) => [...earlier, value];
