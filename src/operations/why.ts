import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { groupBy } from '../collections.js';
import { type Chain, chainsFinder } from '../diff/chains.js';
import { LIMITS } from '../limits.js';
import { askingLine } from '../model/asking-line.js';
import type { Context } from '../model/context.js';
import { FreezeError, unlessExpected } from '../model/errors.js';
import { EVERY_GROUP } from '../model/groups.js';
import { stateOf } from '../model/package.js';
import { identityOf, mapPins, type Pin, type PinSet } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import type { Requirement } from '../model/requirement.js';
import { type OpenSource, openSource, OWN_ENVIRONMENT } from '../resolver/source.js';
import { openDocument } from '../template/document.js';
import { loadFiles } from '../template/load.js';
import { readTemplate } from '../template/template.js';
import { closestWord } from '../text/similar.js';
import { frozenFileOf, projectFiles } from './project-files.js';
import { type CommonOptions, openRequirements, openSession, operate, type Outcome, type Session } from './session.js';

export type { Chain };

export interface WhyOptions extends CommonOptions {
  /** A package's name, with `@VERSION` for just one of its versions. */
  name: string;
  /** A requirements file, lockfile, folder, URL or `GITREV:path`. The default is the environment, or else the project's file. */
  from?: string;
  /** Files whose lines may have asked for the package. The project's manifest is always searched too. */
  requirements?: string[];
}

export interface WhyResult extends Outcome {
  /** An entry for each version; empty if the source has no such package. */
  packages: { name: string; version: string | null; chains: Chain[] }[];
  /** A name in the source that is spelled nearly the same. */
  suggestion: string | null;
  /** The project's file, if that was read because nothing is installed. */
  from?: string;
}

/** The chains that need a package. */
export function why(options: WhyOptions): Promise<WhyResult> {
  return operate(options, async (context) => {
    if (options.from !== undefined) return chainsIn(await openSource(options.from, context), options, context);
    return chainsIn(OWN_ENVIRONMENT, options, context).catch(async (error: unknown) => {
      if (!(error instanceof FreezeError) || error.code !== 'environment' || options.global) throw error;
      const file = frozenFileOf(await projectFiles(options, context));
      if (file === undefined) throw error;
      context.reporter.notice(`using ${file}, since ${error.message}`);
      return { ...(await chainsIn(await openSource(file, context), options, context)), from: file };
    });
  });
}

async function chainsIn(
  source: OpenSource,
  options: WhyOptions,
  context: Context,
): Promise<Omit<WhyResult, 'messages'>> {
  const named = await loadFiles(await openRequirements(options.requirements, context), context);
  const session = await openSession(options, context, {
    files: [...source.files, ...named],
    evidence: source.evidence,
    usesEnvironment: source === OWN_ENVIRONMENT,
  });
  const { keyOf } = session.dialect;
  const requirements = [
    ...readTemplate(named, session.dialect, context).requirements,
    ...(source === OWN_ENVIRONMENT && !options.global ? await templateLines(session) : []),
    ...(await manifestLines(source, session)),
  ];
  const read = await source.read(session, {
    requirements,
    options: [],
    online: false,
    ignoresLayout: true,
    all: true,
  });
  const [, wanted = '', version] = /^(.+?)(?:(?:@|==)(.+))?$/s.exec(options.name) ?? [];
  const isTarget = (pin: Pin): boolean =>
    [pin.name, pin.packageName].some((name) => keyOf(name) === keyOf(wanted)) &&
    (version === undefined || pin.version === version);
  const set = source.kind === 'requirements' && read.pins.some(isTarget) ? await withEdges(read, session) : read;
  const pins = [...set.pins, ...(set.implied ?? [])];
  const targets = pins.filter(isTarget);
  const names = pins.map((pin) => pin.name);
  if (targets.length === 0) return { packages: [], suggestion: closestWord(wanted, names) ?? null };

  const asking = groupBy(
    requirements.filter((line) => !line.constraint && !line.preference),
    (line) => keyOf(line.name ?? session.ecosystem.identify(line)?.name ?? ''),
  );
  const rootNeeds = new Set(set.edges?.map(({ to }) => to));
  const lineOf = (pin: Pin): Pin['askedBy'] => {
    // A lockfile's pins have no folders, so only its own edges say which copy a line means.
    const mayBeListed = source.kind === 'lockfile' && set.edges ? rootNeeds.has(pin) : !pin.under;
    const listed = mayBeListed ? asking.get(keyOf(pin.name))?.[0] : undefined;
    const line = (pin.direct ? pin.requirement : undefined) ?? listed;
    return line ? askingLine(line) : pin.askedBy;
  };
  // The manifest's lines stand for the project, so its own editable would only repeat each chain.
  const projectDir = source.dir ?? session.environment.projectDir;
  const isProject = (pin: Pin): boolean =>
    pin.editable && pin.folder === projectDir && asking.size > 0 && !isTarget(pin);
  const chainsTo = chainsFinder(
    pins.filter((pin) => !isProject(pin)),
    lineOf,
  );
  const packages = [...groupBy(targets, identityOf).values()].map((copies) => {
    const pin = copies[0] as Pin;
    return { name: pin.packageName, version: stateOf(pin), chains: chainsTo(copies) };
  });
  return {
    packages: packages.sort((a, b) => session.dialect.compareVersions(b.version ?? '', a.version ?? '')),
    suggestion: null,
  };
}

