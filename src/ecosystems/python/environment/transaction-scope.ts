import { dirname, join } from 'node:path';
import { lstatIfPresent, readTextIfPresent, realPath } from '../../../disk/files.js';
import type { TransactionScope } from '../../../model/install.js';
import { isWithin, posixRelative } from '../../../text/paths.js';
import { parseRecord, recordFileOf } from './record.js';
import { entriesOf, type Site } from './site.js';

/** The journal's time lags behind a running install by a heartbeat, and by more on a busy machine. */
const SLACK_MS = 3000;

export function transactionScope(site: Site): TransactionScope {
  const sites = site.venv === undefined ? site.interpreter().sites : [];
  const mayChange = (path: string): boolean =>
    [site.prefix, ...sites].some((folder) => isWithin(realPath(folder), path));
  const timeOf = (path: string, field: 'mtimeMs' | 'ctimeMs'): number => lstatIfPresent(path)?.[field] ?? 0;
  return {
    stateDir: site.venv ?? sites[0] ?? site.dir,
    mayChange,
    wasChangedAfter: (time) =>
      metadataFolders(site).some((entry) => timeOf(join(entry, 'INSTALLER'), 'mtimeMs') > time + SLACK_MS),
    addedFiles: (since) =>
      filesOutsideSite(site).filter((file) => mayChange(file) && timeOf(file, 'ctimeMs') > since - SLACK_MS),
  };
}

/** The paths that an installer may replace: the site folders, and the commands and data files of what is installed. */
export function pathsToBackUp(site: Site): string[] {
  const { mayChange } = transactionScope(site);
  const commandFolder = dirname(site.executable());
  // A system's folder of commands is not backed up whole, since it is large and mostly holds other programs.
  const commands =
    site.venv === undefined
      ? []
      : entriesOf(commandFolder)
          .map((name) => join(commandFolder, name))
          .filter(isFile);
  return [...new Set([...site.ownFolders(), ...commands, ...filesOutsideSite(site).filter(mayChange)])];
}

function metadataFolders(site: Site): string[] {
  const folders = site.exists() ? site.ownFolders() : [];
  return folders.flatMap((folder) =>
    entriesOf(folder).flatMap((name) => (name.endsWith('.dist-info') ? join(folder, name) : [])),
  );
}

/** An installer that was killed has left the wheel's own RECORD, which lists no commands and has data files unmoved. */
function filesOutsideSite(site: Site): string[] {
  const entries = metadataFolders(site);
  if (entries.length === 0) return [];
  const { prefix } = site;
  const commandFolder = join(prefix, process.platform === 'win32' ? 'Scripts' : 'bin');
  const files = entries.flatMap((entry) => {
    const rows = readTextIfPresent(recordFileOf(entry))?.match(/^"?(?:\.\.[\\/]|[^/\n]+\.data\/).*/gm) ?? [];
    const listed = [...parseRecord(rows.join('\n'), entry).keys()].map((path) => {
      const [, kind, inner = ''] = /^[^/]+\.data\/(scripts|data)\/(.+)/.exec(posixRelative(dirname(entry), path)) ?? [];
      return kind ? join(kind === 'data' ? prefix : commandFolder, inner) : path;
    });
    const commands = commandsOf(entry).flatMap((name) =>
      [name, `${name}.exe`].map((file) => join(commandFolder, file)),
    );
    return [...listed, ...commands].filter((path) => !isWithin(dirname(entry), path));
  });
  return files.filter(isFile);
}

function commandsOf(entry: string): string[] {
  const sections = (readTextIfPresent(join(entry, 'entry_points.txt')) ?? '').split(/^(?=\[)/m);
  return sections
    .filter((section) => /^\[(?:console|gui)_scripts\]/.test(section))
    .flatMap((section) => section.match(/^[\w.+-]+(?=\s*=)/gm) ?? []);
}

function isFile(path: string): boolean {
  return lstatIfPresent(path)?.isDirectory() === false;
}
