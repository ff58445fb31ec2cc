import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { realPath } from '../disk/files.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { unsetVariable, variablesIn } from '../model/variables.js';
import { percentDecoded } from '../text/percent-encoding.js';

/** The file that a line's path or `file:` URL names, starting at `dir`. */
export function localPath(dir: string, reference: string): string {
  if (/^file:/i.test(reference)) return pathOfFileUrl(dir, reference);
  if (/^[a-z][a-z0-9+.-]+:\/\/|\0/i.test(reference)) throw unreadable(reference);
  const at = (path: string): string => (path.startsWith('~/') ? join(homedir(), path.slice(2)) : resolve(dir, path));
  if (!reference.includes('\\')) return at(reference);
  return (
    backslashReadings(reference)
      .map(at)
      .find((path) => existsSync(path)) ?? at(reference.replaceAll('\\', '/'))
  );
}

/** The ways to read a path's backslashes: as part of a name, as Windows separators, or as pip's escapes. */
export function backslashReadings(reference: string): string[] {
  return [...new Set([reference, reference.replaceAll('\\', '/'), reference.replace(/\\(\W)/g, '$1')])];
}

/** Returns the path, or throws if it is missing and names an unset variable. A folder may really be named `${X}`. */
export function existingPath(path: string): string {
  const unset = existsSync(path) ? undefined : variablesIn(path).find((name) => !process.env[name]);
  if (unset) throw unsetVariable(unset);
  return path;
}

/** `file:lib` and `file://../lib` are relative, which no URL can be, and `file://host/share` is a Windows share. */
function pathOfFileUrl(dir: string, url: string): string {
  const written = url.replace(/^file:(?:\/\/(?=\.)|\/\/(?:localhost)?(?=\/|[a-z]:))?/i, '');
  const path = process.platform === 'win32' ? written.replace(/^\/(?=[a-z]:)/i, '') : written;
  const literal = localPath(dir, path.replace(/^(?=file:)/i, './'));
  // npm does not decode `%` escapes, so the literal path is tried first.
  if (!path.includes('%') || existsSync(literal)) return literal;
  const decoded = percentDecoded(path);
  if (decoded.includes('\0')) throw unreadable(url);
  return resolve(dir, decoded);
}

function unreadable(reference: string): FreezeError {
  return new FreezeError('file', `cannot read ${reference}`, { hint: 'name a file, or an http or https URL' });
}

/** Where local paths start in an ecosystem whose paths do not start at their file. */
export function baseDirOf({ project, cwd }: Context): string {
  return realPath(project?.dir ?? cwd);
}
