// The steps that `freeze` and `lock` share: loading the templates and the old output, and writing the new one.
import { dirname, resolve } from 'node:path';
import { without } from '../collections.js';
import { realPath } from '../disk/files.js';
import type { FreezeJob } from '../freezer/job.js';
import { withEarlierComments } from '../freezer/manifest-comments.js';
import { renderFrozen } from '../freezer/render.js';
import { selectPins } from '../freezer/select.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { mapPins, type PinSet } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import { isPinned, type Requirement, type SetOption } from '../model/requirement.js';
import { ecosystemDeclaredBy } from '../parser/statement.js';
import { mergeSides } from '../template/conflict.js';
import { allFiles, type LoadedFile, loadFiles, type LoadRequest } from '../template/load.js';
import { baseDirOf } from '../template/local-path.js';
import { readTemplate, type Template, type TemplateFile } from '../template/template.js';
import { untrustedOptionError, untrustedOptions } from '../template/trust.js';
import { someOf } from '../text/wording.js';
import { findWorkingCopy } from '../vcs/working-copy.js';
import { isAnnotated, isCompiled } from './compiled.js';
import {
  adviseOnName,
  isTheTemplate,
  openOutput,
  otherKind,
  type Output,
  parseOutput,
  refuseOtherEcosystem,
  refuseUnfrozen,
  writeOutput,
} from './output.js';
import { withPatchHashes } from './patch-hashes.js';
import { type CommonOptions, type GroupOptions, openRequirements, type Session } from './session.js';

/** The options that `freeze` and `lock` share. */
export interface FrozenFileOptions extends CommonOptions, GroupOptions {
  /** Files or URLs whose order and comments the result keeps. */
  templates?: string[];
  /** The file to write. Without one, the result only holds the text. */
  output?: string;
  hashes?: boolean;
  /** Add `# via` comments to added lines. */
  annotate?: boolean;
  keepIncludes?: boolean;
  /** Leave out what is needed only for development. */
  omit?: 'dev'[];
  exclude?: string[];
  /** Record that these packages may run their install scripts. */
  allowScripts?: string[];
  /** Write nothing if there is a warning. */
  strict?: boolean;
  /** Overwrite an output that is some other kind of file. */
  force?: boolean;
}

export interface FrozenFile {
  text: string;
  /** The status is `refused` where `strict` is set and there was a warning. */
  status: 'written' | 'unchanged' | 'not written' | 'refused';
}

export interface Inputs {
  files: LoadedFile[];
  output: Output | undefined;
  inPlace: boolean;
  /** The output is a project's new frozen file, which says what it is. */
  declaresEcosystem?: boolean;
  lockedWith?: FreezeJob['lockedWith'];
  extendsManifest?: FreezeJob['extendsManifest'];
}

export async function loadInputs(
  options: FrozenFileOptions,
  context: Context,
  { mergesConflict = false } = {},
): Promise<Inputs> {
  const { output: reference, force = false } = options;
  const requests = await openRequirements(options.templates, context);
  const output =
    reference === undefined || reference === '-'
      ? undefined
      : await openOutput(reference, { force, mergesConflict }, context).catch(async (error: unknown) => {
          // A mistake in a file that is its own template is a mistake in the template.
          const key = realPath(resolve(context.cwd, reference));
          if (requests.some(({ document }) => document.key === key)) await loadFiles(requests, context);
          throw error;
        });
  if (requests.length === 0 && output?.parsed) requests.push({ document: output.parsed.document });
  return inputsOf(requests, output, context);
}

/** `own` stands in for the output, where that is a template too. */
async function inputsOf(
  requests: LoadRequest[],
  output: Output | undefined,
  context: Context,
  own = output?.conflict && output.parsed?.document,
): Promise<Inputs> {
  const files = await loadFiles(
    requests.map((request) => (own?.key === request.document.key ? { document: own } : request)),
    context,
  );
  return { files, output, inPlace: output !== undefined && isTheTemplate(output, files) };
}

