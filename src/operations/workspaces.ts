// What `-w` means for the commands that read a set.
import { basename } from 'node:path';
import { realPath, shownPath } from '../disk/files.js';
import type { FreezeJob } from '../freezer/job.js';
import { FreezeError } from '../model/errors.js';
import { EVERY_WORKSPACE } from '../model/install.js';
import type { PinSet } from '../model/pin.js';
import type { OpenSource } from '../resolver/source.js';
import { includesManifest } from '../template/load.js';
import { isWithin } from '../text/paths.js';
import { someOf } from '../text/wording.js';
import type { Output } from './output.js';
import type { Session, WorkspaceOptions } from './session.js';

type Read = OpenSource['read'];

/** Reads what the workspaces need of a source, or all of it if none is named. The default is the environment. */
export function workspacesReader(
  source: OpenSource | undefined,
  { workspaces, omit }: WorkspaceOptions & { omit?: 'dev'[] },
): Read {
  const read: Read = source?.read ?? (({ environment }, request) => environment.snapshot(request));
  if (!workspaces?.length) return read;
  return async (reader, request) => {
    const { environment } = reader;
    // A lockfile of an ecosystem that selects nothing itself has been read for just those workspaces.
    if (!environment.selectWorkspaces) return read(reader, request);
    const whole = await read(reader, { ...request, takesEveryWorkspace: true });
    // The `--under` paths of a requirements file start at the environment, and not at the file.
    const dir = (source?.kind === 'requirements' ? undefined : source?.dir) ?? environment.dir;
    const options = [...request.options, ...whole.options.filter(({ remote }) => !remote)];
    return environment.selectWorkspaces(whole, {
      workspaces,
      omitDev: omit?.includes('dev'),
      dir,
      options,
      online: request.online,
    });
  };
}

/** A frozen file does not say what is for development. For the project's own, the manifests of its workspaces do. */
export function withOwnWorkspaces<Flags extends WorkspaceOptions & { omit?: 'dev'[] }>(
  flags: Flags,
  { context: { project }, ecosystem, environment }: Session,
): Flags {
  const isFromManifest = project !== undefined && basename(project.file) === ecosystem.manifestName;
  const isNeeded = flags.omit?.includes('dev') && !flags.workspaces?.length;
  return isNeeded && isFromManifest && environment.selectWorkspaces
    ? { ...flags, workspaces: [EVERY_WORKSPACE] }
    : flags;
}

/** The part of a file that `check` expects. Only a set that names every package can tell what a workspace needs. */
export function checkedPart(
  source: OpenSource,
  options: WorkspaceOptions & { omit?: 'dev'[] },
  { dialect }: Session,
): OpenSource {
  const hasManifest = includesManifest(source.files);
  if (!options.workspaces?.length) {
    if (!options.omit?.length || (dialect.hasGroups && (hasManifest || source.kind === 'lockfile'))) return source;
    throw new FreezeError('usage', '`check` takes `--omit dev` only with `-w`', {
      hint: 'name the workspaces, or check against a file that was frozen with `--omit dev`',
    });
  }
  if (hasManifest) {
    throw new FreezeError('usage', '`check -w` needs a frozen file or a lockfile, and a manifest has only ranges', {
      hint: 'freeze the set first, with `freeze lock`',
    });
  }
  return { ...source, read: workspacesReader(source, options) };
}

/** An include that stays in the output would bring all of its lines back. */
export function refuseKeptIncludes({ files }: FreezeJob['template']): void {
  const lines = files.flatMap((file) => file.lines.map(({ statement }) => ({ statement, file })));
  const kept = lines.find(({ statement }) => statement.kind === 'include' && !statement.constraint);
  if (!kept) return;
  throw new FreezeError('usage', '`-w` cannot leave out the lines of a file that stays included', {
    place: { ...kept.file.loaded.origin, line: kept.statement.line },
    hint: 'write the subset to a file of its own, without `--keep-includes`',
  });
}

interface Replacement {
  /** The lines of the existing output. */
  earlier: FreezeJob['template'];
  subset: PinSet;
  /** The user has named an input, or has given `--force`, so the output is plainly meant to be replaced. */
  isMeant: boolean;
}

/** `freeze -w api frozen.txt` reads as if it updated one workspace's lines, but would drop those of all the others. */
export function guardOtherWorkspaces(
  { name }: Output,
  { earlier, subset, isMeant }: Replacement,
  { environment, context }: Session,
): void {
  const kept = new Set(subset.pins.map(({ folder }) => folder));
  const lost = earlier.requirements.flatMap(({ editable, source }) =>
    editable && source.kind === 'path' && isWithin(environment.dir, source.path) && !kept.has(realPath(source.path))
      ? shownPath(source.path, context.cwd)
      : [],
  );
  if (lost.length === 0) return;
  if (isMeant) return context.reporter.notice(`${name} loses the lines of ${someOf(lost, 3)}, which \`-w\` leaves out`);
  throw new FreezeError('overwrite', `${name} also holds ${someOf(lost, 3)}, which \`-w\` would drop from it`, {
    hint: `write the subset to another file, or shrink this one with \`--force\``,
  });
}
