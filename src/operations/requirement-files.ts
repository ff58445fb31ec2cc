// Opens what `-r` names for `install`, `sync` and `bundle`. A lockfile there stands for the frozen file that it would give.
import { realPath } from '../disk/files.js';
import type { Evidence } from '../ecosystems/choose.js';
import { LIMITS } from '../limits.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { lockfileSourceOf, type OpenSource } from '../resolver/source.js';
import { type Document, openDocument, textDocument } from '../template/document.js';
import { type LoadedFile, loadFiles, type LoadRequest } from '../template/load.js';
import { type CommonOptions, openSession, type Session } from './session.js';
import { textOfSet } from './set-text.js';

export interface RequirementFiles {
  requests: LoadRequest[];
  lockfiles: { source: OpenSource; document: Document }[];
  evidence: Evidence[];
}

export async function openRequirementFiles(
  references: readonly string[] = [],
  context: Context,
): Promise<RequirementFiles> {
  const opened: RequirementFiles = { requests: [], lockfiles: [], evidence: [] };
  for (const reference of references) {
    const limit = /\.(?:lock|toml)$/.test(reference) ? LIMITS.lockfileBytes : LIMITS.requirementsBytes;
    const document = await openDocument(reference, limit, context);
    const source = await lockfileSourceOf(document, context, ({ detector }) => detector.installsLockfiles === true);
    if (source) opened.lockfiles.push({ source, document });
    else opened.requests.push({ document });
    opened.evidence.push(...(source?.evidence ?? []));
  }
  return opened;
}

export async function filesOfLockfiles({ lockfiles }: RequirementFiles, session: Session): Promise<LoadedFile[]> {
  const { context } = session;
  const requests: LoadRequest[] = [];
  for (const { source, document } of lockfiles) {
    const set = await source.read(session, { requirements: [], options: [], online: true });
    const text = await textOfSet(
      set,
      { header: '', dir: realPath(context.cwd), hashes: true, registries: set.options },
      session,
    );
    // The text is trusted no more than the lockfile was.
    requests.push({
      document: { ...textDocument(text, `<the set of ${document.name}>`, context), remote: document.remote },
    });
  }
  return loadFiles(requests, context);
}

/** The flags without `--omit` and `-w`, if those have been applied to a lockfile. */
export function unappliedFlags<Flags extends { omit?: 'dev'[]; workspaces?: string[] }>(
  { lockfiles }: RequirementFiles,
  flags: Flags,
): Flags {
  return lockfiles.length > 0 ? { ...flags, omit: undefined, workspaces: undefined } : flags;
}

/** The files that `check` and `sync` use: those that are named, or else the project's own. */
export async function namedOrProjectFiles(
  options: CommonOptions & { requirements?: string[] },
  context: Context,
): Promise<string[]> {
  if (options.requirements?.length) return options.requirements;
  const { environment } = await openSession(options, context, {
    files: [],
    usesEnvironment: true,
    isOnlyLooking: true,
  });
  const file = environment.frozenFile?.();
  if (file === undefined)
    throw new FreezeError('usage', 'no file is named', {
      hint: `name a frozen file with \`-r FILE\`${environment.frozenFile ? ", or have the project's own tool write its lockfile" : ''}`,
    });
  context.reporter.notice(`using ${file}`);
  return [file];
}
