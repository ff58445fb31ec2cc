import { existsSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import { readJsonIfIntact, readTextIfPresent } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import type { Source } from '../../../model/source.js';
import { hashesOf, nameOfFolder } from '../lockfiles/nodes.js';
import { sourceOfResolved } from '../lockfiles/resolved.js';
import { isRecord, type Manifest, stringOf, versionOf } from '../manifest/manifest.js';
import { sourceOfEdge } from '../tree/edge-check.js';
import type { PackageNode } from '../tree/graph.js';
import type { EnvironmentRecord } from './record.js';
import type { DiskNode } from './scan.js';

/** What a package's own folder cannot tell. */
export type Hint = Pick<PackageNode, 'name' | 'version' | 'source' | 'hashes'> &
  Partial<Pick<PackageNode, 'patched' | 'checksum'>>;

/** A file that an installer left. It answers only where it agrees with the disk. */
export type Witness = (node: DiskNode) => Hint | undefined;

export function agreeing<T extends Hint>(hint: T | undefined, node: DiskNode): T | undefined {
  if (!hint) return undefined;
  const isFixedSource = hint.source.kind !== 'registry';
  if (!isFixedSource && hint.name.toLowerCase() !== node.name.toLowerCase()) return undefined;
  const isUnversioned = node.version === null || (hint.version === null && isFixedSource);
  return isUnversioned || hint.version === node.version ? hint : undefined;
}

/** A package's folder as lockfiles spell it; empty outside the environment. */
export function folderKey({ folder }: DiskNode, dir: string): string {
  const start = dir.endsWith(sep) ? dir : dir + sep;
  return folder.startsWith(start) ? folder.slice(start.length).replaceAll(sep, '/') : '';
}

/** npm's hidden lockfile. Its entries are looked up one by one, since its edges would only repeat the disk's. */
export function hiddenLockfile(dir: string): Witness {
  const entries = readJsonIfIntact<Manifest | null>(join(dir, 'node_modules', '.package-lock.json'))?.packages;
  return (node) => {
    const folder = folderKey(node, dir);
    const entry = isRecord(entries) && folder ? entries[folder] : undefined;
    if (!isRecord(entry) || entry.link) return undefined;
    const source = recordedSource(stringOf(entry.resolved), dir);
    const name = stringOf(entry.name) ?? nameOfFolder(folder);
    const facts = { version: versionOf(entry), hashes: hashesOf(entry.integrity), patched: Boolean(entry.patched) };
    return source && agreeing({ name, source, ...facts }, node);
  };
}

export function installRecord(record: EnvironmentRecord | undefined, dir: string): Witness {
  const pins = new Map(record?.pins.flatMap((pin) => (pin.at ? [[resolve(dir, pin.at), pin]] : [])));
  return (node) => {
    const pin = pins.get(node.folder);
    return pin && !pin.editable ? agreeing({ ...pin, name: pin.packageName }, node) : undefined;
  };
}

/** npm 6 and older wrote into each manifest. A path there may be its publisher's. */
export function oldManifest(dir: string): Witness {
  return ({ name, version, resolved, integrity }) => {
    const source = resolved ? recordedSource(resolved, dir) : undefined;
    if (!source || (source.kind === 'path' && !existsSync(source.path))) return undefined;
    return { name, version, source, hashes: hashesOf(integrity) };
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
      ? sourceOfEdge(resolved, dir)
      : sourceOfResolved(resolved);
  } catch (error) {
    if (error instanceof FreezeError) return undefined;
    throw error;
  }
}
