// A line that names a URL, a path or a repository does not say which package is there. This file finds out.
import { basename, join, resolve } from 'node:path';
import { lstatIfPresent, realPath, shownPath } from '../../../disk/files.js';
import { Address } from '../../../model/address.js';
import { CHECKOUTS_DIR } from '../../../model/checkout.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { pinOfRequirement } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { hasFixedRevision, samePlace, type VcsSource } from '../../../model/source.js';
import { stringOf } from '../../../parser/values.js';
import { existingPath } from '../../../template/local-path.js';
import { isWithin } from '../../../text/paths.js';
import { refuseOffline, withExport } from '../../../transaction/checkouts.js';
import { linkedManifest } from '../manifest/linked.js';
import { type Manifest, versionOf } from '../manifest/manifest.js';
import { manifestIn } from '../store/pack.js';
import { satisfies } from '../syntax/ranges.js';
import { isPackageName } from '../syntax/spec.js';
import type { Node } from '../tree/node.js';
import type { Job } from './job.js';

export interface Earlier {
  /** The packages that are installed, or that an earlier result pinned. */
  nodes: readonly Node[];
  /** Whether a package may move to a newer version for no other reason. */
  isFreed(name: string): boolean;
}

/** The line's node, with its name, version, revision and manifest. Nothing is checked out yet. */
export async function readDirectReference(line: Requirement, earlier: Earlier, job: Job): Promise<Node> {
  try {
    const allowScripts = line.allowScripts || job.settings.allowScripts?.includes(line.name ?? '');
    const node: Node = { ...pinOfRequirement(line, ''), version: null, allowScripts };
    const known = earlier.nodes.find(
      ({ editable, source, name, packageName }) =>
        editable === line.editable && samePlace(source, line.source) && (line.name ?? packageName) === name,
    );
    const isFreed = earlier.isFreed(line.name ?? known?.name ?? line.text);
    const kept = isFreed ? undefined : known;
    if (!line.editable) return await readArchive(await withCommit(node, kept, job), kept, { job, isFreed });
    if (line.source.kind === 'path') return linkedFolder(node, realPath(existingPath(line.source.path)), job.dir);
    const name = line.name ?? known?.name;
    if (job.checkouts && name) return { ...node, name, packageName: known?.packageName ?? name };
    const exported = await readRevision(node, keptRevision(line.source as VcsSource, kept), job);
    return job.checkouts ? { ...exported, source: line.source } : exported;
  } catch (error) {
    throw placed(error, line.place);
  }
}

/** Clones or moves the checkout of an editable whose line is not overridden. */
export async function checkOut(node: Node, earlier: Earlier, job: Job): Promise<Node> {
  const { source, name, requirement } = node;
  if (!node.editable || source.kind !== 'vcs' || !job.checkouts) return node;
  try {
    const linked = earlier.nodes.find((other) => other.editable && other.name === name && isCheckoutOf(source, other));
    // The user's own working copy is used for as long as it is what the line names, but is never moved.
    if (linked?.isExternal && [null, linked.checkout?.revision].includes(source.revision))
      return { ...linked, requirement };
    const existing = linked && !linked.isExternal && !job.settings.src ? linked.checkout?.root : undefined;
    const { folder, isNew, isReady, ...prepared } = await job.checkouts.prepare(name, source, {
      upgrade: earlier.isFreed(name),
      existing,
    });
    const moved = { ...node, folder, source: prepared.source, isNewCheckout: isNew };
    return isReady
      ? withManifest(moved, manifestIn(folder, source.url))
      : await readRevision(moved, prepared.source, job);
  } catch (error) {
    throw placed(error, requirement?.place);
  }
}

export function linkedFolder(node: Node, folder: string, dir: string): Node {
  if (folder !== dir && isWithin(realPath(join(dir, 'node_modules')), folder)) {
    throw new FreezeError('install', `${shownPath(folder)} lies inside node_modules, where an install may replace it`, {
      hint: 'move it out, and link it from there',
    });
  }
  const linked: Node = { ...node, source: { kind: 'path', path: folder }, folder, isExternal: !isWithin(dir, folder) };
  const manifest = linkedManifest(folder);
  // A line that names its link may lead to any folder, as a `link:` dependency may.
  if (!manifest && node.requirement?.name && lstatIfPresent(folder)?.isDirectory())
    return withManifest({ ...linked, lacksManifest: true }, {});
  return withManifest(linked, manifest ?? manifestIn(folder, shownPath(folder)), basename(folder));
}

