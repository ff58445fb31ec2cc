import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { read } from '../support/folders.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const PAGES = ['README.md', 'CONTRIBUTING.md', ...readdirSync(`${ROOT}/docs`).map((name) => `docs/${name}`)];
export const textOf = (page) => read(ROOT, page);

/** A page's headings, the files that it shows (a block below "`name`:"), and its other blocks, in order. */
export function stepsOf(page) {
  const parts = textOf(page).matchAll(/^(?:`(\S+)`:\n\n)?```(\w*)\n([^]*?)^```$|^#+ (.*)$/gm);
  return [...parts].map(([, file, language, text, heading]) => ({ heading, file, language, text }));
}

export const isSession = ({ language }) => language === 'console';
const commandsIn = (session) => [...session.matchAll(/^\$ (.*)$/gm)].map(([, command]) => command);

/** The commands of a page's `sh` blocks, without their comments. */
export const shellLinesOf = (page) =>
  stepsOf(page)
    .filter(({ language }) => language === 'sh')
    .flatMap(({ text }) => text.trim().split('\n'))
    .map((line) => line.replace(/\s+#.*/, ''));

/** What a page has in backticks, outside its blocks. */
export const spansOf = (page) =>
  [
    ...textOf(page)
      .replace(/^```[^]*?^```$/gm, '')
      .matchAll(/`([^`]+)`/g),
  ].map(([, text]) => text.replace(/\s+/g, ' '));

/** A shell script whose output is the session itself, if the session is true. A failure shows unless `$?` is next. */
export function scriptOf(session) {
  const commands = commandsIn(session);
  const lines = commands.flatMap((command, index) => {
    const mayFail = commands[index + 1] === 'echo $?' || command.startsWith('diff ');
    return [
      `printf '%s\\n' '$ ${command.replaceAll("'", "'\\''")}'`,
      `(exit $status); ${command}; status=$?`,
      ...(mayFail ? [] : ['[ $status = 0 ] || echo "exit $status"']),
    ];
  });
  return ['exec 2>&1', 'status=0', ...lines].join('\n');
}