/** The inputs as they would be if the output held `text`. */
export async function withOutputText(inputs: Inputs, text: string, context: Context): Promise<Inputs> {
  const output = inputs.output as Output;
  const parsed = parseOutput(output, text, context);
  // Separate templates stay as they were loaded, so that their includes are not read again.
  if (!inputs.inPlace) return { ...inputs, output: { ...output, parsed } };
  return { ...inputs, ...(await inputsOf(inputs.files, { ...output, parsed }, context, parsed.document)) };
}

/** Merges the two sides of a conflict in the output. `displaced` are the pins that a newer pin replaced. */
export async function mergeConflict(
  inputs: Inputs,
  { dialect, context }: Session,
): Promise<Inputs & { displaced: Requirement[] }> {
  const { output } = inputs;
  if (!output?.conflict) return { ...inputs, displaced: [] };
  const quiet = { ...context, reporter: createReporter() };
  const read = (text: string): TemplateFile =>
    readTemplate([parseOutput(output, text, context)], dialect, quiet).files[0] as TemplateFile;
  const { text, displaced } = mergeSides(read(output.conflict.ours), read(output.conflict.theirs), dialect);
  const disputed = [...new Set(displaced.flatMap(({ name }) => name ?? []))];
  const outcome = disputed.length > 0 ? `, and the newer is tried first for ${someOf(disputed, 20)}` : '';
  context.reporter.notice(`${output.name} had a merge conflict: the pins of both sides count${outcome}`);
  return { ...(await withOutputText(inputs, text, context)), displaced };
}

/** The files that decide the ecosystem. An output that will be replaced counts only by its declaration. */
export function decidingFiles({ files, output, inPlace }: Inputs): LoadedFile[] {
  if (!output?.parsed || output.force || inPlace) return files;
  const statements = output.parsed.statements.filter(ecosystemDeclaredBy);
  return statements.length > 0 ? [...files, { ...output.parsed, statements }] : files;
}

/** Reads the templates, and the existing output if that is a separate file. */
export function readInputs(
  { files, output, inPlace }: Inputs,
  { dialect, context }: Session,
): { template: Template; previous?: Template } {
  const template = readTemplate(files, dialect, context);
  if (inPlace || !output?.parsed) return { template };
  try {
    return { template, previous: readTemplate([output.parsed], dialect, { ...context, reporter: createReporter() }) };
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    if (output.force) return { template };
    throw otherKind(output, error);
  }
}

/** The set's options, without the registries that only a remote file names. */
export async function trustedOptions(
  template: Template,
  { environment, context }: Session,
  refuse?: (option: SetOption) => never,
): Promise<SetOption[]> {
  const untrusted = await untrustedOptions(template.options, () => environment.configuredRegistries());
  if (refuse) untrusted.forEach(refuse);
  for (const { message, place, hint } of untrusted.map(untrustedOptionError))
    context.reporter.warn(message, { place, hint });
  return without(template.options, untrusted);
}

export interface Writing extends Inputs {
  template: Template;
  previous?: Template;
  set: PinSet;
  trusted: SetOption[];
  onlyNeeded?: boolean;
  /** A patch that has been edited gets its new hash. */
  takesEdits?: boolean;
  isResolved?: boolean;
  isSubset?: boolean;
  installs?: boolean;
  held?: FreezeJob['held'];
}

export async function writeFrozenFile(
  writing: Writing,
  options: FrozenFileOptions,
  session: Session,
): Promise<FrozenFile> {
  const { text } = await renderFrozenFile(writing, options, session);
  return saveFrozenFile(writing, text, { options, session });
}

/** The output's new text, and the set with the hashes that were looked up for it. */
export async function renderFrozenFile(
  writing: Writing,
  options: FrozenFileOptions,
  session: Session,
): Promise<{ text: string; set: PinSet }> {
  const { output, previous, files } = writing;
  if (output && previous) refuseOtherEcosystem(output, { previous, set: writing.set }, session);
  const job = await jobOf(writing, options, session);
  job.set = await withPatchHashes(selectPins(job, writing.onlyNeeded === true), session.context, writing);
  job.registries = writing.set.format
    ? await indexesOfLockfile(writing, session)
    : await session.environment.registryOptions?.(job.set.pins);
  const lines = [...job.template.requirements, ...(previous?.requirements ?? [])];
  const mayWantHashes =
    job.hashes || lines.some((line) => line.hashes.length > 0) || hasCommentedOutLines(job.template);
  if (mayWantHashes && job.set.pins.some((pin) => pin.hashes.length === 0)) {
    const { unhashed } = renderFrozen({ ...job, reporter: createReporter() });
    if (unhashed.length > 0) {
      const found = await session.environment.lookUpHashes(unhashed, writing.trusted);
      job.set = mapPins(job.set, (pin) => ({ ...pin, hashes: found.get(pin) ?? pin.hashes }));
    }
  }

  const { text } = renderFrozen(job);
  if (output && previous) refuseUnfrozen(output, previous, { templates: files, text });
  return { text, set: job.set };
}

