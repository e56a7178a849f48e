import { type Command, Option } from "commander";
import { DECIMAL_MARKS } from "../usage/files/number-cells.js";
import { DATE_ORDERS } from "../usage/files/time-cells.js";

/** The flags that settle what a CSV file leaves open. Their values are the readers' options of the same names. */
export function addFileOptions(command: Command): Command {
  const options = [
    new Option("--encoding <name>", "encoding of files that are not Unicode, such as windows-1251 or gbk"),
    new Option("--decimal <mark>", "whether 1,234 has a decimal comma").choices(DECIMAL_MARKS),
    new Option("--date-order <order>", "whether 03/04/2025 starts with the day or the month").choices(DATE_ORDERS),
  ];
  for (const option of options) command.addOption(option.helpGroup("Files that leave it open:"));
  return command;
}
