import { resolve } from 'node:path';
import { FreezeError } from '../model/errors.js';
import { loadFiles } from '../template/load.js';
import { requirementSet } from './install.js';
import { type CommonOptions, noteAssumption, openRequirements, openSession, operate, type Outcome } from './session.js';
import type { ResolutionOptions } from './set-options.js';

export interface ExportOptions extends CommonOptions, Pick<ResolutionOptions, 'registries' | 'findLinks' | 'noIndex'> {
  /** Frozen files or URLs. */
  requirements: string[];
  /** The folder to write to. */
  dir: string;
  /** Replace the dependencies and the lockfile of a project that is there. */
  force?: boolean;
}

/** Writes a project from which `npm ci` builds a frozen set's tree. The result lists the files written. */
export function exportProject(options: ExportOptions): Promise<{ files: string[] } & Outcome> {
  return operate(options, async (context) => {
    const files = await loadFiles(await openRequirements(options.requirements, context), context);
    const session = await openSession(options, context, { files, usesEnvironment: false });
    noteAssumption(session);
    const { environment, dialect } = session;
    if (!environment.exportProject) {
      throw new FreezeError('usage', `a frozen ${dialect.name} set needs no export`, {
        hint: 'its own installer reads the file as it is',
      });
    }
    const target = { dir: resolve(context.cwd, options.dir), force: options.force === true };
    return { files: await environment.exportProject(await requirementSet(files, options, session), target) };
  });
}
