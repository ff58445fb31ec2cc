// The resolution of templates into a frozen file's text, which `lock`, a bare `install` and `upgrade` share.
import { basename } from 'node:path';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { canHaveHash, pinOfRequirement } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import { isPinned, type Requirement } from '../model/requirement.js';
import { openSource } from '../resolver/source.js';
import { includesManifest } from '../template/load.js';
import type { Template } from '../template/template.js';
import { untrustedOptionError } from '../template/trust.js';
import { isCompiled, unpinCompiled } from './compiled.js';
import {
  decidingFiles,
  type FrozenFileOptions,
  type Inputs,
  loadInputs,
  mergeConflict,
  readInputs,
  renderFrozenFile,
  trustedOptions,
  withOutputText,
  type Writing,
} from './frozen-file.js';
import { flagsOf, withLockedGroups } from './locked-groups.js';
import { type Project, projectFiles } from './project-files.js';
import { noteAssumption, openSession, type Session, withReporter } from './session.js';
import { optionsOfFlags, type ResolutionOptions, settingsOfFlags } from './set-options.js';
import { unfrozen } from './unpinned.js';

export interface LockSettings extends FrozenFileOptions, Omit<ResolutionOptions, 'os' | 'cpu' | 'libc'> {
  /** Resolve Python packages for every platform, with uv. */
  universal?: boolean;
}

export interface LockJob {
  session: Session;
  options: LockSettings;
  inputs: Inputs;
  /** The pins of a merge conflict that a newer pin replaced. */
  displaced: Requirement[];
  /** Present where the files are the project's, since none was named. */
  project?: Project;
}

/** What may move in one resolution. */
export interface Freedom {
  isFreed(name: string): boolean;
  /** Changes the lines before they are resolved. */
  edit?(lines: Requirement[]): Requirement[];
}

/** Opens the named templates and output, or else the project's. */
export async function openLockJob(given: LockSettings, context: Context): Promise<LockJob> {
  const isBare = given.output === undefined && !given.templates?.length;
  const project = isBare ? await projectFiles(given, context) : undefined;
  if (project && !project.template && !project.hasFrozen) throw noTemplate(project);
  const named = project ? { ...given, templates: [project.template ?? project.frozen], output: project.frozen } : given;
  const loaded = await loadInputs(named, context, { mergesConflict: true });
  if (loaded.files.length === 0)
    throw new FreezeError('usage', 'nothing is named to lock', { hint: 'name a template with `-r FILE`' });
  const lockfile = project?.lockfile && !project.hasFrozen ? await openSource(project.lockfile, context) : undefined;
  const hasGroups = project !== undefined && includesManifest(loaded.files);
  const selection = hasGroups ? withLockedGroups(loaded.output?.parsed, context) : context.selection;
  const session = await openSession(
    named,
    { ...context, selection },
    {
      files: decidingFiles(loaded),
      output: loaded.output?.parsed,
      evidence: lockfile?.evidence,
      usesEnvironment: true,
    },
  );
  noteAssumption(session);
  if (named.universal && !session.dialect.markers)
    context.reporter.notice(
      `\`--universal\` changes nothing: a lock of ${session.dialect.name} packages is always for every platform`,
    );
  const { displaced, ...merged } = await mergeConflict(loaded, session);
  const isNew = project !== undefined && !merged.output?.existing;
  const inputs = { ...merged, declaresEcosystem: isNew, lockedWith: hasGroups ? flagsOf(selection) : undefined };
  const options = isNew ? { ...named, hashes: named.hashes ?? takesHashes(inputs, session) } : named;
  const job = { session, options, inputs, displaced, project };
  if (!lockfile) return job;

  // The lockfile's versions are written into the template first, so that they count as an earlier result.
  const quiet = withReporter(session, createReporter());
  const { template } = readInputs(inputs, quiet);
  const trusted = await trustedOptions(template, quiet);
  const set = await lockfile.read(session, { requirements: template.requirements, options: trusted, online: true });
  const { text } = await renderFrozenFile({ ...inputs, template, set, trusted, takesEdits: true }, options, quiet);
  return withEarlierResult(job, text);
}

/** pip refuses a file in which some lines have hashes and others cannot have any. */
function takesHashes(inputs: Inputs, session: Session): boolean {
  if (!session.dialect.isReadAlike) return true;
  const { requirements } = readInputs(inputs, withReporter(session, createReporter())).template;
  const line = requirements.find((one) => !one.constraint && !canHaveHash(pinOfRequirement(one, '')));
  if (line)
    session.context.reporter.notice('the file gets no hashes, since pip takes none beside a folder or a repository', {
      place: line.place,
    });
  return !line;
}

function noTemplate({ lockfile, frozen }: Project): FreezeError {
  return new FreezeError('usage', 'nothing is named to lock, and this folder has no template or manifest', {
    hint: lockfile
      ? `name a template with \`-r FILE\`, or take the lockfile's set: \`freeze --from ${lockfile} ${basename(frozen)}\``
      : 'name a template with `-r FILE`',
  });
}

/** The job as it would be if its output held `text`. */
export async function withEarlierResult(job: LockJob, text: string): Promise<LockJob> {
  return { ...job, inputs: await withOutputText(job.inputs, text, job.session.context), displaced: [] };
}

/** Resolves the job's templates. `requirements` are the lines as the resolver saw them. */
export async function resolveLock(
  { session, options, inputs, displaced }: LockJob,
  { isFreed, edit = (lines) => lines }: Freedom,
): Promise<Writing & { requirements: Requirement[] }> {
  const { dialect, environment, context } = session;
  const { template, previous } = readInputs(inputs, session);
  const flags = optionsOfFlags(options, context);
  const trusted = await trustedOptions({ ...template, options: [...template.options, ...flags] }, session, (option) => {
    throw untrustedOptionError(option);
  });
  const [own] = template.files;
  const ranges = inputs.inPlace && own && isCompiled(own, dialect) ? await unpinCompiled(own, isFreed, session) : [];
  const { requirements, earlierPins } = inputs.inPlace
    ? unpinOwnLines(template, isFreed)
    : { requirements: template.requirements, earlierPins: [] };
  const set = await environment.resolve({
    ...options,
    ...settingsOfFlags(options),
    set: { ...template, requirements: edit([...requirements, ...ranges]), options: trusted },
    earlier: previous?.requirements ?? earlierPins,
    secondChoices: displaced,
    isFreed,
  });
  return { ...inputs, template, previous, set, trusted, takesEdits: true, isResolved: true, requirements };
}

/** Turns pins back into ranges in a file that is its own template: those with a `from` note, and those to upgrade. */
function unpinOwnLines(
  template: Template,
  isFreed: (name: string) => boolean,
): { requirements: Requirement[]; earlierPins: Requirement[] } {
  const own = new Set(template.files[0]?.lines.map((line) => line.entry?.requirement));
  const earlierPins: Requirement[] = [];
  const requirements = template.requirements.map((line) => {
    if (
      !own.has(line) ||
      line.preference ||
      !isPinned(line) ||
      !(line.from ?? (line.source.kind === 'registry' && isFreed(line.name ?? '')))
    )
      return line;
    earlierPins.push(line);
    // The freezer reads `from` too, and so knows that this pin was meant to move.
    line.from ??= unfrozen(line, { specifier: '', version: null, source: line.source, text: line.name ?? line.text });
    return unfrozen(line, line.from);
  });
  return { requirements, earlierPins };
}
