import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { realPath } from '../disk/files.js';
import type { Context } from '../model/context.js';
import { FreezeError, messageOf } from '../model/errors.js';
import { isWithin } from '../model/paths.js';
import type { VcsSource } from '../model/source.js';

/** A working copy that stands at what a line asks for, or would. */
interface PreparedCheckout {
  /** The package's folder in it. */
  folder: string;
  /** With its full revision. */
  source: VcsSource;
  /** False in a dry run, where the folder does not yet hold that revision. */
  isReady: boolean;
  isNew: boolean;
}

/** Clones and moves the checkouts of editables. It never deletes one. */
export class Checkouts {
  private readonly undo: (() => Promise<void>)[] = [];

  constructor(
    private readonly srcDir: string,
    private readonly context: Context,
    private readonly dryRun: boolean,
  ) {}

  /** `existing` is the top folder of the checkout that the environment already uses for this name. */
  async prepare(
    name: string,
    source: VcsSource,
    options: { upgrade: boolean; existing?: string },
  ): Promise<PreparedCheckout> {
    const vcs = await import('../vcs/index.js');
    const { offline, reporter } = this.context;
    const root = options.existing ?? join(this.srcDir, name);
    const isMissing = !existsSync(root) || readdirSync(root).length === 0;
    if (isMissing) refuseOffline(source, this.context);
    const move = isMissing ? undefined : await vcs.planMove(source, root, { offline, upgrade: options.upgrade });
    const isNew = isMissing || move !== undefined;
    if (this.dryRun && isNew) {
      const revision = move?.to ?? (await vcs.resolveRevision(source));
      return { folder: join(root, source.subdirectory ?? ''), source: { ...source, revision }, isReady: false, isNew };
    }
    if (isMissing) {
      reporter.progress(`Checking out ${name}`, 0);
      this.makeSrcDir();
      await vcs.cloneCheckout(source, root);
    } else if (move) this.undo.push(await vcs.moveCheckout(root, source, move.to));
    const revision = move?.to ?? (await vcs.inspectCheckout(root))?.revision ?? source.revision;
    return { folder: folderIn(root, source), source: { ...source, revision }, isReady: true, isNew };
  }

  async moveBack(): Promise<void> {
    for (const undo of this.undo.splice(0).reverse()) {
      await undo().catch((error: unknown) =>
        this.context.reporter.warn(`a checkout could not be moved back: ${messageOf(error)}`),
      );
    }
  }

  private makeSrcDir(): void {
    if (existsSync(this.srcDir)) return;
    mkdirSync(this.srcDir, { recursive: true });
    // Keeps the checkouts out of the repository that the environment may lie in.
    writeFileSync(join(this.srcDir, '.gitignore'), '*\n');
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
  if (offline && !url.startsWith('file:')) {
    throw new FreezeError('network', `${url} is not in the cache`, { hint: 'run once without `--offline`' });
  }
}
