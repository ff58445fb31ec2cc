import { join } from 'node:path';
import { declaresInstallScripts, intactManifest, type Manifest } from '../manifest/manifest.js';
import { binsOf } from './bins.js';

interface BundledPackage {
  /** Its folder, from that of the package that bundles it. */
  home: string;
  manifest: Manifest;
  hasScripts: boolean;
}

const BUNDLED_MANIFEST = /^(?:node_modules\/(?:@[^/]+\/)?[^/]+\/)+package\.json$/;

/** The packages in a tarball's own `node_modules`, nested ones before their hosts. */
export function bundledPackages(dir: string, files: readonly string[]): BundledPackage[] {
  const homes = files.filter((file) => BUNDLED_MANIFEST.test(file)).map((file) => file.replace(/\/[^/]+$/, ''));
  return homes
    .sort((a, b) => b.split('/node_modules/').length - a.split('/node_modules/').length)
    .flatMap((home) => {
      const manifest = intactManifest(join(dir, home));
      return manifest
        ? { home, manifest, hasScripts: runsScripts(manifest, files.includes(`${home}/binding.gyp`)) }
        : [];
    });
}

/** npm builds a package that has a `binding.gyp` although no script says so. */
export function runsScripts(manifest: Manifest, hasBindingGyp: boolean): boolean {
  return declaresInstallScripts(manifest) || (hasBindingGyp && manifest.gypfile !== false);
}

/** The commands of bundled packages, which their host's scripts may call: each link's path, and its file's. */
export function bundledBins(dir: string, files: readonly string[]): Record<string, string> {
  const links: Record<string, string> = {};
  for (const { home, manifest } of bundledPackages(dir, files)) {
    const modules = home.replace(/\/(?:@[^/]+\/)?[^/]+$/, '');
    for (const [command, target] of Object.entries(binsOf(manifest, () => []))) {
      const link = `${modules}/.bin/${command}`;
      if (files.includes(`${home}/${target}`) && !files.includes(link)) links[link] ??= `${home}/${target}`;
    }
  }
  return links;
}
