import { existsSync, readdirSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { run } from '../support/cli.js';
import { folder, read } from '../support/folders.js';
import { canTypeIn, openShell } from './shells.js';

const cwd = folder({ 'my set.txt': '', "it's.txt": '', 'vendor dir/inner.txt': '', 'vendor.txt': '', 'cache/x': '' });
const scriptOf = async (shell) => (await run(cwd, ['completion', shell])).stdout;
const scripts = folder({ bash: await scriptOf('bash'), _freeze: await scriptOf('zsh'), fish: await scriptOf('fish') });
const BASH_COMPLETION = '/usr/share/bash-completion/bash_completion';

// In each shell, `freeze` only prints the words that it gets, and `other-tool` has a completion of its own.
const PRINT = String.raw`printf '%s' '<'; printf '<%s>' WORDS; printf '%s\n' '>'`;
const FUNCTIONS = `freeze() { ${PRINT.replace('WORDS', '"$@"')}; }; other-tool() { :; }`;
const BASH = `${FUNCTIONS}; complete -W --its-own other-tool; source ${scripts}/bash`;
const ZSH = `autoload -U compinit; compinit -u -D; ${FUNCTIONS}; compdef 'compadd -- --its-own' other-tool`;
const FISH = `function freeze; ${PRINT.replace('WORDS', '$argv')}; end; function other-tool; end`;
const SHELLS = [
  { title: 'bash', command: ['bash', '--norc'], setup: BASH, isBare: true },
  {
    title: 'bash with bash-completion',
    command: ['bash', '--norc'],
    setup: `source ${BASH_COMPLETION}; ${BASH}`,
    isAbsent: !existsSync(BASH_COMPLETION),
  },
  { title: 'zsh', command: ['zsh', '-f'], setup: `${ZSH}; eval "$(<${scripts}/_freeze)"` },
  { title: 'zsh, from its fpath', command: ['zsh', '-f'], setup: `fpath=(${scripts} $fpath); ${ZSH}` },
  {
    title: 'fish',
    command: ['fish', '--no-config'],
    setup: `${FISH}; complete -c other-tool -l its-own; source ${scripts}/fish`,
  },
];

/** What is typed before TAB, and the last word after it. */
const COMPLETIONS = [
  ['outd', 'outdated'],
  ['cac', 'cache'],
  ['help bun', 'bundle'],
  ['--only', '--only-needed'],
  ['lock --univ', '--universal'],
  ['sync --univ', '--univ'],
  ['audit --index', '--index'],
  ['diff --format mar', 'markdown'],
  ['diff --format=mar', '--format=markdown'],
  ['diff --fail-on scr', 'scripts'],
  ['export --format c', 'cyclonedx'],
  ['sync --omit ', 'dev'],
  ['cache cl', 'clean'],
  ['cache --cache dir cl', 'clean'],
  ['cache info cl', 'cl'],
  ['completion z', 'zsh'],
  ['my', 'my set.txt'],
  ['-r my\\ s', 'my set.txt'],
  ['-r "my s', 'my set.txt'],
  ['-r start.txt it', "it's.txt"],
  ['-r start.txt outd', 'outd'],
  ['sync --requirement=my', '--requirement=my set.txt'],
  ['sync -r vendor\\ dir/in', 'vendor dir/inner.txt'],
  ['sync my', 'my'],
  ['lock -P my', 'my'],
  ['lock -UP my', 'my'],
  ['-E ven', 'vendor dir'],
  ['sync --env=ven', '--env=vendor dir'],
  ['bundle -r a.txt vendor\\ d', 'vendor dir'],
  ['-E lock -q outd', 'outdated'],
  ['-qE "a b" --ecosystem=npm lock --univ', '--universal'],
  ['bisect main:a.txt my', 'my set.txt'],
  ['diff HEAD -- my', 'my set.txt'],
  ['diff HEAD -- --onl', '--onl'],
  ['run -- other-t', 'other-tool'],
  ['run other-t', 'other-tool'],
  ['upgrade express -- other-t', 'other-tool'],
  ['run -- other-tool --js', '--js'],
  ['run other-tool --js', '--js'],
  ['bisect a b -- cat my', 'my set.txt'],
];

describe.each(SHELLS)('TAB in $title', ({ command, setup, isBare, isAbsent }) => {
  describe.skipIf(isAbsent || !canTypeIn(command[0]))('completes', () => {
    let shell;
    const lastWordOf = async (line) => {
      const screen = await shell.type(line, /<<.*>>/);
      // The shells differ in whether a folder's name keeps its slash.
      return /<([^<]*?)\/?>>/.exec(screen)[1];
    };
    beforeAll(async () => {
      shell = openShell(command, cwd);
      await lastWordOf(`${setup}; freeze ready`);
    });
    afterAll(() => shell.close());

    test.each(COMPLETIONS)('`freeze %s` to `%s`', async (typed, expected) => {
      expect(await lastWordOf(`freeze ${typed}\t`)).toBe(expected);
    });

    test.skipIf(isBare)("another program's flags with that program's completion", async () => {
      expect(await lastWordOf('freeze run -r a:b --omit=dev -- other-tool --its\t')).toBe('--its-own');
    });
  });
});

test.each([
  ['completion', '`./completion`'],
  ['-r start.txt completion', '`./completion`'],
  ['completion tcsh', 'bash, zsh, fish'],
])('`freeze %s` is an error, and writes nothing', async (args, hint) => {
  const dir = folder();
  expect(await run(dir, args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(hint) });
  expect(readdirSync(dir)).toEqual([]);
});

test('`./completion` still names a file', async () => {
  const dir = folder({ 'node_modules/a/package.json': { name: 'a', version: '1.0.0' } });
  expect((await run(dir, './completion')).code).toBe(0);
  expect(read(dir, 'completion')).toContain('a==1.0.0');
});