function isCheckoutOf(source: VcsSource, { checkout }: Node): boolean {
  const subdirectory = source.vcs === 'svn' ? source.subdirectory : (checkout?.subdirectory ?? null);
  return (
    checkout?.remotes.some((url) =>
      samePlace({ ...source, url: new Address(url, 'metadata'), subdirectory }, source),
    ) ?? false
  );
}

async function withCommit(node: Node, known: Node | undefined, { context }: Job): Promise<Node> {
  if (node.source.kind !== 'vcs') return node;
  const source = keptRevision(node.source, known);
  let { revision } = source;
  if (!hasFixedRevision(source)) {
    refuseOffline(source, context);
    revision = await (await import('../../../vcs/index.js')).resolveRevision(source, context.signal);
  }
  const askedRevision = node.source.revision ?? undefined;
  return { ...node, source: { ...source, revision: revision?.toLowerCase() ?? null }, askedRevision };
}

async function readArchive(
  node: Node,
  known: Node | undefined,
  { job, isFreed }: { job: Job; isFreed: boolean },
): Promise<Node> {
  const { source } = node;
  // A path may hold another file by now. So may a URL with a secret, which the record leaves out.
  const mayDiffer = source.kind === 'path' || (source.kind === 'url' && /\?.*\*{4}/.test(String(source.url)));
  if (known?.manifest && !mayDiffer && JSON.stringify(known.source) === JSON.stringify(source))
    return withManifest(node, known.manifest);
  const { manifest, integrity } = await job.fetcher.contentOf(node, { refresh: isFreed });
  return withManifest({ ...node, integrity: source.kind === 'vcs' ? undefined : integrity }, manifest);
}

/** A branch stays at the commit that it was taken at, until it is upgraded. */
function keptRevision(source: VcsSource, known: Node | undefined): VcsSource {
  if (hasFixedRevision(source) || known?.source.kind !== 'vcs' || !hasFixedRevision(known.source)) return source;
  const asked = source.revision;
  const looksLikeBranch = asked === null || !/^v?\d|^[0-9a-f]{7,}$|\d\.\d/.test(asked);
  const isInRange = asked?.startsWith('semver:') && known.version && satisfies(known.version, asked.slice(7));
  // An environment records which branch or tag was asked for, and a frozen line does not.
  const isSameRequest = known.requirement
    ? looksLikeBranch
    : (known.askedRevision ?? null) === asked || (looksLikeBranch && known.askedRevision === known.source.revision);
  return isSameRequest || isInRange ? { ...source, revision: known.source.revision } : source;
}

/** Reads an editable's manifest from a throwaway copy, where its checkout must not be touched. */
function readRevision(node: Node, source: VcsSource, job: Job): Promise<Node> {
  return withExport(source, job.context, async (folder, revision) => {
    const read = withManifest({ ...node, source: { ...source, revision } }, manifestIn(folder, source.url));
    return { ...read, folder: node.folder ?? resolve(job.dir, CHECKOUTS_DIR, read.name) };
  });
}

function withManifest(node: Node, manifest: Manifest, folderName = ''): Node {
  const declared = stringOf(manifest.name) ?? node.requirement?.name ?? folderName;
  const name = node.requirement?.name ?? declared;
  if (!isPackageName(name)) {
    const hint = 'give it one: `name @ SOURCE`, or `#egg=name` on an editable';
    throw new FreezeError(
      'untrusted',
      `${node.requirement?.text} calls itself \`${name}\`, which is not a package name`,
      { hint },
    );
  }
  return {
    ...node,
    name,
    packageName: isPackageName(declared) ? declared : name,
    version: versionOf(manifest),
    manifest,
  };
}
