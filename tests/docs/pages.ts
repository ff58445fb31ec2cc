import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { read } from '../support/folders.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const PAGES = ['README.md', ...readdirSync(`${ROOT}/docs`).map((name) => `docs/${name}`)];
export const textOf = (page) => read(ROOT, page);

/** A page's sections, the files that it shows (a block below "`name`:"), and its console sessions, in order. */
export function stepsOf(page) {
  const parts = textOf(page).matchAll(/^(?:`(\S+)`:\n\n)?```(\w*)\n([^]*?)^```$|^## (.*)$/gm);
  return [...parts].flatMap(([, file, language, text, heading]) =>
    heading ? { heading } : file ? { file, text } : language === 'console' ? { session: text } : [],
  );
}

/** A shell script whose output is the session itself, if the session is true. A failure shows unless `$?` is next. */
export function scriptOf(session) {
  const commands = [...session.matchAll(/^\$ (.*)$/gm)].map(([, command]) => command);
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
