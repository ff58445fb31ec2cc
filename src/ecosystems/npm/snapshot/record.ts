// `node_modules/.freeze.json`, in which an install notes what the disk cannot tell. It is only a hint: the disk wins.
import { join, resolve, sep } from 'node:path';
import { compareText, withFields } from '../../../collections.js';
import { readJsonIfIntact } from '../../../disk/files.js';
import { Address } from '../../../model/address.js';
import { FreezeError } from '../../../model/errors.js';
import type { Patch } from '../../../model/patch.js';
import { modificationsKey } from '../../../model/pin.js';
import { REGISTRY, type Source } from '../../../model/source.js';
import { posixRelative } from '../../../text/paths.js';
import { modulesOf } from '../manifest/modules.js';
import type { Platform } from '../syntax/platform.js';
import { type Node, slotOf } from '../tree/node.js';
import type { Tree, TreeDetails } from '../tree/tree.js';

/** Format 2 adds `patches`, `with` and `without`. A record that needs none of them is still written as format 1. */
const FORMAT = 2;

/** A node as the file stores it. Paths are relative to the environment, so that it can be moved. */
interface Entry extends Omit<Node, 'packageName'> {
  realName: string;
  /** The path of the package, or of its link. Absent for another platform's package. */
  at?: string;
}

interface Stored extends Pick<TreeDetails, 'isComplete' | 'legacyPeerDeps'> {
  format: number;
  /** The platform, as far as flags chose it. */
  platform: Partial<Platform>;
  pins: Entry[];
}

export interface EnvironmentRecord extends Omit<Stored, 'format' | 'pins'> {
  /** By the absolute path of each package or link. */
  installed: Map<string, Node>;
  otherPlatforms: Node[];
}

export function recordPath(dir: string): string {
  return join(dir, 'node_modules', '.freeze.json');
}

export function readRecord(dir: string): EnvironmentRecord | undefined {
  const stored = readJsonIfIntact<Stored | null>(recordPath(dir));
  if (stored && stored.format > FORMAT) {
    throw new FreezeError('environment', 'a newer version of freeze installed this environment', {
      place: { file: recordPath(dir) },
      hint: 'upgrade freeze',
    });
  }
  if (!Array.isArray(stored?.pins) || !stored.pins.every((pin) => pin?.source && Array.isArray(pin.hashes)))
    return undefined;
  const { platform, isComplete, legacyPeerDeps = false } = stored;
  const record: EnvironmentRecord = { platform, isComplete, legacyPeerDeps, installed: new Map(), otherPlatforms: [] };
  for (const { realName, at, ...entry } of stored.pins) {
    const node = withFields(entry, {
      packageName: realName,
      source: revived(entry.source, dir),
      patches: entry.patches && withSources(entry.patches, (source) => revived(source, dir)),
    });
    if (at) record.installed.set(absolutePath(at, dir), node);
    else record.otherPlatforms.push(node);
  }
  return record;
}

/** `resolve` is slow, and nearly every package lies plainly in the environment's own `node_modules`. */
function absolutePath(at: string, dir: string): string {
  const inside = /^node_modules(\/.*)/.exec(at)?.[1];
  return inside ? modulesOf(dir) + inside.replaceAll('/', sep) : resolve(dir, at);
}

export function recordedNodes(record: EnvironmentRecord | undefined): Node[] {
  return record ? [...record.installed.values(), ...record.otherPlatforms] : [];
}

export function formatRecord(tree: Tree, platform: Partial<Platform>): string {
  const { dir, nodes, details } = tree;
  const entryOf = (node: Node, at?: string): Entry => ({
    name: node.name,
    realName: node.packageName,
    version: node.version,
    source: portable(node.source, dir),
    editable: node.editable,
    under: node.under,
    hashes: node.hashes,
    patches: node.patches?.length ? withSources(node.patches, (source) => portable(source, dir)) : undefined,
    with: node.with?.length ? node.with.toSorted(compareText) : undefined,
    without: node.without?.length ? node.without.toSorted(compareText) : undefined,
    published: node.patches?.length ? node.published : undefined,
    marker: node.marker,
    at,
    direct: node.direct || undefined,
    askedBy: node.direct ? node.askedBy : undefined,
    override: node.override || undefined,
    built: node.built || undefined,
    hasScripts: at ? node.hasScripts : undefined,
    askedRevision: node.askedRevision,
    undeclared: at ? node.undeclared : undefined,
  });
  const pins = [
    ...nodes.map((node) => entryOf(node, posixRelative(dir, tree.pathOf(node)))),
    ...details.otherPlatforms.map((node) => entryOf(node)),
  ].sort((a, b) => compareText(slotOf(a), slotOf(b)));
  const { isComplete = true, legacyPeerDeps } = details;
  const format = pins.some(modificationsKey) ? FORMAT : 1;
  return JSON.stringify({ format, platform, isComplete, legacyPeerDeps, pins } satisfies Stored);
}

function withSources(patches: readonly Patch[], change: (source: Source) => Source): Patch[] {
  return patches.map(({ source, sha256 }) => ({ source: change(source) as Patch['source'], sha256 }));
}

function portable(source: Source, dir: string): Source {
  if (source.kind === 'path') return { kind: 'path', path: posixRelative(dir, source.path) };
  return source.kind === 'registry' ? REGISTRY : source;
}

/** Only the user's own lines bring a variable into a record, since any other `${` is stored escaped. */
function revived(source: Source, dir: string): Source {
  if (source.kind === 'path') return { kind: 'path', path: resolve(dir, source.path) };
  return 'url' in source ? { ...source, url: new Address(String(source.url), 'user') } : source;
}
