// Preloaded into the built command, which then prints its commands as JSON and runs none. --help omits hidden flags.
import { realpathSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";

const { Command } = createRequire(realpathSync(process.argv[1]))("commander");

const describe = (command) => ({
  names: [command.name(), ...command.aliases()],
  options: command.options,
  operands: command.registeredArguments,
  commands: command.commands.map(describe),
});

Command.prototype.parseAsync = async function () {
  writeFileSync(process.env.DAVIT_TEST_COMMANDS_FILE, JSON.stringify(describe(this)));
};
