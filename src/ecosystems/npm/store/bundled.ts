import { join } from 'node:path';
import { bundledNames, intactManifest, type Manifest, runsScripts } from '../manifest/manifest.js';
import { binsOf } from './bins.js';

interface BundledPackage {
  /** The path is relative to the package that bundles this one. */
  folder: string;
  manifest: Manifest;
  hasScripts: boolean;
}

const BUNDLED_MANIFEST = /^(?:node_modules\/(?:@[^/]+\/)?[^/]+\/)+package\.json$/;

/** The packages in a tarball's own `node_modules`, nested ones first. npm builds and links them only in a declared bundle. */
export function bundledPackages(dir: string, files: readonly string[]): BundledPackage[] {
  const folders = files.filter((file) => BUNDLED_MANIFEST.test(file)).map((file) => file.replace(/\/[^/]+$/, ''));
  if (folders.length === 0 || bundledNames(intactManifest(dir) ?? {}).length === 0) return [];
  return folders
    .sort((a, b) => b.split('/node_modules/').length - a.split('/node_modules/').length)
    .flatMap((folder) => {
      const manifest = intactManifest(join(dir, folder));
      return manifest
        ? { folder, manifest, hasScripts: runsScripts(manifest, () => files.includes(`${folder}/binding.gyp`)) }
        : [];
    });
}

/** The names at the top of a tarball's declared bundle; undefined if it declares none. */
export function namesInBundle({
  manifest,
  folders,
}: {
  manifest: Manifest;
  folders: readonly string[];
}): string[] | undefined {
  if (bundledNames(manifest).length === 0) return undefined;
  return folders.flatMap((folder) => /^node_modules\/((?:@[^/]+\/)?[^/@.][^/]*)$/.exec(folder)?.[1] ?? []);
}

/** The commands of bundled packages, which their parent's scripts may call: each link's path, and its file's. */
export function bundledBins(dir: string, files: readonly string[]): Record<string, string> {
  const links: Record<string, string> = {};
  for (const { folder, manifest } of bundledPackages(dir, files)) {
    const modules = folder.replace(/\/(?:@[^/]+\/)?[^/]+$/, '');
    const listFiles = (inner: string): string[] =>
      files.filter((file) => file.startsWith(`${folder}/${inner}/`)).map((file) => file.slice(folder.length + 1));
    for (const [command, target] of Object.entries(binsOf(manifest, listFiles))) {
      const link = `${modules}/.bin/${command}`;
      if (files.includes(`${folder}/${target}`) && !files.includes(link)) links[link] ??= `${folder}/${target}`;
    }
  }
  return links;
}
