import { basename, join, resolve } from 'node:path';
import { realPath, shownPath } from '../../../disk/files.js';
import { Address } from '../../../model/address.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { pinOfRequirement } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { hasFixedRevision, samePlace, type VcsSource } from '../../../model/source.js';
import { existingPath } from '../../../template/local-path.js';
import { isWithin } from '../../../text/paths.js';
import { refuseOffline } from '../../../transaction/checkouts.js';
import { type Manifest, stringOf, versionOf } from '../manifest/manifest.js';
import { manifestIn, withExport } from '../store/pack.js';
import { satisfies } from '../syntax/ranges.js';
import { isPackageName } from '../syntax/spec.js';
import type { Copy } from '../tree/tree.js';
import type { Job } from './job.js';

export interface Earlier {
  /** What is installed or was pinned. */
  copies: readonly Copy[];
  isFreed(name: string): boolean;
}

/** What a line that names a place stands for: its name, version, revision and manifest. Nothing is checked out yet. */
export async function identifyLocated(line: Requirement, earlier: Earlier, job: Job): Promise<Copy> {
  try {
    const copy: Copy = { ...pinOfRequirement(line, ''), version: null };
    const known = earlier.copies.find(
      (other) =>
        other.editable === line.editable &&
        samePlace(other.source, line.source) &&
        (line.name ?? other.packageName) === other.name,
    );
    const isFreed = earlier.isFreed(line.name ?? known?.name ?? line.text);
    if (line.name && job.settings.allowScripts?.includes(line.name)) copy.allowScripts = true;
    if (!line.editable) return await identifyFixed(copy, isFreed ? undefined : known, { job, isFreed });
    if (line.source.kind === 'path') return linkedFolder(copy, realPath(existingPath(line.source.path)), job);
    const name = line.name ?? known?.name;
    if (job.checkouts && name) return { ...copy, name, packageName: known?.packageName ?? name };
    const source = keptRevision(line.source as VcsSource, isFreed ? undefined : known);
    const looked = await lookAt(copy, source, job);
    return job.checkouts ? { ...looked, source: line.source } : looked;
  } catch (error) {
    throw placed(error, line.place);
  }
}

/** Clones or moves the checkout of an editable that has won its place. */
export async function checkOut(copy: Copy, earlier: Earlier, job: Job): Promise<Copy> {
  const { source, name } = copy;
  if (!copy.editable || source.kind !== 'vcs' || !job.checkouts) return copy;
  try {
    const linked = earlier.copies.find(
      (other) =>
        other.editable &&
        other.name === name &&
        other.checkout?.remotes.some((url) =>
          samePlace(
            {
              ...source,
              url: new Address(url, 'metadata'),
              subdirectory: source.vcs === 'svn' ? source.subdirectory : (other.checkout?.subdirectory ?? null),
            },
            source,
          ),
        ),
    );
    // The user's own working copy is used for as long as it is what the line names, but is never moved.
    if (linked?.isForeignFolder && [null, linked.checkout?.revision].includes(source.revision)) {
      return { ...linked, requirement: copy.requirement, at: undefined };
    }
    const existing = linked && !linked.isForeignFolder && !job.settings.src ? linked.checkout?.root : undefined;
    const prepared = await job.checkouts.prepare(name, source, { upgrade: earlier.isFreed(name), existing });
    const placedCopy = { ...copy, folder: prepared.folder, source: prepared.source, isNewCheckout: prepared.isNew };
    return prepared.isReady
      ? described(placedCopy, manifestIn(prepared.folder, source.url))
      : await lookAt(placedCopy, prepared.source, job);
  } catch (error) {
    throw placed(error, copy.requirement?.place);
  }
}

export function linkedFolder(copy: Copy, folder: string, { dir }: Pick<Job, 'dir'>): Copy {
  if (folder !== dir && isWithin(realPath(join(dir, 'node_modules')), folder)) {
    throw new FreezeError('install', `${shownPath(folder)} lies inside node_modules, where an install may replace it`, {
      hint: 'move it out, and link it from there',
    });
  }
  const linked = {
    ...copy,
    source: { kind: 'path', path: folder } as const,
    folder,
    isForeignFolder: !isWithin(dir, folder),
  };
  return described(linked, manifestIn(folder, shownPath(folder)), basename(folder));
}

async function identifyFixed(
  copy: Copy,
  known: Copy | undefined,
  { job, isFreed }: { job: Job; isFreed: boolean },
): Promise<Copy> {
  let fixed = copy;
  if (copy.source.kind === 'vcs') {
    let source = keptRevision(copy.source, known);
    if (!hasFixedRevision(source)) {
      refuseOffline(source, job.context);
      source = {
        ...source,
        revision: await (await import('../../../vcs/index.js')).resolveRevision(source, job.context.signal),
      };
    }
    fixed = {
      ...copy,
      source: { ...source, revision: source.revision?.toLowerCase() ?? null },
      askedRevision: copy.source.revision ?? undefined,
    };
  }
  // The record leaves out a URL's secrets, and one of those may choose the file.
  const isDoubtful =
    fixed.source.kind === 'path' || (fixed.source.kind === 'url' && /\?.*\*{4}/.test(String(fixed.source.url)));
  const isInstalled = known?.manifest && !isDoubtful && JSON.stringify(known.source) === JSON.stringify(fixed.source);
  if (isInstalled) return described(fixed, known.manifest as Manifest);
  const content = await job.fetcher.contentOf(fixed, { refresh: isFreed });
  return described({ ...fixed, content: fixed.source.kind === 'vcs' ? undefined : content }, content.manifest);
}

/** A branch stays at the commit that it was taken at, until it is upgraded. */
function keptRevision(source: VcsSource, known: Copy | undefined): VcsSource {
  if (hasFixedRevision(source) || known?.source.kind !== 'vcs' || !hasFixedRevision(known.source)) return source;
  const asked = source.revision;
  const looksLikeBranch = asked === null || !/^v?\d|^[0-9a-f]{7,}$|\d\.\d/.test(asked);
  const range = asked?.startsWith('semver:') && known.version ? satisfies(known.version, asked.slice(7)) : false;
  const isSameAsk = known.at
    ? (known.askedRevision ?? null) === asked || (looksLikeBranch && known.askedRevision === known.source.revision)
    : looksLikeBranch;
  return isSameAsk || range ? { ...source, revision: known.source.revision } : source;
}

function lookAt(copy: Copy, source: VcsSource, job: Job): Promise<Copy> {
  return withExport(source, job.context, async (folder, revision) => {
    const looked = described({ ...copy, source: { ...source, revision } }, manifestIn(folder, source.url));
    return { ...looked, folder: copy.folder ?? resolve(job.dir, 'checkouts', looked.name) };
  });
}

function described(copy: Copy, manifest: Manifest, fallback?: string): Copy {
  const packageName = stringOf(manifest.name) ?? copy.requirement?.name ?? fallback ?? '';
  const name = copy.requirement?.name ?? packageName;
  if (!isPackageName(name)) {
    throw new FreezeError(
      'untrusted',
      `${copy.requirement?.text} calls itself \`${name}\`, which is not a package name`,
      {
        hint: 'give it one: `name @ SOURCE`, or `#egg=name` on an editable',
      },
    );
  }
  return {
    ...copy,
    name,
    packageName: isPackageName(packageName) ? packageName : name,
    version: versionOf(manifest),
    manifest,
  };
}
