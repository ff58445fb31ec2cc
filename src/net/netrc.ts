import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { decodeText } from '../parser/encoding.js';
import type { Login } from '../text/credentials.js';

const MACRO = /^[ \t]*macdef\b[^]*?(?:\n\r?\n|(?![^]))/gm;
const WORD = /"((?:[^"\\]|\\.)*)"|(\S+)/g;

/** The login that `NETRC`, `~/.netrc` or `~/_netrc` holds for a host. */
export function netrcLogin(host: string, { takesDefault }: { takesDefault: boolean }): Login | undefined {
  const named = process.env.NETRC?.replace(/^~(?=[\\/])/, homedir);
  const paths = named ? [named] : ['.netrc', '_netrc'].map((name) => join(homedir(), name));
  const entries = parseNetrc(paths.map(readIfReadable).find((text) => text !== undefined) ?? '');
  const entry = entries.get(host.replace(/^\[|\]$/g, '')) ?? (takesDefault ? entries.get(null) : undefined);
  const user = entry?.get('login') ?? entry?.get('user') ?? entry?.get('account');
  return entry && (user ?? entry.get('password'))
    ? { user: user ?? '', password: entry.get('password') ?? null }
    : undefined;
}

/** By host, each entry's fields. The `default` entry has the key null. */
function parseNetrc(text: string): Map<string | null, Map<string, string>> {
  const entries = new Map<string | null, Map<string, string>>();
  let [entry, field] = [new Map<string, string>(), ''];
  for (const line of text.replace(MACRO, '').split(/\r\n|\r|\n/)) {
    for (const [, quoted, plain = ''] of line.matchAll(WORD)) {
      // A password may start with `#`, so only a keyword's place can start a comment.
      if (field === '' && plain.startsWith('#')) break;
      const word = (quoted ?? plain).replace(/\\(.)/g, '$1');
      if (field === 'machine') entries.set(word.toLowerCase(), (entry = new Map()));
      else if (field !== '') entry.set(field, word);
      else if (word === 'default') entries.set(null, (entry = new Map()));
      field = field === '' && word !== 'default' ? word : '';
    }
  }
  return entries;
}

/** pip passes over a file that it may not read. */
function readIfReadable(path: string): string | undefined {
  try {
    return decodeText(readFileSync(path), path).text;
  } catch {
    return undefined;
  }
}
