// Opens one of Python's lockfiles. A new format is a reader in this folder, and an entry here and in `lockfile-formats.ts`.
import { join } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import type { LockfileText, SnapshotRequest } from '../../../model/ecosystem.js';
import { FreezeError, placed } from '../../../model/errors.js';
import type { PinSet } from '../../../model/pin.js';
import { refuseConflictMarkers } from '../../../parser/conflict-markers.js';
import { decodeText } from '../../../parser/encoding.js';
import { parseJson } from '../../../parser/json.js';
import { Setting } from '../../../parser/setting.js';
import { parseToml } from '../../../parser/toml.js';
import { parsePyproject, PYPROJECT } from '../project/pyproject.js';
import { type LockfileFormat, lockfileFormatOf } from '../syntax/lockfile-formats.js';
import { MarkerAlgebra } from '../syntax/marker-algebra.js';
import { indexOptions } from './index-options.js';
import type { Lock, Lockfile } from './lockfile.js';
import { readPipfileLock } from './pipfile.js';
import { readPoetryLock } from './poetry.js';
import { readPylock } from './pylock.js';
import { pinsOfLock } from './to-pins.js';
import { readUvLock } from './uv.js';

/** Each format's reader, and how its file is written anew. */
const READERS: Record<LockfileFormat, [read: (lockfile: Lockfile) => Promise<Lock>, remedy: string]> = {
  'uv.lock': [readUvLock, 'run `uv lock`'],
  'poetry.lock': [readPoetryLock, 'run `poetry lock`'],
  'pylock.toml': [readPylock, 'have its tool write it again'],
  'Pipfile.lock': [readPipfileLock, 'run `pipenv lock`'],
};

/** The set that the lockfile's own tool installs. A damaged file is an error, never a smaller set. */
export async function readLockfile(source: LockfileText, request: SnapshotRequest, context: Context): Promise<PinSet> {
  const { name: file, dir } = source;
  const format = lockfileFormatOf(file, source.text) as LockfileFormat;
  const [read, remedy] = READERS[format];
  const lockfile: Lockfile = {
    file,
    dir,
    settings: parse(source, format, remedy),
    algebra: new MarkerAlgebra(),
    context,
    isForReview: request.ignoresLayout === true,
    async readManifest(name = PYPROJECT) {
      const bytes = await source.readSibling(name);
      const shown = shownPath(join(dir, name), context.cwd);
      return bytes && parsePyproject(decodeText(bytes, shown).text, { file: shown, dir });
    },
  };
  try {
    const set = pinsOfLock(await read(lockfile), lockfile);
    return { ...set, format, options: indexOptions(set.pins, { isToInstall: request.online, file, context }) };
  } catch (error) {
    throw placed(error, { file });
  }
}

function parse({ name: file, text }: LockfileText, format: LockfileFormat, remedy: string): Setting {
  const hint = `it may be cut short or badly merged: restore it from version control, or ${remedy}`;
  if (!/\S/.test(text)) throw new FreezeError('lockfile', 'the lockfile is empty', { place: { file, line: 1 }, hint });
  refuseConflictMarkers(text, file, `take one side of the merge, and then ${remedy}`);
  try {
    const value = format === 'Pipfile.lock' ? parseJson(text, file) : parseToml(text, file);
    return new Setting(value, { file, text, errors: { code: 'lockfile', hint } });
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    throw new FreezeError('lockfile', error.message, { place: error.place, hint });
  }
}
