// Repositories are fetched here. pip and uv download everything else by themselves.
import { existsSync, mkdtempSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import { Address } from '../../../model/address.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { hashesDisagree } from '../../../model/hashes.js';
import { hasFixedRevision, repositoryKey, samePlace, type VcsSource } from '../../../model/source.js';
import { existingPath } from '../../../template/local-path.js';
import { isWithin } from '../../../text/paths.js';
import { type Checkouts, folderIn, refuseOffline } from '../../../transaction/checkouts.js';
import { cloneCheckout, inspectCheckout, resolveRevision } from '../../../vcs/index.js';
import { findWorkingCopy } from '../../../vcs/working-copy.js';
import type { Distribution } from '../environment/distributions.js';
import type { Installed } from '../environment/installed.js';
import { MANIFESTS } from '../project/identify.js';
import { ARCHIVE } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';
import type { InstallRequirement } from './installer/installer.js';
import type { Job } from './job.js';
import { isInstalledFrom } from './origin.js';
import { isRequestFor, type PackageRequest } from './requests.js';

interface FetchOptions {
  checkouts: Checkouts;
  installed: Installed;
  upgrade: boolean;
}

/** Turns each repository into a folder, and marks the requests that an installed distribution already satisfies. */
export async function fetchSources(
  requests: readonly PackageRequest[],
  options: FetchOptions,
  job: Job,
): Promise<PackageRequest[]> {
  const fetched: PackageRequest[] = [];
  for (const request of requests) {
    fetched.push(
      await fetchSource(request, options, job).catch((error: unknown) =>
        Promise.reject(placed(error, request.line.place)),
      ),
    );
  }
  return fetched;
}

async function fetchSource(request: PackageRequest, options: FetchOptions, job: Job): Promise<PackageRequest> {
  const { source, editable, specifier, hashes } = request.requirement;
  const current = [...options.installed.distributions.values()].find((one) => isRequestFor(request, one));
  if (source.kind === 'vcs')
    return (editable ? checkOut : fetchCommit)({ ...request, satisfiedBy: current }, source, options, job);
  if (source.kind === 'path' && !existsSync(existingPath(source.path))) {
    throw new FreezeError('file', `${shownPath(source.path)} does not exist`, {
      hint: 'in a Python set, a path starts at the working directory',
    });
  }
  if (!current) return request;
  if (source.kind === 'registry') {
    const isOtherCode = request.line.version !== null && current.source.kind !== 'registry' && job.exact;
    return satisfies(current.version, specifier) && !isOtherCode ? { ...request, satisfiedBy: current } : request;
  }
  const isSame =
    isInstalledFrom(current, source) && editable === current.editable && !hashesDisagree(hashes, current.hashes);
  // A folder that is not editable is always built again, since nothing tells whether the installed copy is current.
  const isCurrent =
    source.kind !== 'path' || ((editable || ARCHIVE.test(source.path)) && !isEditedSince(source.path, current));
  return isSame && isCurrent ? { ...request, satisfiedBy: current } : request;
}

/** Checks an editable out. pip gets only the folder, since it would hard-reset a checkout that it manages. */
async function checkOut(
  request: PackageRequest,
  source: VcsSource,
  options: FetchOptions,
  job: Job,
): Promise<PackageRequest> {
  const { satisfiedBy: current, requirement } = request;
  const linked = current?.editable && current.source.kind === 'path' ? current.source.path : undefined;
  const remotes = (linked && (await inspectCheckout(linked))?.remotes) || [];
  const isOfSource = remotes.some((url) => samePlace({ ...source, url: new Address(url, 'metadata') }, source));
  // `--src` takes precedence over the checkout in use, which must then stay as it is.
  const isUsable = linked && isOfSource && isWithin(job.settings.src ?? linked, linked);
  const existing = isUsable ? findWorkingCopy(linked)?.root : undefined;
  const name =
    requirement.name ??
    basename(repositoryKey(source.url.storable).replace(/\/trunk$/, '')).replace(/[^\w.-]|^\.+/g, '-');
  const checkout = await options.checkouts.prepare(name, source, { upgrade: options.upgrade, existing });
  // A dry run must not move the checkout, yet needs the metadata of that revision.
  const folder = checkout.isReady ? checkout.folder : (await cloneToScratch(checkout.source, job)).folder;
  const installed = [...options.installed.distributions.values()].find(
    (one) => one.editable && samePlace(one.source, { kind: 'path', path: folder }),
  );
  const satisfiedBy = installed && !checkout.isNew && !isEditedSince(folder, installed) ? installed : undefined;
  return {
    ...request,
    requirement: { ...requirement, source: { kind: 'path', path: folder } },
    repository: checkout.source,
    satisfiedBy,
  };
}

/** Clones a commit for pip, which would skip a new one of the same version, and show a password to other processes. */
async function fetchCommit(
  request: PackageRequest,
  source: VcsSource,
  { installed, upgrade }: FetchOptions,
  job: Job,
): Promise<PackageRequest> {
  const current =
    request.satisfiedBy ?? [...installed.distributions.values()].find((one) => samePlace(one.source, source));
  const commit = current?.source.kind === 'vcs' && samePlace(current.source, source) ? current.source.revision : null;
  const staysAnyway = !hasFixedRevision(source) && !upgrade && (source.revision === null || job.context.offline);
  if (commit && (staysAnyway || commit === (await resolveRevision(source, job.context.signal))))
    return { ...request, satisfiedBy: current };
  const { folder, revision } = await cloneToScratch(source, job);
  const requirement: InstallRequirement = { ...request.requirement, source: { kind: 'path', path: folder } };
  return { ...request, requirement, repository: { ...source, revision }, satisfiedBy: undefined };
}

/** The clone has the whole history, since builds read their version from it. */
async function cloneToScratch(
  source: VcsSource,
  { context, scratch }: Job,
): Promise<{ folder: string; revision: string | null }> {
  refuseOffline(source, context);
  context.reporter.progress(`Fetching ${source.url}`);
  const root = join(mkdtempSync(join(scratch, 'source-')), 'checkout');
  await cloneCheckout(source, root, context.signal);
  return { folder: folderIn(root, source), revision: (await inspectCheckout(root))?.revision ?? source.revision };
}

function isEditedSince(path: string, { entry }: Distribution): boolean {
  const files = ARCHIVE.test(path) ? [path] : MANIFESTS.map((name) => join(path, name));
  return files.some((file) => (statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) > statSync(entry).mtimeMs);
}
