// Opens what `-r` names for `install`, `sync` and `bundle`. A lockfile there stands for the frozen file that it would give.
import type { Evidence } from '../ecosystems/choose.js';
import { LIMITS } from '../limits.js';
import type { Context } from '../model/context.js';
import { lockfileSourceOf, type OpenSource } from '../resolver/source.js';
import { type Document, openDocument, textDocument } from '../template/document.js';
import { type LoadedFile, loadFiles, type LoadRequest } from '../template/load.js';
import { baseDirOf } from '../template/local-path.js';
import type { Session } from './session.js';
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
    // The project's own file may be any ecosystem's lockfile.
    const isOwn = context.project !== undefined;
    const limit = isOwn || /\.(?:lock|toml)$/.test(reference) ? LIMITS.lockfileBytes : LIMITS.requirementsBytes;
    const document = await openDocument(reference, limit, context);
    const source = await lockfileSourceOf(
      document,
      context,
      ({ detector }) => isOwn || detector.installsLockfiles === true,
    );
    if (source) opened.lockfiles.push({ source, document });
    else opened.requests.push({ document });
    opened.evidence.push(...(source?.evidence ?? []));
  }
  return opened;
}

export async function filesOfLockfiles({ lockfiles }: RequirementFiles, session: Session): Promise<LoadedFile[]> {
  const { context } = session;
  const dir = baseDirOf(context);
  const requests: LoadRequest[] = [];
  for (const { source, document } of lockfiles) {
    const set = await source.read(session, { requirements: [], options: [], online: true });
    const text = await textOfSet(set, { header: '', dir, hashes: true, registries: set.options }, session);
    // The text is trusted no more than the lockfile was.
    requests.push({
      document: {
        ...textDocument(text, `<the set of ${document.name}>`, { ...context, cwd: dir }),
        remote: document.remote,
      },
    });
  }
  return loadFiles(requests, context);
}

/** The flags without `--omit` and `-w`, if those have been applied to a lockfile. */
export function unappliedFlags<Flags extends { omit?: 'dev'[]; workspaces?: string[] }>(
  { lockfiles }: RequirementFiles,
  flags: Flags,
): Flags {
  const isApplied = lockfiles.some(({ source }) => source.evidence[0]?.ecosystem.detector.installsLockfiles);
  return isApplied ? { ...flags, omit: undefined, workspaces: undefined } : flags;
}
