// The completion script for fish. It reads a command line as `bourne.ts` does for the other shells.
import type { DescribedWord, Grammar, Rule } from './grammar.js';

export function completionScript({ commands, commandNames, commonFlags }: Grammar): string {
  return `# TAB completion for freeze, from "freeze completion fish".

# Prints the kind of the value at a place of a subcommand, and then its choices. Fails if it takes none there.
function __freeze_value -a subcommand place
    switch "$subcommand $place"
${commands.flatMap(({ name, rules }) => rules.map((rule) => `        ${caseOf(name, rule)}`)).join('\n')}
        case '*'; return 1
    end
end

function __freeze_flags -a subcommand
    switch "$subcommand"
${commands.map(({ name, flags }) => `        case ${quoted(name)}; ${printed(flags)}`).join('\n')}
    end
end

# Prints the kind of the word at the cursor, and then its candidates, or another program's words before it.
function __freeze_read
    set -l words (commandline -opc)[2..-1]
    set -l token (commandline -ct)
    set -l commands ${commandNames.map(({ word }) => quoted(word)).join(' ')}
    set -l subcommand ''
    set -l position 1
    while set -q words[1]
        set -l word $words[1]
        set -e words[1]
        if test "$word" = --
            __freeze_value $subcommand --
            string escape -- $words
            return
        else if string match -qr -- '^-.' $word
            # In a cluster such as -Ur, only the last flag can take the next word.
            while string match -qr -- '^-[^-].' $word; and not __freeze_value $subcommand (string sub -l 2 -- $word) >/dev/null
                set word -(string sub -s 3 -- $word)
            end
            string match -qr -- ${quoted(`^(${commonFlags.join('|')})`)} $word; or set commands
            if set -l value (__freeze_value $subcommand $word)
                set -q words[1]; or begin; string join \\n -- $value; return; end
                set -e words[1]
            end
        else
            if contains -- $word $commands
                set subcommand $word
            else if contains program (__freeze_value $subcommand "#$position")[1]
                string escape -- program $word $words
                return
            else
                set position (math $position + 1)
            end
            set commands
        end
    end
    if string match -q -- '--*=*' "$token"
        set -l flag (string split -m 1 = -- $token)[1]
        set -l value (__freeze_value $subcommand $flag)
        string join \\n -- $value[1] $flag=$value[2..-1]
    else if string match -q -- '-*' "$token"
        echo choice
        # Fish would otherwise put in a flag whose description merely has these letters.
        __freeze_flags $subcommand | string match -- "$token*"
    else if string match -q -- "$token*" $commands
        echo choice
        ${printed(commandNames)}
    else
        __freeze_value $subcommand "#$position"
    end
end

function __freeze_candidates
    set -l found (__freeze_read)
    set -l token (commandline -ct)
    switch "$found[1]"
        case choice
            string join \\n -- $found[2..-1]
        case folder
            __fish_complete_directories "$token" ''
        case program
            complete -C (string join ' ' -- $found[2..-1] "$token")
    end
end

complete -c freeze -e
complete -c freeze -f -a '(__freeze_candidates)'
complete -c freeze -F -n 'contains file (__freeze_read)[1]'
`;
}

function caseOf(command: string, { places, kind, choices }: Rule): string {
  const patterns = places.map((place) => quoted(`${command} ${place}`));
  return `case ${patterns.join(' ')}; printf '%s\\n' ${[kind, ...choices].map(quoted).join(' ')}`;
}

function printed(words: DescribedWord[]): string {
  if (words.length === 0) return 'true';
  return `printf '%s\\t%s\\n' ${words.flatMap(({ word, description }) => [word, description].map(quoted)).join(' ')}`;
}

function quoted(text: string): string {
  return `'${text.replace(/['\\]/g, '\\$&')}'`;
}
