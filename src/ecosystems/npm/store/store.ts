import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { readJsonIfIntact, readTextIfPresent } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import { algorithmOf, hexOf } from '../../../model/hashes.js';
import { type Listing, unpack } from './unpack.js';

/** One tarball in the store, unpacked. */
export interface Content extends Listing {
  /** The tarball's sha512. */
  integrity: string;
  /** The folder of its files. */
  dir: string;
  /** It comes from a repository, and has a build script that has run or has not. */
  build?: 'done' | 'skipped';
}

export function hashOf(bytes: Uint8Array, algorithm = 'sha512'): string {
  return `${algorithm}-${createHash(algorithm).update(bytes).digest('base64')}`;
}

/** Packages by content, and references that lead to them. Entries appear by rename, so it needs no lock. */
export class Store {
  private readonly root: string;
  private wasLinked: boolean | undefined;

  constructor(private readonly cacheDir: string) {
    this.root = join(cacheDir, 'freeze-npm-1');
  }

  byIntegrity(integrity: string): Content | undefined {
    const entry = this.entryOf(integrity);
    const listing = readJsonIfIntact<Listing & { integrity: string }>(`${entry}${sep}listing.json`);
    return listing?.integrity === integrity ? { ...listing, dir: `${entry}${sep}package` } : undefined;
  }

  byReference(reference: string): Content | undefined {
    const [integrity, build] = readTextIfPresent(this.referenceFile(reference))?.split(' ') ?? [];
    const content = integrity ? this.byIntegrity(integrity) : undefined;
    return content && { ...content, build: build as Content['build'] };
  }

  remember(reference: string, { integrity, build }: Content): void {
    const file = this.referenceFile(reference);
    mkdirSync(dirname(file), { recursive: true });
    // A torn reference leads nowhere, which only costs a download.
    writeFileSync(file, build ? `${integrity} ${build}` : integrity);
  }

  add(bytes: Buffer, label: string, integrity = hashOf(bytes)): Content {
    const known = this.byIntegrity(integrity);
    if (known) return known;
    const entry = this.entryOf(integrity);
    const draft = this.draftFolder();
    try {
      const listing = { ...unpack(bytes, join(draft, 'package'), label), integrity };
      writeFileSync(join(draft, 'package.tgz'), bytes);
      writeFileSync(join(draft, 'listing.json'), JSON.stringify(listing));
      if (existsSync(entry) && !this.byIntegrity(integrity)) rmSync(entry, { recursive: true, force: true });
      renameSync(draft, entry);
      return { ...listing, dir: join(entry, 'package') };
    } catch (error) {
      rmSync(draft, { recursive: true, force: true });
      // Another process may have been quicker.
      const theirs = this.byIntegrity(integrity);
      if (theirs) return theirs;
      throw error;
    }
  }

  tarballOf({ integrity, manifest }: Content): Buffer {
    const entry = this.entryOf(integrity);
    const file = join(entry, 'package.tgz');
    const bytes = existsSync(file) ? readFileSync(file) : undefined;
    if (bytes && hashOf(bytes) === integrity) return bytes;
    rmSync(entry, { recursive: true, force: true });
    throw new FreezeError(
      'integrity',
      `the cached copy of ${String(manifest.name)} was damaged, and has been removed`,
      {
        hint: `run the command again; if it goes on, empty ${this.cacheDir} with \`freeze cache clean\``,
      },
    );
  }

  /** The one of `hashes` that the tarball has, if any. They are all of one algorithm. */
  matchingHash(content: Content, hashes: readonly string[]): string | undefined {
    const algorithm = algorithmOf(hashes[0] ?? '');
    const actual = algorithm === 'sha512' ? content.integrity : hashOf(this.tarballOf(content), algorithm);
    return hashes.find((hash) => hash === actual || hexOf(hash) === hexOf(actual));
  }

  /** Unpacks it afresh. */
  restore(content: Content): void {
    const draft = this.draftFolder();
    try {
      unpack(this.tarballOf(content), join(draft, 'new'), String(content.manifest.name));
      if (existsSync(content.dir)) renameSync(content.dir, join(draft, 'old'));
      renameSync(join(draft, 'new'), content.dir);
      const listing = join(content.dir, '..', 'listing.json');
      writeFileSync(join(draft, 'listing.json'), readFileSync(listing));
      renameSync(join(draft, 'listing.json'), listing);
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
  }

  /** From now on an edit in an environment may reach the store. */
  noteHardLinks(): void {
    writeFileSync(join(this.root, 'hard-linked'), '');
  }

  /** Whether a file was written to since it was unpacked. Only a store that has lent its files is looked at. */
  wasEdited({ dir, files }: Content): boolean {
    if (!(this.wasLinked ??= existsSync(join(this.root, 'hard-linked')))) return false;
    const unpackedAt = statSync(join(dir, '..', 'listing.json')).mtimeMs;
    return files.some(
      (file) => (statSync(dir + sep + file, { throwIfNoEntry: false })?.mtimeMs ?? Infinity) > unpackedAt,
    );
  }

  private entryOf(integrity: string): string {
    return `${this.root}${sep}packages${sep}${hexOf(integrity).slice(0, 40)}`;
  }

  private referenceFile(reference: string): string {
    return `${this.root}${sep}references${sep}${createHash('sha256').update(reference).digest('hex')}`;
  }

  private draftFolder(): string {
    mkdirSync(join(this.root, 'packages'), { recursive: true });
    return mkdtempSync(join(this.root, 'packages', '.draft-'));
  }
}
