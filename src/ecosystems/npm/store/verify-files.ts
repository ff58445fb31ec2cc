// `check --files`: compares installed packages with their tarballs, as their patches leave those.
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import type { FileProblem } from '../../../model/ecosystem.js';
import type { Pin } from '../../../model/pin.js';
import { isPinned, type SetOption } from '../../../model/requirement.js';
import { posixRelative } from '../../../text/paths.js';
import { filesIn } from '../manifest/modules.js';
import { type Changes, folderReader } from '../patch/files.js';
import { BUN_TAG } from '../patch/package-paths.js';
import { Fetcher } from './fetcher.js';
import { patchedContent } from './patched.js';
import { readTarball } from './tar-entries.js';

const NESTED_FOLDER = /^node_modules\/(?:@[^/]+\/)?[^/]+/;

/** The tarball counts and not the store's files, since a hard link may have carried an edit into the store. */
export async function verifyFiles(
  pins: readonly Pin[],
  { dir, options, context }: { dir: string; options: readonly SetOption[]; context: Context },
): Promise<FileProblem[]> {
  const fetcher = new Fetcher(
    context,
    options.filter(({ remote }) => !remote),
  );
  const copies = pins.filter((pin) => pin.folder && !pin.editable && isPinned(pin));
  const folders = new Set(copies.map(({ folder }) => folder));
  let done = 0;
  context.reporter.progress('Comparing files', 0, copies.length);
  const problems = await mapLimited(copies, 16, async (pin) => {
    const content = await fetcher.contentOf(pin);
    context.reporter.progress(`Comparing ${pin.name}`, ++done, copies.length);
    if (content.build) {
      context.reporter.notice(`the files of ${pin.name} are not compared, since its build makes them`);
      return [];
    }
    const folder = pin.folder as string;
    const { changes = new Map() } = await patchedContent(pin, content, { fetcher, context });
    // A nested pin may have taken the place of a folder of the tarball's.
    const found = compareFolder(folder, { tarball: fetcher.store.tarballOf(content), changes }, pin).filter(
      ([path]) => !folders.has(join(folder, NESTED_FOLDER.exec(path)?.[0] ?? path)),
    );
    return found.map(([path, problem]): FileProblem => ({
      name: pin.name,
      path: posixRelative(dir, join(folder, path)),
      problem,
    }));
  });
  return problems.flat();
}

function compareFolder(
  folder: string,
  { tarball, changes }: { tarball: Buffer; changes: Changes },
  { name, hasScripts }: Pin,
): [string, FileProblem['problem']][] {
  const problems = new Map<string, FileProblem['problem']>();
  const shipped = new Set<string>();
  readTarball(tarball, name, (path) => {
    const chunks: Uint8Array[] = [];
    const end = (): void => {
      if (changes.has(path)) return;
      // npm installs a `.gitignore` under another name, and what a package nests is the package manager's business.
      const names = [path, path.replace(/(?<=^|\/)\.gitignore$/, '.npmignore')];
      const present = names.find((one) => statSync(join(folder, one), { throwIfNoEntry: false })?.isFile());
      names.forEach((one) => shipped.add(one));
      problems.delete(path);
      if (!present && !path.startsWith('node_modules/')) problems.set(path, 'missing');
      if (present === path && !isSameFile(readFileSync(join(folder, path)), Buffer.concat(chunks)))
        problems.set(path, 'modified');
    };
    return { write: (chunk) => void chunks.push(chunk), end };
  });
  const read = folderReader(folder);
  for (const [path, file] of changes) {
    const installed = read(path);
    shipped.add(path);
    if (!file || !installed) {
      if (file ?? installed) problems.set(path, file ? 'missing' : 'extra');
    } else if (!isSameFile(installed.bytes, file.bytes) && !isSameFile(file.bytes, installed.bytes))
      problems.set(path, 'modified');
  }
  // A build adds files of its own, and Bun and patch-package leave notes.
  for (const path of hasScripts ? [] : filesIn(folder))
    if (!shipped.has(path) && !BUN_TAG.test(path) && path !== '.patch-package.json') problems.set(path, 'extra');
  return [...problems];
}

/** Installers take the carriage return out of a command's first line. */
function isSameFile(installed: Buffer, shipped: Buffer): boolean {
  if (installed.equals(shipped)) return true;
  return (
    shipped.subarray(0, 2).toString() === '#!' &&
    installed.toString('latin1') === shipped.toString('latin1').replace(/^(.*)\r\n/, '$1\n')
  );
}
