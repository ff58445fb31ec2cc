// A package of the store with its patches applied. The store keeps only what was published, so the result is in memory.
import { posix } from 'node:path';
import type { Context } from '../../../model/context.js';
import { unlessExpected } from '../../../model/errors.js';
import { type Pin, pinLabel } from '../../../model/pin.js';
import { recordOf } from '../../../parser/values.js';
import { type PatchFile, patchFilesOf } from '../../../template/patch.js';
import { type Manifest, parseManifest, readManifest, runsScripts } from '../manifest/manifest.js';
import { applyPatches } from '../patch/apply.js';
import { type Changes, folderReader, foldersOf, type PackageFile, type ReadFile, withChanges } from '../patch/files.js';
import { binsOf } from './bins.js';
import { bundledPackages } from './bundled.js';
import type { Fetcher } from './fetcher.js';
import type { Content, Store } from './store.js';
import { readTarball } from './tar-entries.js';

/** The content that a pin installs, which is the store's own unless the pin has patches. */
export async function patchedContent(
  pin: Pin,
  content: Content,
  { fetcher, context }: { fetcher: Fetcher; context: Context },
): Promise<Content> {
  if (!pin.patches?.length) return content;
  const patches = await patchFilesOf(pin, context);
  return withPatches(await fetcher.repair(pin, content), patches, { pin, store: fetcher.store });
}

/** Commands and scripts follow the patched `package.json`. Dependencies do not, since no package manager resolves them anew. */
function withPatches(
  content: Content,
  patches: readonly PatchFile[],
  { pin, store }: { pin: Pin; store: Store },
): Content {
  const { changes, read } = changesOf(content, patches, { pin, store });
  const files = [...new Set([...content.files, ...changes.keys()])].filter((path) => changes.get(path) !== null);
  const patchedManifest = changes.get('package.json');
  const manifest = (patchedManifest ? manifestOf(patchedManifest) : readManifest(content.dir)) as Manifest;
  const declared = binsOf(manifest, (folder) => files.filter((path) => path.startsWith(`${folder}/`)));
  const bins = Object.fromEntries(Object.entries(declared).filter(([, file]) => files.includes(file)));
  const commands = Object.values(bins).filter(
    (path) => changes.has(path) || !Object.values(content.bins).includes(path),
  );
  return {
    ...content,
    files,
    folders: [...new Set(files.flatMap(foldersOf))],
    patchedManifest: manifest,
    bins,
    binsOnceBuilt: recordOf(manifest.scripts).preinstall ? declared : undefined,
    hasScripts:
      runsScripts(manifest, () => files.includes('binding.gyp')) ||
      bundledPackages(content.dir, files).some((one) => one.hasScripts),
    changes: new Map([...changes, ...commands.map((path) => [path, runnable(read(path) as PackageFile)] as const)]),
  };
}

/** The store has a `.gitignore` as `.npmignore`, as npm does. A patch that names it gets it back from the tarball. */
function changesOf(
  content: Content,
  patches: readonly PatchFile[],
  { pin, store }: { pin: Pin; store: Store },
): { changes: Changes; read: ReadFile } {
  const namesIgnoreFile = patches.some(({ text }) => text.includes('.gitignore'));
  const ignoreFiles = namesIgnoreFile ? ignoreFilesIn(store.tarballOf(content), pin.name) : undefined;
  const [inStore, listed] = [folderReader(content.dir), new Set(content.files)];
  const read: ReadFile = (path) => (listed.has(path) ? inStore(path) : ignoreFiles?.get(path));
  const objectTo = (path: string, file: PackageFile | null): string | undefined =>
    path === 'package.json' && !(file && manifestOf(file))
      ? 'it would have no package.json that can be read'
      : undefined;
  const names = [pin.packageName, pin.name];
  const changes = new Map(applyPatches(patches, { label: pinLabel(pin), names, files: content.files, read, objectTo }));
  for (const path of ignoreFiles?.keys() ?? []) {
    const renamed = path.replace(/\.gitignore$/, '.npmignore');
    if (changes.has(path) && !changes.has(renamed) && !ignoreFiles?.has(renamed)) changes.set(renamed, null);
  }
  return { changes, read: withChanges(read, changes) };
}

function ignoreFilesIn(tarball: Buffer, label: string): Map<string, PackageFile> {
  const files = new Map<string, PackageFile>();
  readTarball(tarball, label, (path, isExecutable) => {
    const isWanted = ['.gitignore', '.npmignore'].includes(posix.basename(path));
    const chunks: Uint8Array[] = [];
    return {
      write: (chunk) => void (isWanted && chunks.push(chunk)),
      end: () => void (isWanted && files.set(path, { bytes: Buffer.concat(chunks), isExecutable })),
    };
  });
  return files;
}

function manifestOf({ bytes }: PackageFile): Manifest | undefined {
  try {
    return parseManifest(bytes.toString(), 'package.json');
  } catch (error) {
    return unlessExpected(error);
  }
}

/** A carriage return would become part of the interpreter's name. */
function runnable({ bytes }: PackageFile): PackageFile {
  return {
    bytes: Buffer.from(bytes.toString('latin1').replace(/^(#![^\n]*)\r\n/, '$1\n'), 'latin1'),
    isExecutable: true,
  };
}
