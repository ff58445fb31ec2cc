// Opens the set that `audit` or `outdated` looks at, with the template that gives its ranges and notes.
import { resolve } from 'node:path';
import { reachable } from '../collections.js';
import { realPath } from '../disk/files.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { type Edge, type Pin, type PinSet, targetsOf } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import type { Requirement, SetOption } from '../model/requirement.js';
import { type OpenSource, openSource, OWN_ENVIRONMENT, requirementsSource } from '../resolver/source.js';
import { includesManifest, type LoadedFile, loadFiles } from '../template/load.js';
import { readTemplate, type Template } from '../template/template.js';
import { manifestFiles, readEveryGroup, topLevelTest, withEdges } from './dependents.js';
import { namedOrProjectFiles } from './project-files.js';
import { type CommonOptions, openRequirements, openSession, type Session } from './session.js';

export interface SetWithTemplate {
  session: Session;
  source: OpenSource;
  /** Every package of the source, of all groups and platforms. */
  set: PinSet;
  /** The pins that `--omit dev` leaves. */
  pins: Pin[];
  /** The set with the edges that can be found. A frozen file's take requests, so they are found only when needed. */
  withEdges(): Promise<PinSet>;
  /** The project's template, or the manifest beside the source. */
  template: Template | undefined;
}

type Request = CommonOptions & { requirements?: string[]; templates?: string[]; omit?: 'dev'[] };

export async function openSetWithTemplate(
  request: Request,
  flags: SetOption[],
  context: Context,
): Promise<SetWithTemplate> {
  const references = request.global ? (request.requirements ?? []) : await namedOrProjectFiles(request, context);
  const source = await openSources(references, context);
  const session = await openSession(request, context, {
    files: source.files,
    evidence: source.evidence,
    usesEnvironment: source === OWN_ENVIRONMENT,
  });
  const files = request.templates?.length
    ? await loadFiles(await openRequirements(request.templates, context), context)
    : ((await projectTemplate(references, session)) ?? (await manifestFiles(source, session)));
  const template = files.length > 0 ? readIfSound(files, session) : undefined;
  const read = await source.read(session, {
    requirements: template?.requirements ?? [],
    options: [],
    // A lockfile is read as for an install, so that the user's mirror stands in for the default registry.
    online: source.kind === 'lockfile',
    ignoresLayout: true,
    takesBundled: true,
    all: true,
  });
  const whole = { ...read, pins: [...read.pins, ...(read.implied ?? [])], implied: [] };
  if (whole.pins.length === 0) context.reporter.warn('the set has no packages');
  const bare = { ...whole, options: [...read.options, ...flags] };
  const lacksEdges = source.kind === 'requirements' || bare.pins.every(({ edges }) => !edges);
  const linked = async (): Promise<PinSet> => (lacksEdges ? withEdges(bare, session) : bare);
  const audited = { session, source, template, set: bare, pins: bare.pins, withEdges: linked };
  if (!request.omit?.includes('dev')) return audited;
  if (read.omitsDev) return { ...audited, pins: [...read.pins, ...(read.implied ?? []).filter(isOutsideGroups)] };
  if (!read.edges && !includesManifest(files)) throw cannotOmit('no manifest says what is for development');
  const set = await linked();
  return { ...audited, set, pins: withoutDev(set, files, audited), withEdges: async () => set };
}

async function openSources(references: readonly string[], context: Context): Promise<OpenSource> {
  const sources: OpenSource[] = [];
  for (const reference of references) sources.push(await openSource(reference, context));
  const absent = references.find((_, index) => sources[index]?.kind === 'absent');
  if (absent) throw new FreezeError('file', `${absent} does not exist`, { hint: 'check the path and the revision' });
  if (sources.length <= 1) return sources[0] ?? OWN_ENVIRONMENT;
  if (sources.some(({ kind }) => kind !== 'requirements'))
    throw new FreezeError('usage', 'only requirements files can be read together', {
      hint: 'name a lockfile or a folder by itself; `audit` takes a file of notes with `--accept FILE`',
    });
  return requirementsSource(
    sources.flatMap(({ files }) => files),
    context,
  );
}

/** The project's template speaks only for the project's own frozen file, lockfile and folder. */
async function projectTemplate(
  references: readonly string[],
  { environment, context }: Session,
): Promise<LoadedFile[] | undefined> {
  const { dir, template, frozen, lockfile } = await environment.projectFiles();
  const own = [dir, frozen, lockfile].flatMap((path) => (path === undefined ? [] : realPath(path)));
  const isOwn = references.some((reference) => own.includes(realPath(resolve(context.cwd, reference))));
  return template !== undefined && isOwn ? loadFiles(await openRequirements([template], context), context) : undefined;
}

/** The pins can be audited without their template, so a faulty one only loses its ranges and notes. */
function readIfSound(files: LoadedFile[], session: Session): Template | undefined {
  try {
    return readEveryGroup(files, session);
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    const { message, place, hint } = error;
    session.context.reporter.warn(`the template's ranges and notes are passed over: ${message}`, { place, hint });
    return undefined;
  }
}

/** An extra or another workspace is not installed by default, but is no part of development either. */
function isOutsideGroups({ groups = [] }: Pin): boolean {
  return groups.some(({ name }) => !name.startsWith('group '));
}

/** Leaves out only what is known to be for development, so a pin that nothing is known to need stays. */
function withoutDev(set: PinSet, files: LoadedFile[], { source, template, session }: SetWithTemplate): Pin[] {
  const { dialect, context } = session;
  const isTopLevel = topLevelTest(set, source);
  const listedBy = (lines: readonly Requirement[]): Pin[] => {
    const names = new Set(lines.flatMap(({ name, constraint }) => (name && !constraint ? dialect.keyOf(name) : [])));
    return set.pins.filter((pin) => isTopLevel(pin) && names.has(dialect.keyOf(pin.name)));
  };
  const mainLines = (): Requirement[] =>
    readTemplate(files, dialect, { ...context, reporter: createReporter() }).requirements.filter(
      ({ group }) => group !== 'dev',
    );
  const mainTargetsOf = ({ edges }: { edges?: readonly Edge[] }): Pin[] =>
    targetsOf({ edges: edges?.filter(({ kind }) => kind !== 'dev') });
  const declared = reachable(set.edges ? targetsOf(set) : listedBy(template?.requirements ?? []), targetsOf);
  const main = set.edges ? mainTargetsOf(set) : listedBy(mainLines());
  const neededByOthers = new Set(set.pins.flatMap(targetsOf));
  const strays = set.pins.filter((pin) => !declared.has(pin) && !neededByOthers.has(pin));
  const kept = reachable([...main, ...strays], mainTargetsOf);
  const explained = reachable([...declared, ...strays], targetsOf);
  const opaque = [...kept].find(({ edges, marker }) => !edges && marker === null);
  if (opaque) throw cannotOmit(`nothing says what ${opaque.name} depends on`);
  return set.pins.filter((pin) => kept.has(pin) || !explained.has(pin));
}

function cannotOmit(reason: string): FreezeError {
  return new FreezeError('usage', `\`--omit dev\` cannot tell what to leave out: ${reason}`, {
    hint: "audit the project's lockfile, or a file that was frozen with `--omit dev`",
  });
}
