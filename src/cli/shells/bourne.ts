// The part of the completion script that bash and zsh share: reading the words before the cursor.
import type { DescribedWord, Grammar, Rule } from './grammar.js';

/** `entryOf` spells a flag or a command as the shell's own part of the script wants it in `candidates`. */
export function readerFunctions(grammar: Grammar, entryOf: (word: DescribedWord) => string): string {
  const { commands, commandNames, commonFlags } = grammar;
  const listOf = (words: DescribedWord[]): string => words.map((word) => quoted(entryOf(word))).join(' ');
  return `# Sets "kind" and "candidates" for the value at the place $1 of the subcommand, and fails if it takes none there.
_freeze_value() {
  case "$subcommand $1" in
${commands.flatMap(({ name, rules }) => rules.map((rule) => `    ${caseOf(name, rule)}`)).join('\n')}
    *) kind=text; return 1 ;;
  esac
}

_freeze_flags() {
  case $subcommand in
${commands.map(({ name, flags }) => `    ${quoted(name)}) candidates=(${listOf(flags)}) ;;`).join('\n')}
  esac
}

# Sets "kind" and "candidates" for the last of its arguments, which are the words up to the cursor.
# For another program's command line, "program_words" counts the words that belong to it.
_freeze_read() {
  local subcommand='' word position=1 may_be_command=true
  while (($# > 1)); do
    word=$1
    case $word in
      --)
        _freeze_value --
        program_words=$(($# - 1))
        return ;;
      -?*)
        # In a cluster such as -Ur, only the last flag can take the next word.
        while [[ $word == -[!-]?* ]] && ! _freeze_value "\${word:0:2}"; do word=-\${word:2}; done
        case $word in
          ${commonFlags.map((flag) => `${quoted(flag)}*`).join('|')}) ;;
          *) may_be_command=false ;;
        esac
        if _freeze_value "$word"; then
          (($# == 2)) && return
          shift
        fi ;;
      *)
        case $may_be_command:$word in
          ${commandNames.map(({ word }) => quoted(`true:${word}`)).join('|')}) subcommand=$word ;;
          *)
            _freeze_value "#$position"
            [[ $kind == program ]] && program_words=$# && return
            position=$((position + 1)) ;;
        esac
        may_be_command=false ;;
    esac
    shift
  done
  program_words=1
  if [[ $1 == --*=* ]]; then
    _freeze_value "\${1%%=*}"
  elif [[ $1 == -* ]]; then
    kind=flag; _freeze_flags
  elif $may_be_command; then
    kind=command; candidates=(${listOf(commandNames)})
  else
    _freeze_value "#$position"
  fi
}
`;
}

function caseOf(command: string, { places, kind, choices }: Rule): string {
  const patterns = places.map((place) =>
    place === '#*' ? `${quoted(`${command} #`)}*` : quoted(`${command} ${place}`),
  );
  const candidates = kind === 'choice' ? `; candidates=(${choices.map(quoted).join(' ')})` : '';
  return `${patterns.join('|')}) kind=${kind}${candidates} ;;`;
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
