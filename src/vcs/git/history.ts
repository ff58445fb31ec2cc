import { type Commit, MAX_COMMITS } from '../client.js';
import { askGit } from './command.js';

export async function commitsBetween(root: string, from: string, to: string): Promise<Commit[] | undefined> {
  const format = ['--format=%H %s', '--encoding=UTF-8', '--no-show-signature', '-z', `--max-count=${MAX_COMMITS}`];
  const log = await askGit(root, ['log', ...format, '--end-of-options', `${from}..${to}`, '--']);
  return log
    ?.split('\0')
    .filter(Boolean)
    .map((line) => ({ revision: line.slice(0, line.indexOf(' ')), subject: line.slice(line.indexOf(' ') + 1) }));
}
