// The completion script for bash. Readline completes the names of files, since it knows how to quote them.
import { readerFunctions } from './bourne.js';
import type { Grammar } from './grammar.js';

export function completionScript(grammar: Grammar): string {
  return `# TAB completion for freeze, from "freeze completion bash".

${readerFunctions(grammar, ({ word }) => word)}
_freeze() {
  local line=\${COMP_LINE:0:COMP_POINT} words=() starts=() index piece kind candidates=() program_words
  COMPREPLY=()
  # Bash also splits at "=" and ":", so the pieces with no space between them are joined again.
  for ((index = 0; index <= COMP_CWORD; index++)); do
    if [[ $index == 0 || $line == [[:space:]]* ]]; then words+=(''); starts+=("$index"); fi
    line=\${line#"\${line%%[![:space:]]*}"}
    piece=\${line:0:\${#COMP_WORDS[index]}}
    words[\${#words[@]} - 1]+=$piece
    line=\${line:\${#piece}}
  done
  # A redirection takes a file.
  [[ $3 == *['<>'] ]] && return

  _freeze_read "\${words[@]:1}"
  case $kind in
    command|flag|choice)
      for piece in "\${candidates[@]}"; do
        [[ $piece == "$2"* ]] && COMPREPLY+=("$piece")
      done ;;
    program)
      if declare -F _command_offset >/dev/null; then
        _command_offset "\${starts[\${#starts[@]} - program_words]}"
      elif [[ $program_words == 1 && $2 != */* ]]; then
        while IFS= read -r piece; do COMPREPLY+=("$piece"); done < <(compgen -c -- "$2")
      fi ;;
  esac
  # With no reply, "-o default" offers files. Bash 3 has no compopt, and so offers them everywhere.
  case $kind in
    folder) compopt +o default -o dirnames 2>/dev/null ;;
    flag|choice|text) compopt +o default 2>/dev/null ;;
  esac
  return 0
}

complete -o default -F _freeze freeze
`;
}
