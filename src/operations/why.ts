import { basename } from 'node:path';
import type { Chain } from '../diff/chains.js';
import type { Context } from '../model/context.js';
import { FreezeError, unlessExpected } from '../model/errors.js';
import { stateOf } from '../model/package.js';
import { identityOf, type Pin } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import type { Requirement } from '../model/requirement.js';
import { type OpenSource, openSource, OWN_ENVIRONMENT } from '../resolver/source.js';
import { loadFiles } from '../template/load.js';
import { readTemplate } from '../template/template.js';
import { closestWord } from '../text/similar.js';
import { chainsOfSet, manifestFiles, readEveryGroup, withEdges } from './dependents.js';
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
    ...(readEveryGroup(await manifestFiles(source, session), session)?.requirements ?? []),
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

  const chainsTo = chainsOfSet(set, { source, requirements, isTarget }, session);
  const packages = [...Map.groupBy(targets, identityOf).values()].map((copies) => {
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