export function saveFrozenFile(
  { output }: Pick<Writing, 'output'>,
  text: string,
  { options, session }: { options: FrozenFileOptions; session: Session },
): FrozenFile {
  const { reporter } = session.context;
  if (output) adviseOnName(output, text, session);
  if (options.strict && reporter.messages.some(({ level }) => level === 'warning')) return { text, status: 'refused' };
  if (!output) return { text, status: 'not written' };
  return { text, status: writeOutput(output, text) ? 'written' : 'unchanged' };
}

/** The indexes that a lockfile names. Those of a served one count only if the user has named them too. */
async function indexesOfLockfile({ set, template }: Writing, session: Session): Promise<SetOption[]> {
  await trustedOptions(
    { ...template, options: [...template.options.filter(({ remote }) => !remote), ...set.options] },
    session,
    (option) => {
      throw untrustedOptionError(option);
    },
  );
  return set.options;
}

function hasCommentedOutLines({ files }: Template): boolean {
  return files.some((file) => file.lines.some(({ entry }) => entry?.commentedOutAs));
}

async function jobOf(writing: Writing, options: FrozenFileOptions, session: Session): Promise<FreezeJob> {
  const { template, previous, set, output, inPlace, trusted } = writing;
  const { dialect, context, environment } = session;
  const outDir = realPath(output ? dirname(output.path) : context.cwd);
  const keepIncludes = inPlace || options.keepIncludes === true;
  const earlier = previous?.requirements.filter((line) => line.source.kind === 'registry' && isPinned(line)) ?? [];
  const wasHashed = earlier.length > 0 && earlier.every((line) => line.hashes.length > 0);
  const [before] = (inPlace ? template : previous)?.files ?? [];
  const wasCompiled = writing.isResolved === true && isCompiled(before, dialect);
  return {
    dialect,
    template: writing.extendsManifest ? withEarlierComments(template, previous, dialect) : template,
    extendsManifest: writing.extendsManifest,
    previous,
    set,
    outDir,
    inPlace,
    keepIncludes,
    applies: await environment.platform(),
    reporter: context.reporter,
    baseDir: dialect.pathsStartAtFile ? outDir : baseDirOf(context),
    projectDirs: [outDir, realPath(context.cwd), environment.dir].map((dir) => findWorkingCopy(dir)?.root ?? dir),
    hashes: options.hashes === true || wasHashed || template.options.some(({ name }) => name === 'require-hashes'),
    annotate: options.annotate === true || wasCompiled || (writing.isResolved === true && isAnnotated(before, dialect)),
    isResolved: writing.isResolved,
    isCompiled: inPlace && wasCompiled,
    allowScripts: new Set(options.allowScripts?.map(dialect.keyOf)),
    excluded: new Set(options.exclude?.map(dialect.keyOf)),
    omitDev: options.omit?.includes('dev') === true,
    isSubset: writing.isSubset,
    installs: writing.installs,
    declaresEcosystem: writing.declaresEcosystem,
    lockedWith: writing.lockedWith,
    held: writing.held,
    untrusted: new Set(without(template.options, trusted)),
    digests: keepIncludes ? await digestsOf(writing.files) : new Map(),
  };
}

async function digestsOf(files: LoadedFile[]): Promise<Map<string, string>> {
  const remote = allFiles(files).filter(({ document }) => document.remote);
  if (remote.length === 0) return new Map();
  const { createHash } = await import('node:crypto');
  return new Map(
    remote.map(({ document }) => [document.key, createHash('sha256').update(document.bytes).digest('hex')]),
  );
}
