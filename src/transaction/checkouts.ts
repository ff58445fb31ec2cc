import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { realPath } from '../disk/files.js';
import { createFile } from '../disk/guard.js';
import { withScratchFolder } from '../disk/scratch.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import type { VcsSource } from '../model/source.js';
import { isWithin } from '../text/paths.js';
import type { Transaction } from './transaction.js';

/** A checkout at the revision that a line asks for, or in a dry run the plan for one. */
interface PreparedCheckout {
  /** The package's folder within the checkout. */
  folder: string;
  /** The source, with its full revision. */
  source: VcsSource;
  /** False in a dry run, where the folder does not yet hold that revision. */
  isReady: boolean;
  isNew: boolean;
}

/** Clones and moves the checkouts of editables. It never deletes one. */
export class Checkouts {
  /** `changes` is the transaction that undoes a move. A scratch folder needs none, and a dry run changes nothing. */
  constructor(
    private readonly srcDir: string,
    private readonly context: Context,
    private readonly changes: Transaction | 'scratch' | 'dry run',
  ) {}

  /** `existing` is the top folder of the checkout that the environment already uses for this name. */
  async prepare(
    name: string,
    source: VcsSource,
    options: { upgrade: boolean; existing?: string },
  ): Promise<PreparedCheckout> {
    const vcs = await import('../vcs/index.js');
    const { offline, reporter, signal } = this.context;
    const { changes } = this;
    const root = options.existing ?? join(this.srcDir, name);
    const isMissing = !existsSync(root) || readdirSync(root).length === 0;
    if (isMissing) refuseOffline(source, this.context);
    const move = isMissing
      ? undefined
      : await vcs.planMove(source, root, { offline, upgrade: options.upgrade, signal });
    const isNew = isMissing || move !== undefined;
    if (changes === 'dry run' && isNew) {
      const revision = move?.to ?? (await vcs.resolveRevision(source, signal));
      return { folder: join(root, source.subdirectory ?? ''), source: { ...source, revision }, isReady: false, isNew };
    }
    if (isMissing) {
      reporter.progress(`Checking out ${name}`, 0);
      this.makeSrcDir();
      await vcs.cloneCheckout(source, root, signal);
    } else if (move) {
      const { to } = move;
      await vcs.moveCheckout(root, source, to, (position) => {
        if (typeof changes !== 'string') changes.noteCheckout({ root, source, to, position });
      });
    }
    const revision = move?.to ?? (await vcs.inspectCheckout(root))?.revision ?? source.revision;
    return { folder: folderIn(root, source), source: { ...source, revision }, isReady: true, isNew };
  }

  private makeSrcDir(): void {
    if (existsSync(this.srcDir)) return;
    mkdirSync(this.srcDir, { recursive: true });
    // The ignore file keeps the checkouts out of any repository that contains the environment.
    createFile(join(this.srcDir, '.gitignore'), '*\n');
  }
}

/** A link in the repository must not take the subdirectory out of it. */
export function folderIn(root: string, { subdirectory }: VcsSource): string {
  const folder = realPath(join(root, subdirectory ?? ''));
  if (isWithin(realPath(root), folder)) return folder;
  throw new FreezeError('untrusted', `the subdirectory \`${subdirectory}\` leads outside the repository`, {
    hint: 'name a folder inside it',
  });
}

export function refuseOffline({ url }: VcsSource, { offline }: Context): void {
  if (offline && !url.isLocal) {
    throw new FreezeError('network', `${url} is not in the cache`, { hint: 'run once without `--offline`' });
  }
}

/** Runs `work` on a throwaway copy of the package at one revision. */
export function withExport<T>(
  source: VcsSource,
  context: Context,
  work: (folder: string, revision: string) => Promise<T>,
): Promise<T> {
  refuseOffline(source, context);
  context.reporter.progress(`Fetching ${source.url}`);
  return withScratchFolder(async (scratch) => {
    const root = join(scratch, 'source');
    const revision = await (await import('../vcs/index.js')).exportRevision(source, root, context.signal);
    return work(folderIn(root, source), revision);
  });
}
