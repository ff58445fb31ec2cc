import { existsSync, mkdtempSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import { Address } from '../../../model/address.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { hashesDisagree } from '../../../model/hashes.js';
import type { RequirementSet } from '../../../model/install.js';
import type { Requirement } from '../../../model/requirement.js';
import { hasFixedRevision, REGISTRY, repositoryKey, samePlace, type VcsSource } from '../../../model/source.js';
import { existingPath } from '../../../template/local-path.js';
import { decisiveLine } from '../../../template/pins.js';
import { reconcile } from '../../../template/reconcile.js';
import { isWithin } from '../../../text/paths.js';
import { type Checkouts, folderIn, refuseOffline } from '../../../transaction/checkouts.js';
import { cloneCheckout, inspectCheckout, resolveRevision } from '../../../vcs/index.js';
import { findWorkingCopy } from '../../../vcs/working-copy.js';
import type { Distribution } from '../environment/distributions.js';
import { identify, MANIFESTS } from '../project/identify.js';
import { keyOfPackage, type Release } from '../project/release.js';
import { pythonDialect } from '../syntax/dialect.js';
import { ARCHIVE, keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { satisfies } from '../syntax/versions.js';
import type { Item } from './installer/installer.js';
import type { Job } from './job.js';

/** All that a set asks of one package. */
export interface Wish {
  line: Requirement;
  /** With the name that its line or its manifest gives, if any does. */
  item: Item;
  /** Only added pins name it, so it gives way. */
  preference: boolean;
  /** The repository and commit behind the item's folder. */
  repository?: VcsSource;
  /** What is installed, where that already fits. */
  met?: Distribution;
  /** Its version is installed, with other content. */
  isRebuilt?: boolean;
}

interface Preparation {
  checkouts: Checkouts;
  installed: ReadonlyMap<string, Distribution>;
  upgrade: boolean;
}

/** The lines that apply here, settled into one wish for each package. */
export function wishesOf({ requirements, without }: RequirementSet, { platform, context }: Job): Wish[] {
  const lines = requirements.filter((line) => !line.constraint && platform.test()(line.marker));
  const { slots } = reconcile(lines, { dialect: pythonDialect, reporter: context.reporter, identify, without });
  return slots.flatMap((slot) => {
    const { requirements: all } = slot;
    const line = decisiveLine(slot);
    const wishOf = (some: Requirement[], decisive: Requirement): Wish => ({
      line: decisive,
      preference: some.every((one) => one.preference),
      item: {
        name: decisive.name ?? all.find((one) => one.name)?.name ?? identify(decisive)?.name ?? null,
        extras: [...new Set(some.flatMap((one) => one.extras))],
        specifier: [...new Set(some.flatMap((one) => one.specifier || []))].join(','),
        source: decisive.source,
        editable: decisive.editable,
        hashes: some.find((one) => one.hashes.length > 0)?.hashes ?? [],
        buildOptions: some.flatMap((one) => one.buildOptions),
      },
    });
    // An added pin beside a range stays apart from it, so that the pin can give way and the range cannot.
    const asked = all.filter((one) => !one.preference);
    const isApart = line.preference && asked.length > 0 && line.source.kind === 'registry';
    return isApart ? [wishOf(asked, asked[0] as Requirement), wishOf([line], line)] : wishOf(all, line);
  });
}

/** As in pip, the hashes on a constraint hold for the version that it names. */
export function hashedConstraintsOf({ requirements }: RequirementSet, { platform }: Job): Requirement[] {
  return requirements.filter((line) => line.constraint && line.hashes.length > 0 && platform.test()(line.marker));
}

/** pip takes only a name and a range as a constraint. */
export function constraintsOf({ requirements }: RequirementSet, { platform }: Job): Item[] {
  const lines = requirements.filter(
    (line) => line.constraint && line.name && !line.editable && platform.test()(line.marker),
  );
  return lines.map(({ name, specifier, source }) => ({ ...rangeItem(name as string, specifier), source }));
}

export function rangeItem(name: string, specifier: string): Item {
  return { name, extras: [], specifier, source: REGISTRY, editable: false, hashes: [] };
}

export function keyOfWish({ item }: Wish): string {
  return keyOf(item.name ?? '');
}

export function isWishFor({ item }: Wish, release: Release): boolean {
  return (
    (item.name !== null && keyOf(item.name) === keyOfPackage(release)) ||
    (item.source.kind !== 'registry' && samePlace(item.source, release.source))
  );
}

/** Turns each repository into a folder, and finds what is installed already. */
export async function prepareWishes(wishes: readonly Wish[], preparation: Preparation, job: Job): Promise<Wish[]> {
  const prepared: Wish[] = [];
  for (const wish of wishes) {
    prepared.push(
      await prepare(wish, preparation, job).catch((error: unknown) => Promise.reject(placed(error, wish.line.place))),
    );
  }
  return prepared;
}

async function prepare(wish: Wish, preparation: Preparation, job: Job): Promise<Wish> {
  const { source, editable, specifier, hashes } = wish.item;
  const current = [...preparation.installed.values()].find((one) => isWishFor(wish, one));
  if (source.kind === 'vcs')
    return (editable ? checkOut : fetchCommit)({ ...wish, met: current }, source, preparation, job);
  if (source.kind === 'path' && !existsSync(existingPath(source.path))) {
    throw new FreezeError('file', `${shownPath(source.path)} does not exist`, {
      hint: 'in a Python set, a path starts at the working directory',
    });
  }
  if (!current) return wish;
  if (source.kind === 'registry') {
    const isOtherCode = wish.line.version !== null && current.source.kind !== 'registry' && job.exact;
    return satisfies(current.version, specifier) && !isOtherCode ? { ...wish, met: current } : wish;
  }
  const isSame =
    samePlace(source, current.source) && editable === current.editable && !hashesDisagree(hashes, current.hashes);
  // A copy of a folder cannot be known to be current.
  const isCurrent =
    source.kind !== 'path' || ((editable || ARCHIVE.test(source.path)) && !isEditedSince(source.path, current));
  return isSame && isCurrent ? { ...wish, met: current } : wish;
}

/** pip would hard-reset a checkout that it manages, so it gets only the folder. */
async function checkOut(wish: Wish, source: VcsSource, preparation: Preparation, job: Job): Promise<Wish> {
  const { met: current, item } = wish;
  const linked = current?.editable && current.source.kind === 'path' ? current.source.path : undefined;
  const remotes = (linked && (await inspectCheckout(linked))?.remotes) || [];
  const isOfSource = remotes.some((url) => samePlace({ ...source, url: new Address(url, 'metadata') }, source));
  // A folder that is named for checkouts beats the one in use, which must then stay as it is.
  const isUsable = linked && isOfSource && isWithin(job.settings.src ?? linked, linked);
  const existing = isUsable ? findWorkingCopy(linked)?.root : undefined;
  const name =
    item.name ?? basename(repositoryKey(source.url.storable).replace(/\/trunk$/, '')).replace(/[^\w.-]|^\.+/g, '-');
  const checkout = await preparation.checkouts.prepare(name, source, { upgrade: preparation.upgrade, existing });
  // A dry run must not move the checkout, yet needs the metadata of that revision.
  const folder = checkout.isReady ? checkout.folder : (await cloneAside(checkout.source, job)).folder;
  const installed = [...preparation.installed.values()].find(
    (one) => one.editable && samePlace(one.source, { kind: 'path', path: folder }),
  );
  const met = installed && !checkout.isNew && !isEditedSince(folder, installed) ? installed : undefined;
  return { ...wish, item: { ...item, source: { kind: 'path', path: folder } }, repository: checkout.source, met };
}

/** pip would skip a new commit that has the same version, and show a password to other processes. */
async function fetchCommit(
  wish: Wish,
  source: VcsSource,
  { installed, upgrade }: Preparation,
  job: Job,
): Promise<Wish> {
  const current = wish.met ?? [...installed.values()].find((one) => samePlace(one.source, source));
  const commit = current?.source.kind === 'vcs' && samePlace(current.source, source) ? current.source.revision : null;
  const staysAnyway = !hasFixedRevision(source) && !upgrade && (source.revision === null || job.context.offline);
  if (commit && (staysAnyway || commit === (await resolveRevision(source, job.context.signal))))
    return { ...wish, met: current };
  const { folder, revision } = await cloneAside(source, job);
  const item: Item = { ...wish.item, source: { kind: 'path', path: folder } };
  return { ...wish, item, repository: { ...source, revision }, met: undefined };
}

/** A whole clone, since builds read their version from the history. */
async function cloneAside(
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

/** What the installer is told while it resolves. An installed link or archive is named by its version, and so stays. */
export function itemToResolve({ item, met }: Wish): Item {
  if (!met || item.source.kind === 'registry') return { ...item, hashes: [] };
  return { ...rangeItem(met.packageName, exactly(met.version)), extras: item.extras };
}
