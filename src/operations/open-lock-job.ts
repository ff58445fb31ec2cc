// Opens the files of a lock: those that are named, or else the project's with what its frozen file notes.
import { basename } from 'node:path';
import type { Evidence } from '../ecosystems/choose.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { DEFAULT_GROUPS } from '../model/groups.js';
import { canHaveHash, pinOfRequirement } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import { type OpenSource, openSource } from '../resolver/source.js';
import { includesManifest } from '../template/load.js';
import type { Template } from '../template/template.js';
import { isCompiled } from './compiled.js';
import {
  decidingFiles,
  type Inputs,
  loadInputs,
  mergeConflict,
  readInputs,
  renderFrozenFile,
  trustedOptions,
} from './frozen-file.js';
import { type LockJob, type LockSettings, withEarlierResult } from './lock-job.js';
import { noteOfFlags, withNotedFlags } from './locked-with.js';
import { type Project, projectFiles } from './project-files.js';
import { noteAssumption, openSession, type Session, withReporter } from './session.js';

export async function openLockJob(options: LockSettings, context: Context): Promise<LockJob> {
  if (options.output === undefined && !options.templates?.length) return openProject(options, context);
  return jobOf(await loadInputs(options, context, { mergesConflict: true }), options, { context });
}

async function jobOf(
  loaded: Inputs,
  options: LockSettings,
  { context, evidence }: { context: Context; evidence?: Evidence[] },
): Promise<LockJob> {
  if (loaded.files.length === 0)
    throw new FreezeError('usage', 'nothing is named to lock', { hint: 'name a template with `-r FILE`' });
  const session = await openSession(options, context, {
    files: decidingFiles(loaded),
    output: loaded.output?.parsed,
    evidence,
    usesEnvironment: true,
  });
  noteAssumption(session);
  if (options.universal && !session.dialect.markers)
    context.reporter.notice(
      `\`--universal\` changes nothing: a lock of ${session.dialect.name} packages is always for every platform`,
    );
  const { displaced, ...inputs } = await mergeConflict(loaded, session);
  return { session, options, inputs, displaced };
}

async function openProject(given: LockSettings, context: Context): Promise<LockJob> {
  const project = await projectFiles(given, context);
  if (!project.template && !project.hasFrozen) throw noTemplate(project);
  const named = { ...given, templates: [project.template ?? project.frozen], output: project.frozen };
  const loaded = await loadInputs(named, context, { mergesConflict: true });
  const lockfile = project.lockfile && !project.hasFrozen ? await openSource(project.lockfile, context) : undefined;
  const { reporter, selection = DEFAULT_GROUPS } = context;
  const flags = withNotedFlags(given, loaded.output?.parsed, { hasManifest: includesManifest(loaded.files), reporter });
  const { groups = [], extras = [], universal } = flags;
  const selected = { ...context, selection: { ...selection, groups, extras } };
  const job = await jobOf(loaded, { ...named, universal }, { context: selected, evidence: lockfile?.evidence });

  const { session, inputs } = job;
  const { template, previous } = readInputs(inputs, withReporter(session, createReporter()));
  const isNew = !inputs.output?.existing;
  const wasCompiled = isCompiled(previous?.files[0], session.dialect);
  if (wasCompiled)
    reporter.notice(
      `another tool compiled ${project.frozen}, and a lock of the project writes it in the template's order`,
      {
        hint: `to keep its form, make it the template: \`-r ${project.frozen}\` for \`upgrade\`, or \`freeze lock ${project.frozen}\``,
      },
    );
  const extendsManifest = inputs.files[0]?.manifest !== undefined && !wasCompiled;
  // A manifest has no line on which to allow scripts, so the frozen file's own lines count.
  const allowed = (extendsManifest && previous?.requirements) || [];
  const allowScripts = [
    ...(given.allowScripts ?? []),
    ...allowed.flatMap((line) => (line.allowScripts && !line.preference && line.name) || []),
  ];
  const lockedWith = inputs.inPlace
    ? undefined
    : noteOfFlags({ ...flags, universal: universal && session.dialect.markers !== undefined });
  const whole = {
    ...job,
    project,
    inputs: { ...inputs, declaresEcosystem: isNew, extendsManifest, lockedWith },
    options: { ...job.options, allowScripts, hashes: given.hashes ?? (isNew && takesHashes(template, session)) },
  };
  return lockfile ? startingFrom(lockfile, whole) : whole;
}

async function startingFrom(lockfile: OpenSource, job: LockJob): Promise<LockJob> {
  const { session, inputs, options } = job;
  // The lockfile's versions are written into the template first, so that they count as an earlier result.
  const quiet = withReporter(session, createReporter());
  const { template } = readInputs(inputs, quiet);
  const trusted = await trustedOptions(template, quiet);
  const set = await lockfile.read(session, { requirements: template.requirements, options: trusted, online: true });
  const { text } = await renderFrozenFile({ ...inputs, template, set, trusted, takesEdits: true }, options, quiet);
  return withEarlierResult(job, text);
}

/** pip refuses a file in which some lines have hashes and others cannot have any. */
function takesHashes({ requirements }: Template, session: Session): boolean {
  if (!session.dialect.isReadAlike) return true;
  const line = requirements.find((one) => !one.constraint && !canHaveHash(pinOfRequirement(one, '')));
  if (line)
    session.context.reporter.notice('the file gets no hashes, since pip takes none beside a folder or a repository', {
      place: line.place,
    });
  return !line;
}

function noTemplate({ lockfile, frozen }: Project): FreezeError {
  return new FreezeError('usage', 'no template is named, and this folder has neither a template nor a manifest', {
    hint: lockfile
      ? `name a template with \`-r FILE\`, or take the lockfile's set: \`freeze --from ${lockfile} ${basename(frozen)}\``
      : 'name a template with `-r FILE`',
  });
}
