import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { sep } from 'node:path';

/** A command on Windows is three files: for sh, for cmd.exe and for PowerShell. */
export const SHIM_ENDINGS = ['', '.cmd', '.ps1'];

/** The file that the shims at `path` start, relative to their folder. Like `readlink`, this throws if there are none. */
export function shimTarget(path: string): string | undefined {
  return /"%(?:dp0%|~dp0)\\([^"]+)"\s+%\*/.exec(readFileSync(`${path}.cmd`, 'utf8'))?.[1]?.replaceAll('\\', sep);
}

/** Writes the shims at `path` that start `file`, which they name by a relative path. */
export function writeShims(file: string, path: string): Promise<void> {
  const cmdShim = createRequire(import.meta.url)('cmd-shim') as (file: string, path: string) => Promise<void>;
  return cmdShim(file, path);
}