/** The lines of the project's template, where that is not its manifest. They only add to an answer, so a faulty one is passed over. */
async function templateLines({ ecosystem, environment, dialect, context }: Session): Promise<Requirement[]> {
  try {
    const { template, dir } = await environment.projectFiles();
    if (template === undefined || basename(template) === ecosystem.manifestName) return [];
    const quiet = { ...context, reporter: createReporter() };
    const files = await loadFiles(await openRequirements([template], quiet), quiet);
    return readTemplate(files, dialect, { ...quiet, cwd: dir }).requirements;
  } catch (error) {
    return unlessExpected(error) ?? [];
  }
}

async function manifestLines(
  source: OpenSource,
  { ecosystem, environment, dialect, context }: Session,
): Promise<Requirement[]> {
  const path = join(source.dir ?? environment.projectDir ?? environment.dir, ecosystem.manifestName);
  const document =
    source.kind === 'environment' && existsSync(path)
      ? await openDocument(path, LIMITS.requirementsBytes, context)
      : await source.openSibling?.(ecosystem.manifestName);
  if (!document) return [];
  const files = await loadFiles([{ document }], context);
  if (!dialect.hasGroups) return readTemplate(files, dialect, context).requirements;
  try {
    const everything = { ...context, reporter: createReporter(), selection: EVERY_GROUP };
    return readTemplate(files, dialect, everything).requirements;
  } catch (error) {
    // A `pyproject.toml` may hold only the settings of other tools, or leave its dependencies to a build.
    return unlessExpected(error) ?? [];
  }
}

/**
 * Adds edges to a file's set: from the ecosystem if it can find them, else from installed packages of the same version.
 */
async function withEdges(set: PinSet, { environment, dialect, context }: Session): Promise<PinSet> {
  if (environment.addEdges) return environment.addEdges(set);
  if (set.pins.some((pin) => pin.edges?.length)) return set;
  const requirements = set.pins.flatMap((pin) => pin.requirement ?? []);
  const installed = await environment.snapshot({ requirements, options: [], online: false }).catch((error: unknown) => {
    if (!(error instanceof FreezeError)) throw error;
    context.reporter.warn('the file does not say what depends on what, and no environment is at hand to tell');
  });
  const byName = new Map(set.pins.map((pin) => [dialect.keyOf(pin.name), pin]));
  const installedByPin = new Map(
    installed?.pins.map((counterpart) => [byName.get(dialect.keyOf(counterpart.name)), counterpart]),
  );
  return mapPins(set, (pin) => {
    const counterpart = installedByPin.get(pin);
    if (!counterpart || ![null, counterpart.version].includes(pin.version)) return pin;
    return {
      ...pin,
      edges: counterpart.edges?.map((edge) => ({ ...edge, to: byName.get(dialect.keyOf(edge.name)) ?? null })),
    };
  });
}
