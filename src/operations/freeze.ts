import {
  decidingFiles,
  type FrozenFile,
  type FrozenFileOptions,
  loadInputs,
  readInputs,
  trustedOptions,
  writeFrozenFile,
} from './frozen-file.js';
import { openSession, operate, type Outcome, type WorkspaceOptions } from './session.js';
import { guardOtherWorkspaces, refuseKeptIncludes, workspacesReader } from './workspaces.js';

export interface FreezeOptions extends FrozenFileOptions, WorkspaceOptions {
  /** A requirements file, lockfile, folder, URL or `GITREV:path` to take the pins from, in place of the environment. */
  from?: string;
  /** Write only the packages that the templates' lines need. */
  onlyNeeded?: boolean;
  /** Include the packaging tools that are usually left out, such as pip. */
  all?: boolean;
}

export type FreezeResult = FrozenFile & Outcome;

/** Writes what is installed into the templates. */
export function freeze(options: FreezeOptions = {}): Promise<FreezeResult> {
  return operate(options, async (context) => {
    const inputs = await loadInputs(options, context);
    const source =
      options.from === undefined
        ? undefined
        : await (await import('../resolver/source.js')).openSource(options.from, context);
    const files = [...decidingFiles(inputs), ...(source?.files ?? [])];
    const session = await openSession(options, context, {
      files,
      output: inputs.output?.parsed,
      evidence: source?.evidence ?? [],
      usesEnvironment: !source,
    });
    const { template, previous } = readInputs(inputs, session);
    const trusted = await trustedOptions(template, session);
    const carried = previous?.requirements.filter((line) => line.preference) ?? [];
    const omitted = new Set([...template.without, ...(previous?.without ?? [])].map((line) => line.text));
    const wanted = template.requirements.filter((line) => !line.preference || !omitted.has(line.text));
    const request = {
      requirements: [...wanted, ...carried],
      options: trusted,
      online: true,
      warnsOfConflicts: true,
      all: options.all,
    };
    const isSubset = Boolean(options.workspaces?.length);
    if (isSubset && (inputs.inPlace || options.keepIncludes)) refuseKeptIncludes(template);
    const set = await workspacesReader(source, options)(session, request);
    const earlier = inputs.inPlace ? template : previous;
    if (isSubset && inputs.output && earlier) {
      const isMeant = Boolean(source ?? options.templates?.length) || options.force === true;
      guardOtherWorkspaces(inputs.output, { earlier, subset: set, isMeant }, session);
    }
    return writeFrozenFile(
      { ...inputs, template, previous, set, trusted, isSubset, onlyNeeded: options.onlyNeeded },
      options,
      session,
    );
  });
}
