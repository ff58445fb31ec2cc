import { createHash } from 'node:crypto';
import { basename, dirname, join } from 'node:path';
import { groupBy } from '../../../collections.js';
import { type BundleContents, type BundleRequest, PACKAGES, SOURCES } from '../../../model/bundle.js';
import type { Context } from '../../../model/context.js';
import { hexOf } from '../../../model/hashes.js';
import { isPinned, type Requirement, type SetOption } from '../../../model/requirement.js';
import { placeKey, type VcsSource } from '../../../model/source.js';
import { underPackage } from '../../../model/under.js';
import { someOf } from '../../../text/wording.js';
import { hasOption, type Job } from '../resolve/job.js';
import { type Copy, PinTree } from '../tree/tree.js';
import { edgesOfCopy, findGaps, incomplete, meetsEdge } from '../tree/unmet.js';
import { loadWholeSet } from './whole-set.js';

/** Gathers the tarballs of a frozen set. Repositories, URLs and folders become fixed copies, named by path. */
export async function bundle(request: BundleRequest, projectDir: string, context: Context): Promise<void> {
  const { dir, kept, set } = request;
  const findLinks = kept.flatMap((value): SetOption[] =>
    basename(dirname(value)) === PACKAGES ? [{ name: 'find-links', value, remote: false }] : [],
  );
  const reused = new Map<string, string>();
  const requirements = set.requirements.map((line) => fromEarlierRun(line, request, reused));
  const loading = { context, settings: request, everyPlatform: false };
  const { tree, job } = await loadWholeSet(
    { ...set, requirements, options: [...set.options, ...findLinks] },
    projectDir,
    loading,
  );

  const files: BundleContents['files'] = new Map();
  const hosts = new Map([['', '']]);
  for (const copy of tree.copies)
    if (copy.editable && copy.under === '') hosts.set(tree.hostOf(copy) ?? '\0', copy.name);
  const pins: Copy[] = [];
  for (const copy of tree.copies) {
    const under = hosts.get(copy.under) ?? copy.under;
    if (!copy.editable) hosts.set(tree.hostOf(copy) as string, underPackage(under, copy.name));
    const fixed: Copy = {
      ...copy,
      under,
      editable: false,
      folder: undefined,
      isForeignFolder: undefined,
      requirement: undefined,
    };
    pins.push(fixed);
    if (!job.applies(copy.marker)) continue;
    const content = copy.content ?? (await job.fetcher.contentOf(fixed));
    const path =
      (copy.source.kind === 'path' && reused.get(copy.source.path)) || freePath(copy, content.integrity, files);
    files.set(path, { hash: content.integrity, read: () => job.fetcher.store.tarballOf(content) });
    Object.assign(fixed, { manifest: content.manifest, hashes: [content.integrity] });
    if (copy.source.kind !== 'registry') fixed.source = { kind: 'path', path: join(dir, path) };
  }
  settleEdges(pins, job);
  const unbuilt = tree.copies.filter(({ content }) => content?.build === 'skipped').map(({ name }) => name);
  if (unbuilt.length > 0)
    context.reporter.warn(`bundled unbuilt, and may not work: ${someOf(unbuilt)}`, {
      hint: `to build, add \`--allow-scripts ${unbuilt.join(',')}\``,
    });
  await request.store({ set: { pins, options: set.options.filter(({ name }) => name === 'legacy-peer-deps') }, files });
}

/** A commit's tarball bears a mark of where it came from, so that a later run need not ask the repository again. */
function markOf(source: VcsSource, isBuilt: boolean | undefined): string {
  return createHash('sha256')
    .update(`${placeKey(source)} ${source.revision?.toLowerCase()} ${isBuilt === true}`)
    .digest('hex')
    .slice(0, 16);
}

function fromEarlierRun(
  line: Requirement,
  { kept, allowScripts }: BundleRequest,
  reused: Map<string, string>,
): Requirement {
  const { source } = line;
  if (source.kind !== 'vcs' || !isPinned(line) || line.constraint || line.name === null) return line;
  const ending = `+${markOf(source, line.allowScripts || allowScripts?.includes(line.name))}.tgz`;
  const path = kept.find((file) => file.endsWith(ending));
  if (!path) return line;
  reused.set(path, `${SOURCES}/${basename(path)}`);
  return { ...line, editable: false, source: { kind: 'path', path }, override: true };
}

/** Named as `npm pack` would, unless another package has that name on a file system that ignores case. */
function freePath(
  { packageName, version, source, allowScripts }: Copy,
  integrity: string,
  files: BundleContents['files'],
): string {
  const stem = `${packageName
    .replace('@', '')
    .replace('/', '-')
    .replace(/[^\w.-]/g, '_')}-${version ?? '0.0.0'}`;
  const marked = `${stem}+${source.kind === 'vcs' ? markOf(source, allowScripts) : hexOf(integrity).slice(0, 16)}.tgz`;
  if (source.kind !== 'registry') return `${SOURCES}/${marked}`;
  const plain = `${PACKAGES}/${stem}.tgz`;
  const rival = files.get(plain);
  return stem === stem.toLowerCase() && (!rival || rival.hash === integrity) ? plain : `${PACKAGES}/${marked}`;
}

/** A dependent that names a repository now gets its tarball, and a linked folder now needs its dependencies pinned. */
function settleEdges(pins: Copy[], job: Job): void {
  const tree = new PinTree(
    pins.filter((pin) => job.applies(pin.marker)),
    job.dir,
  );
  for (const copy of tree.copies) if (copy.source.kind === 'path') copy.override = false;
  for (const copy of tree.copies) {
    for (const edge of edgesOfCopy(copy, false)) {
      const found = tree.lookUp(copy, edge.name);
      if (found?.source.kind === 'path' && !meetsEdge(edge, found)) found.override = true;
    }
  }
  const foreign = groupBy(
    pins.filter((pin) => !job.applies(pin.marker)),
    ({ name }) => name,
  );
  const gaps = findGaps(tree, { foreign, legacyPeerDeps: hasOption(job, 'legacy-peer-deps'), dev: false });
  if (gaps.length > 0)
    throw incomplete(
      gaps,
      'a folder outside the environment keeps its own dependencies: move it inside, or pin them, and freeze again',
    );
}
