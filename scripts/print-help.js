// Prints each built command's name, description and --help as JSON, whatever the terminal.
// It runs without tsx, which cannot load fast-json-patch: it prefers that package's index.ts to the compiled file.

/** @type {typeof import("../src/cli/program.js")} */
const { createProgram } = await import(new URL("../dist/src/cli/program.js", import.meta.url).href);

const commands = (await createProgram()).commands.map((command) => {
  let help = "";
  const output = { getOutHelpWidth: () => 120, getOutHasColors: () => false };
  command.configureOutput({ ...output, writeOut: (text) => void (help += text) }).outputHelp();
  return { name: command.name(), description: command.description(), help };
});
process.stdout.write(JSON.stringify(commands));
