// A package's folder does not say which tarball or commit it came from. The files that installers leave behind do.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { lstatIfPresent, readJsonIfIntact, readTextIfPresent } from '../../../disk/files.js';
import { unlessExpected } from '../../../model/errors.js';
import type { Package } from '../../../model/package.js';
import type { Source } from '../../../model/source.js';
import { isRecord, recordOf, stringOf } from '../../../parser/values.js';
import { posixRelative } from '../../../text/paths.js';
import { nameOfFolder, patchesOfEntry } from '../lockfiles/nodes.js';
import { sourceOfResolved } from '../lockfiles/resolved.js';
import { hashesIn, type Manifest, versionOf } from '../manifest/manifest.js';
import { isBelow } from '../manifest/modules.js';
import { sourceOfSpec } from '../syntax/spec.js';
import type { EnvironmentRecord } from './record.js';
import type { DiskNode } from './scan.js';

/** What one file says of a package on disk; undefined where it says nothing, or disagrees with the disk. */
export type HintSource = (node: DiskNode) => Package | undefined;

export function agreesWithDisk(hint: Package | undefined, node: DiskNode): hint is Package {
  if (!hint) return false;
  const isRelease = hint.source.kind === 'registry';
  if (isRelease && hint.packageName.toLowerCase() !== node.packageName.toLowerCase()) return false;
  return node.version === null || hint.version === node.version || (hint.version === null && !isRelease);
}

/** A package's folder as lockfiles spell it; empty outside the environment. */
export function folderKey({ folder }: DiskNode, dir: string): string {
  return isBelow(dir, folder) ? posixRelative(dir, folder) : '';
}

/** `node_modules/.package-lock.json`, in which npm lists what it has installed. */
export interface HiddenLockfile {
  /** By folder. */
  packages: Record<string, unknown>;
  writtenAt: number;
}

export function readHiddenLockfile(dir: string): HiddenLockfile {
  const file = join(dir, 'node_modules', '.package-lock.json');
  const packages = recordOf(readJsonIfIntact<Manifest | null>(file)?.packages);
  return { packages, writtenAt: lstatIfPresent(file)?.mtimeMs ?? 0 };
}

/** The hidden lockfile's entries are looked up one by one, since its edges would only repeat the disk's. */
export function hiddenLockfileHints({ packages: entries }: HiddenLockfile, dir: string): HintSource {
  return (node) => {
    const folder = folderKey(node, dir);
    const entry = folder ? entries[folder] : undefined;
    if (!isRecord(entry) || entry.link) return undefined;
    const source = recordedSource(stringOf(entry.resolved), dir);
    const hint = source && {
      packageName: stringOf(entry.name) ?? nameOfFolder(folder),
      version: versionOf(entry),
      source,
      hashes: hashesIn(entry.integrity),
      patches: patchesOfEntry(entry, dir),
    };
    return agreesWithDisk(hint, node) ? hint : undefined;
  };
}

export function recordHints(record: EnvironmentRecord | undefined): HintSource {
  return (node) => {
    const recorded = record?.installed.get(node.folder);
    return !recorded?.editable && agreesWithDisk(recorded, node) ? recorded : undefined;
  };
}

/** npm 6 and older wrote into each manifest. A path there may be the publisher's, and counts only if it exists. */
export function oldManifestHints(dir: string): HintSource {
  return ({ packageName, version, manifest }) => {
    const resolved = stringOf(manifest._resolved);
    if (!resolved) return undefined;
    const { _id, _integrity } = manifest;
    // A package that was published again from an installed copy still has that copy's fields.
    const isOwn = _id === undefined || _id === `${stringOf(manifest.name)}@${stringOf(manifest.version)}`;
    const source = isOwn ? recordedSource(resolved, dir) : undefined;
    if (!source || (source.kind === 'path' && !existsSync(source.path))) return undefined;
    return { packageName, version, source, hashes: hashesIn(_integrity) };
  };
}

/**
 * Yarn 1 and Bun note what they really installed. A repository can move to another commit and keep its version, so
 * nothing else shows that their lockfile has run ahead of the disk.
 */
export function installedCommitTest(dir: string): (node: DiskNode, commit: string) => boolean {
  let addresses: string[] | null | undefined;
  return (node, commit) => {
    const tag = readTextIfPresent(join(node.folder, '.bun-tag'));
    const tagged = tag && /[0-9a-f]{7,}$/.exec(tag.trim())?.[0];
    if (tagged) return commit.startsWith(tagged);
    addresses ??= yarnAddresses(dir);
    return addresses?.some((address) => address.includes(commit)) ?? true;
  };
}

function yarnAddresses(dir: string): string[] | null {
  const entries = readJsonIfIntact<Manifest | null>(join(dir, 'node_modules', '.yarn-integrity'))?.lockfileEntries;
  return isRecord(entries) ? Object.values(entries).map(String) : null;
}

function recordedSource(resolved: string | null, dir: string): Source | undefined {
  try {
    return resolved && /^(?:file:|\/|[a-z]:\\)/i.test(resolved)
      ? sourceOfSpec(resolved, dir)
      : sourceOfResolved(resolved);
  } catch (error) {
    return unlessExpected(error);
  }
}
