import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { readJsonIfIntact, readTextIfPresent } from '../../../disk/files.js';
import { removeOwn, writeOwn } from '../../../disk/guard.js';
import { renameWithRetry } from '../../../disk/rename.js';
import { codeOf, FreezeError } from '../../../model/errors.js';
import { algorithmOf, hashOf, hexOf } from '../../../model/hashes.js';
import type { Manifest } from '../manifest/manifest.js';
import type { Changes } from '../patch/files.js';
import { hasModules } from './tar-entries.js';
import { type Listing, unpack } from './unpack.js';
import { type Verified, verify } from './verify.js';

/** One tarball in the store, unpacked. */
export interface Content extends Listing {
  /** The tarball's sha512. */
  integrity: string;
  /** The folder of its files. */
  dir: string;
  /** This command has unpacked or repaired its files, so they need no further check for edits. */
  isUnedited?: boolean;
  /** For a package from a repository that has a build: whether that build ran. */
  build?: 'done' | 'skipped';
  /** For a patched package: the files that differ from those in `dir`. The listing is then that of the result. */
  changes?: Changes;
  /** The patched `package.json`. `manifest` stays the published one. */
  patchedManifest?: Manifest;
  /** The failure of that build in this run. Only the whole tree tells whether the install can do without the package. */
  buildFailure?: FreezeError;
}

/** An entry's `listing.json`. */
interface StoredListing extends Listing {
  integrity: string;
  /** Absent in the entries of release 0.1.0, which left out a `node_modules` that a tarball does not declare. */
  isComplete?: boolean;
}

/** Marks an entry of release 0.1.0 that lacks nothing. Its listing cannot say so, since that file's time dates the entry. */
const COMPLETE_MARK = 'complete';

/** Packages by content, and references that lead to them. Entries appear by rename, so it needs no lock. */
export class Store {
  readonly root: string;

  constructor(private readonly cacheDir: string) {
    this.root = join(cacheDir, 'freeze-npm-1');
  }

  byIntegrity(integrity: string): Content | undefined {
    const content = this.read(integrity);
    return content && !this.isComplete(content) ? this.completed(content) : content;
  }

  byReference(reference: string): Content | undefined {
    const file = this.referenceFile(reference);
    const [integrity, build] = (existsSync(file) && readTextIfPresent(file)?.split(' ')) || [];
    const content = integrity ? this.byIntegrity(integrity) : undefined;
    return content && { ...content, build: build as Content['build'] };
  }

  remember(reference: string, { integrity, build }: Content): void {
    const file = this.referenceFile(reference);
    mkdirSync(dirname(file), { recursive: true });
    // A torn reference leads nowhere, which only costs a download.
    writeOwn(file, build ? `${integrity} ${build}` : integrity);
  }

  /** Unpacks a tarball, unless the store has it. With `replace`, its entry is made afresh if it has been edited. */
  add({ bytes, label, integrity }: Verified, { replace = false } = {}): Content {
    const intact = (): Content | undefined => {
      const content = this.read(integrity);
      return content && this.isComplete(content) && !(replace && wasEdited(content)) ? content : undefined;
    };
    const known = intact();
    if (known) return known;
    const entry = this.entryOf(integrity);
    mkdirSync(dirname(entry), { recursive: true });
    const draft = mkdtempSync(join(dirname(entry), '.draft-'));
    try {
      const listing: StoredListing = { ...unpack(bytes, join(draft, 'package'), label), integrity, isComplete: true };
      writeOwn(join(draft, 'package.tgz'), bytes);
      writeOwn(join(draft, 'listing.json'), JSON.stringify(listing));
      if (existsSync(entry) && !intact()) removeOwn(entry);
      renameWithRetry(draft, entry);
      return { ...listing, dir: join(entry, 'package'), isUnedited: true };
    } catch (error) {
      removeOwn(draft);
      // Another process may have been quicker.
      const theirs = intact();
      if (theirs) return theirs;
      throw error;
    }
  }

  tarballOf(content: Content): Buffer {
    const bytes = this.intactTarball(content);
    if (bytes) return bytes;
    const message = `the cached copy of ${String(content.manifest.name)} was damaged, and has been removed`;
    throw new FreezeError('integrity', message, {
      hint: `run the command again; if it goes on, empty ${this.cacheDir} with \`freeze cache clean\``,
    });
  }

  /** The one of `hashes` that the tarball has, if any. They are all of one algorithm. */
  matchingHash(content: Content, hashes: readonly string[]): string | undefined {
    const algorithm = algorithmOf(hashes[0] ?? '');
    const actual = algorithm === 'sha512' ? content.integrity : hashOf(this.tarballOf(content), algorithm);
    return hashes.find((hash) => hexOf(hash) === hexOf(actual));
  }

  /** Removes the entry if its tarball is damaged. */
  intactTarball({ integrity }: Content): Buffer | undefined {
    const entry = this.entryOf(integrity);
    const file = join(entry, 'package.tgz');
    const bytes = existsSync(file) ? readFileSync(file) : undefined;
    if (bytes && hashOf(bytes) === integrity) return bytes;
    removeOwn(entry);
    return undefined;
  }

  private read(integrity: string): (Content & StoredListing) | undefined {
    const entry = this.entryOf(integrity);
    const file = `${entry}${sep}listing.json`;
    // A failed read costs far more than this check, and with an empty cache every read would fail.
    const listing = existsSync(file) ? readJsonIfIntact<StoredListing>(file) : undefined;
    const isWhole = listing?.integrity === integrity && typeof listing.size === 'number';
    return isWhole ? { ...listing, dir: `${entry}${sep}package` } : undefined;
  }

  private isComplete({ isComplete, integrity }: StoredListing): boolean {
    return isComplete ?? existsSync(join(this.entryOf(integrity), COMPLETE_MARK));
  }

  /** Unpacks an old entry again from the tarball beside it, if that has a `node_modules`. */
  private completed(content: Content): Content | undefined {
    const { integrity, manifest } = content;
    const [bytes, label] = [this.intactTarball(content), String(manifest.name)];
    if (!bytes) return undefined;
    try {
      if (hasModules(bytes, label)) return this.add(verify(bytes, { hashes: [integrity], label, isOnLine: false }));
      writeOwn(join(this.entryOf(integrity), COMPLETE_MARK), '');
    } catch (error) {
      // A cache that cannot be written still serves what it has.
      if (!['EROFS', 'EACCES', 'EPERM'].includes(codeOf(error) ?? '')) throw error;
    }
    return content;
  }

  private entryOf(integrity: string): string {
    return `${this.root}${sep}packages${sep}${hexOf(integrity).slice(0, 40)}`;
  }

  private referenceFile(reference: string): string {
    return `${this.root}${sep}references${sep}${createHash('sha256').update(reference).digest('hex')}`;
  }
}

/** Whether an entry's files differ from what was unpacked, as after an edit through a hard link, or a power cut. */
export function wasEdited(content: Pick<Content, 'dir' | 'files' | 'size' | 'isUnedited'>): boolean {
  if (content.isUnedited) return false;
  const { dir, files, size } = content;
  const optional = { throwIfNoEntry: false, bigint: false } as const;
  const since = unpackedAt(content);
  let found = 0;
  for (const file of files) {
    const stats = statSync(dir + sep + file, optional);
    if (!stats || stats.mtimeMs > since) return true;
    found += stats.size;
  }
  return found !== size;
}

export function unpackedAt({ dir }: Pick<Content, 'dir'>): number {
  return statSync(`${dirname(dir)}${sep}listing.json`, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}
