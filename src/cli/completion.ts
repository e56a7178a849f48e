import { Argument, Command, type Option } from "commander";
import { shellWord } from "../units/text.js";

const EXAMPLES = `
Examples:
  source <(davit completion bash)
  davit completion zsh > ~/.zsh/completions/_davit
  davit completion fish > ~/.config/fish/completions/davit.fish`;

const optionsOf = (parent: Command) => parent.createHelp().visibleOptions(parent);
const flagsOf = ({ short, long }: Option) => [short, long].filter((flag) => flag !== undefined);
const choicesOf = (parent: Command) => parent.registeredArguments.flatMap(({ argChoices }) => argChoices ?? []);

/**
 * The branches of a `case` on "COMMAND PREVIOUS-WORD" that set `offered`; bash and zsh read them alike.
 * Where nothing is offered, the shell completes file names.
 */
function branches(program: Command): string {
  const branch = (pattern: string, words: readonly string[]) =>
    `    ${pattern}) offered=${shellWord(words.join(" "))} ;;`;
  const names = program.commands.map((each) => each.name());
  const ofCommands = program.commands.flatMap((each) => [
    ...optionsOf(each)
      .filter(({ required }) => required)
      .map((option) => {
        const patterns = flagsOf(option).map((flag) => `"${each.name()} ${flag}"`);
        return branch(patterns.join("|"), option.argChoices ?? []);
      }),
    branch(`"${each.name()} "*`, [...choicesOf(each), ...optionsOf(each).flatMap(flagsOf)]),
  ]);
  const first = branch('" "*', [...names, "help", ...optionsOf(program).flatMap(flagsOf)]);
  return [first, branch('"help help"', names), ...ofCommands].join("\n");
}

const bash = (program: Command) => `_davit() {
  local name= offered= current=\${COMP_WORDS[COMP_CWORD]}
  ((COMP_CWORD > 1)) && name=\${COMP_WORDS[1]}
  case "$name \${COMP_WORDS[COMP_CWORD-1]}" in
${branches(program)}
  esac
  COMPREPLY=($(compgen -W "$offered" -- "$current"))
}
complete -o default -F _davit davit
`;

const zsh = (program: Command) => `#compdef davit
_davit() {
  local name= offered=
  ((CURRENT > 2)) && name=\${words[2]}
  case "$name \${words[CURRENT-1]}" in
${branches(program)}
  esac
  compadd -- \${=offered} || _files
}
if [[ \${funcstack[1]} == _davit ]]; then _davit "$@"; else compdef _davit davit; fi
`;

function fish(program: Command): string {
  const quoted = (text: string) => `'${text.replace(/['\\]/g, "\\$&")}'`;
  const only = (words: readonly string[]) => `-x -a ${quoted(words.join(" "))}`;
  const ofOption = ({ short, long, required, argChoices, description }: Option) =>
    [
      short && `-s ${short.slice(1)}`,
      long && `-l ${long.slice(2)}`,
      argChoices ? only(argChoices) : required && "-r",
      `-d ${quoted(description)}`,
    ]
      .filter(Boolean)
      .join(" ");
  const rules = (condition: string, lines: readonly string[]) =>
    lines.map((line) => `complete -c davit -n ${quoted(condition)} ${line}\n`);
  const commands = program.commands.map((each) => `-f -a ${each.name()} -d ${quoted(each.description())}`);
  return [
    ...rules("__fish_use_subcommand", [...commands, ...optionsOf(program).map(ofOption)]),
    ...program.commands.flatMap((each) =>
      rules(`__fish_seen_subcommand_from ${each.name()}`, [
        ...choicesOf(each).map((choice) => `-f -a ${choice}`),
        ...optionsOf(each).map(ofOption),
      ]),
    ),
  ].join("");
}

const SCRIPTS = { bash, zsh, fish };

export function command(loadProgram: () => Promise<Command>): Command {
  return new Command("completion")
    .description("print a script with which a shell completes davit's commands, flags and choices")
    .addArgument(new Argument("<shell>", "the shell to write for").choices(Object.keys(SCRIPTS)))
    .addHelpText("after", EXAMPLES)
    .action(async (shell: keyof typeof SCRIPTS) => void process.stdout.write(SCRIPTS[shell](await loadProgram())));
}
