// The completion script for zsh, which works both when it is sourced and as the file `_freeze` in `fpath`.
import { readerFunctions } from './bourne.js';
import type { Grammar } from './grammar.js';

export function completionScript(grammar: Grammar): string {
  return `#compdef freeze
# TAB completion for freeze, from "freeze completion zsh".

${readerFunctions(grammar, ({ word, description }) => `${word}:${description}`)}
_freeze() {
  local kind program_words
  local -a candidates
  _freeze_read "\${(@Q)words[2,CURRENT-1]}" "$PREFIX"
  [[ $kind == program ]] || compset -P 1 '--[^=]##='
  case $kind in
    command) _describe -t commands command candidates || _files ;;
    flag) _describe -t options option candidates ;;
    choice) _describe -t values value candidates ;;
    file) _files ;;
    folder) _files -/ ;;
    program)
      shift $((CURRENT - program_words)) words
      CURRENT=$program_words
      _normal ;;
    *) return 1 ;;
  esac
}

if [[ $funcstack[1] == _freeze ]]; then
  _freeze "$@"
elif (($+functions[compdef])); then
  compdef _freeze freeze
else
  print -u2 'error: the completion of freeze needs that of zsh\\nhint: run "autoload -U compinit; compinit" first'
fi
`;
}
