// A frozen file lists no dependencies, so a walk through it reads the manifest of each package that it reaches.
import { realPath } from '../../../disk/files.js';
import { type FreezeError, placed, unlessExpected } from '../../../model/errors.js';
import { isSamePackage } from '../../../model/package.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { isWithin } from '../../../text/paths.js';
import { linkedManifest } from '../manifest/linked.js';
import { intactManifest, versionOf } from '../manifest/manifest.js';
import { readDirectReference } from '../resolve/direct-references.js';
import type { Job } from '../resolve/job.js';
import { noSuchVersion } from '../registry/registry.js';
import { type Node, slotOf } from '../tree/node.js';
import { treeOf } from '../tree/tree.js';
import type { Selection } from './walk.js';

interface Reading {
  job: Job;
  /** What the environment has, where that has been read. */
  installed: readonly Node[];
  /** This platform's tarballs are needed anyway, so the registry is not asked for their manifests. */
  downloads: boolean;
  asksAboutOtherPlatforms: boolean;
}

/** A pin for a local folder, with what the disk says of that folder. The folder may be absent. */
export function withLinkedFolder(pin: Node, dir: string): Node {
  if (!pin.editable || pin.source.kind !== 'path') return pin;
  const folder = realPath(pin.source.path);
  return { ...pin, folder, isExternal: !isWithin(dir, folder), manifest: pin.manifest ?? linkedManifest(folder) };
}

/** Reads a URL, archive or repository. Nothing is checked out or built, since the package may not be needed. */
export function readWithoutBuilding(
  line: Requirement,
  { job, installed }: Pick<Reading, 'job' | 'installed'>,
): Promise<Node> {
  const earlier = { nodes: installed, isFreed: () => false };
  return readDirectReference({ ...line, allowScripts: false }, earlier, { ...job, checkouts: undefined, settings: {} });
}

/** Takes a manifest from the installed copy, or else from the store, or else from the package's source. */
export function manifestReader(pins: readonly Node[], reading: Reading): Selection['manifestOf'] {
  const { dir, fetcher, applies } = reading.job;
  const local = pins.filter(({ marker }) => applies(marker));
  const tree = treeOf(dir, local);
  const installed = new Map(reading.installed.map((node) => [slotOf(node), node]));
  const optional = fetcher.registry.withoutRetries();
  let isReachable = reading.asksAboutOtherPlatforms;

  const onDisk = (pin: Node): Node['manifest'] => {
    const old = installed.get(slotOf(pin));
    if (old && isSamePackage(old, pin)) return old.manifest;
    const node = pin.source.kind === 'registry' ? tree.get(pin.name, pin.under) : undefined;
    const manifest = node && intactManifest(tree.pathOf(node));
    return manifest?.name === pin.packageName && versionOf(manifest) === pin.version ? manifest : undefined;
  };
  const ofRelease = async (pin: Node): Promise<Node['manifest']> => {
    const found = await (reading.downloads ? fetcher.contentOf(pin) : fetcher.withManifest(pin));
    if (!found) throw placed(noSuchVersion(pin), pin.requirement?.place);
    return found.manifest;
  };
  // An install can do without another platform's manifest, so it does not wait for a registry that fails.
  const ofOtherPlatform = async ({ packageName, version }: Node): Promise<Node['manifest']> => {
    try {
      return (
        (await optional.keptManifest(packageName, version as string)) ??
        (await optional.manifest(packageName, version as string))
      );
    } catch (error) {
      unlessExpected(error);
      isReachable &&= (error as FreezeError).code !== 'network';
      return undefined;
    }
  };

  return async (pin, { isInstalled }) => {
    const { source, editable, requirement } = pin;
    if (editable && source.kind === 'path') return undefined;
    const known = onDisk(pin);
    if (known) return known;
    if (source.kind !== 'registry')
      return isInstalled && requirement ? (await readWithoutBuilding(requirement, reading)).manifest : undefined;
    if (!isPinned(pin)) return undefined;
    if (isInstalled) return ofRelease(pin);
    return isReachable ? ofOtherPlatform(pin) : undefined;
  };
}
